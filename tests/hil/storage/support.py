"""A steady 20 µW into the capacitor whose closed forms `tests/dsp/test_storage.py` has."""

from dsp.units import watts_to_dbm

STEADY = {
    "link.antennas": 1,
    "link.received_power_dbm": watts_to_dbm(20e-6),
    "channel.model": "static",
    "beamformer": "none",
    "harvester.efficiency": 1,
    "link.slots": 10,
    "bench.slot_s": 0.1,
    "storage.capacitance_f": 100e-6,
}
LOAD = {"storage.wake_v": 1.75, "storage.sleep_v": 1.55, "storage.load_w": 360e-6}
FADING = {"frames": 64, "training.length": 2, "bench.slot_s": 0.01, "storage.leak_ohm": 1e6}
FADING |= LOAD | {"storage.capacitance_f": 100e-6}
