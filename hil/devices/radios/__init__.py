"""The driver of AD936x radios, through pyadi-iio and libiio 0.x.

`driver` silences and opens a `radio`, and `off` silences one that is not open. `tuning` sets it up,
after `leftovers` has undone what other programs left. `transmitter` and `receiver` are its two
sides, with their `cyclic_buffer` and `live_weights`. The radios of an array share a `reference`.
"""
