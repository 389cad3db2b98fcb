"""AD936x radios behind the IIOD network protocol, for the real libiio to talk to.

`protocol` speaks to a client, and `radio` is one board: its `transceiver` chips with their
`clocks`, `filters` and `debugfs`, and the `converters` and the `tdd` engine in its FPGA. Each
answers as its kernel driver does.

This is a model built from the vendor's sources and from dumps. It is no evidence about hardware.
"""
