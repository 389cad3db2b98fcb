"""Keeping RF within the bench's limits, and off when nothing is in control of it."""
