"""Checking a bench before a night depends on it.

`diagnosis` runs the checks in order, at the `point` of a sweep that asks the most.
"""
