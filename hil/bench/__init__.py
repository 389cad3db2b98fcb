"""A backend's devices put together, and what is done with a bench besides a run.

`simulated` gives the `symbol` and `loopback` backends. `radio_bench` opens radios, real or
`emulated`, and takes their `survey`. `doctor`, `calibration`, `off` and `receiver_process` are the
commands of those names. Nothing else in `hil` may import the simulator.
"""
