"""A backend's devices put together, and what is done with a bench besides a run.

`simulated` gives the `symbol` and `loopback` backends. `radio_bench` opens the two `ends`, real or
`emulated`, takes their `survey`, and reads RF power with a `probe`. `doctor`, `calibration`, `off`
and `receiver_process` are the commands of those names. Nothing else in `hil` may import the
simulator.
"""
