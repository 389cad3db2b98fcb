"""A backend's devices put together, and what is done with a bench besides a run.

Each kind of bench names one of the `runners`. Those of `symbol` and `loopback` are in `simulated`.
The `radio_runner` keeps a `radio_bench` open, whose `equipment` is real or `emulated`. That takes
its `survey`, and its `metering` reads RF power with a `probe`. `doctor`, `calibration`, `off` and
`receiver_process` are the commands of those names. Nothing else in `hil` may import the simulator.
`stored_energy` puts a modelled capacitor behind `symbol`, and `window_mean` follows an array's
power through a frame.
"""
