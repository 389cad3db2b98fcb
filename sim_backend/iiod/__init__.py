"""AD936x radios behind the IIOD network protocol, for the real libiio to talk to.

This is a model built from the drivers' sources and documents. It is no evidence about hardware.
"""
