"""Drivers for AD936x radios, through pyadi-iio and libiio 0.x.

`access` locks, silences and opens a `radio`. `tuning` sets it up, after `leftovers` has undone what
other programs left. `transmitter` and `receiver` then give the two device protocols, with their
`background` work, `cyclic_buffer` and `live_weights`. An `array` joins transmitters that share a
`reference`, and `guarded` puts either under the watchdog.
"""
