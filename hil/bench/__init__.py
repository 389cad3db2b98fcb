"""Putting a bench together. Nothing else in `hil` may import the simulator."""
