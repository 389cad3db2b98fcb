"""Radios that a user's own class drives, with as much of our safety as that allows."""
