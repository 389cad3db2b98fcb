"""The real drivers, against emulated radios and meters that the run starts for itself."""

from typing import TYPE_CHECKING, ClassVar

from hil.config.backends.base import Backend, Delays, Origin
from hil.config.backends.iio import DRIVERS_KEYS, radio_delays
from hil.config.keys.fields import KeyProblem

if TYPE_CHECKING:
    from hil.config.keys.bench import BenchConfig

_ROUND_TRIPS_PER_REARM = 5
"""Closing a buffer, and connecting, opening and filling the next."""
_HOST_S = 0.0025
"""What an idle computer adds to a re-arm, with the emulator on it too."""


class EmulatorBackend(Backend):
    name = "emulator"
    runner = "hil.bench.radio_runner:RadioRunner"
    keys = DRIVERS_KEYS | {"bench.faults", "bench.impairments"}
    defaults: ClassVar = {"slot_s": 1e-3}
    is_real_time = runs_drivers = starts_emulator = True
    headline = "Emulated: the real drivers ran against a simulated IIOD server. No radio took part."
    channel = Origin("emulated", "The path inside the simulated IIOD server.")
    energy = Origin("emulated", "From emulated equipment, scaled to protocol time.")
    times = Origin("emulated", "The host's clock, with emulated radios.")

    def check(self, bench: "BenchConfig") -> None:
        if bench.is_remote:
            raise KeyProblem(
                "feedback.address",
                "a separate receiver cannot reach this process's emulator. "
                "Start `wpt-hil emulate`, and use its addresses with backend: iio",
            )
        if "custom" in (bench.transmitter.model, bench.receiver.model):
            raise KeyProblem("backend", "the emulator has its own radios. For yours, use iio")

    def needs_libiio(self, bench: "BenchConfig") -> bool:
        return True

    def delays(self, bench: "BenchConfig", antennas: int, capture: int) -> Delays:
        stated = bench.emulator
        rearm_s = stated.rearm_s + _ROUND_TRIPS_PER_REARM * stated.round_trip_s + _HOST_S
        return radio_delays(
            bench, antennas, capture, rearm_s, stated.usb_bytes_per_s, stated.round_trip_s
        )
