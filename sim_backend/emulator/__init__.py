"""Radios (`iiod`) and `meters` on the wall clock, joined by one `medium`.

They answer on a `server` at 127.0.0.1, or on a pseudo-`terminal`. They are models, and no evidence
about hardware.
"""
