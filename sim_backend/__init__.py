"""Equipment for when there is none. The package is internal: the public API is in `hil`.

`air` models what lies between the radios. `symbol` simulates the paper's model in batches,
`loopback` gives simulated radios on a virtual clock, and `emulator` serves radios and meters to the
real drivers.
"""
