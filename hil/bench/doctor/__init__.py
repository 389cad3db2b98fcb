"""Checking a bench before a night depends on it. `diagnosis` runs the checks in order."""
