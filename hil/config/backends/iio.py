"""Real radios and meters, at the addresses that the user states."""

from typing import TYPE_CHECKING, ClassVar

from hil.config.backends.base import Backend, Delays, Origin
from hil.config.keys.fields import KeyProblem
from hil.config.keys.simulation import FaultsConfig

if TYPE_CHECKING:
    from hil.config.keys.bench import BenchConfig

DRIVERS_KEYS = frozenset(
    {
        "bench.calibration",
        "bench.capture_iq",
        "bench.emulate",
        "bench.feedback",
        "bench.meter",
        "bench.transmitter",
    }
)
"""The keys that count wherever the drivers of radios and meters run."""

_REARM_S, _BYTES_PER_S = 0.03, 20e6
"""Assumed. `wpt-hil doctor` measures them."""
_SYNCHRONISED_SAMPLES_PER_S = 5.5e6


class IioBackend(Backend):
    name = "iio"
    runner = "hil.bench.radio_runner:RadioRunner"
    keys = DRIVERS_KEYS
    # These are long against re-arming a buffer, and against the ringing of the radios' filters.
    defaults: ClassVar = {"slot_s": 20e-3, "symbol_samples": 32}
    is_real_time = runs_drivers = is_measured = True
    headline = "Run on real radios."
    channel = Origin("real", "The path between the radios.")
    noise = Origin("real", "The receiver's own.")
    energy = Origin("from radios", "The bench's RF power, scaled to protocol time.")
    times = Origin("measured", "The host's clock.")

    def check(self, bench: "BenchConfig") -> None:
        meter = bench.meter
        if bench.transmitter.uri is None and bench.transmitter.model != "custom":
            raise KeyProblem(
                "transmitter.uri",
                "is needed, such as ip:192.168.2.1. No radio is ever searched for",
            )
        if missing := bench.limits.unstated(has_harvester=meter.model != "receiver"):
            raise KeyProblem("limits", f"a real bench must state {', '.join(missing)}")
        if meter.has_address and meter.address is None:
            raise KeyProblem("meter.address", f"is needed, such as {meter.example_address}")
        if not bench.has_receiver and (meter.model == "receiver" or bench.emulate.fading):
            raise KeyProblem("receiver.uri", "is needed to measure power or to emulate fading")
        if bench.faults != FaultsConfig():
            raise KeyProblem("faults", "can only be switched on in a simulated backend")

    def has_receiver(self, bench: "BenchConfig") -> bool:
        return bench.is_remote or bench.receiver.uri is not None or bench.receiver.model == "custom"

    def needs_libiio(self, bench: "BenchConfig") -> bool:
        receives_here = not bench.is_remote and bench.receiver.model != "custom"
        return bench.transmitter.model != "custom" or (receives_here and bool(bench.receiver.uri))

    def delays(self, bench: "BenchConfig", antennas: int, capture: int) -> Delays:
        return radio_delays(bench, antennas, capture, _REARM_S, _BYTES_PER_S, round_trip_s=0.0)


def radio_delays(
    bench: "BenchConfig",
    antennas: int,
    capture: int,
    rearm_s: float,
    bytes_per_s: float,
    round_trip_s: float,
) -> Delays:
    """A sample has four bytes, and a waveform is half as long as its capture."""
    ports = max(bench.transmitter.assumed_ports(antennas))
    upload_s = 2 * ports * capture / bytes_per_s
    after_capture_s = (
        round_trip_s + 4 * capture / bytes_per_s + capture / _SYNCHRONISED_SAMPLES_PER_S
    )
    return Delays(rearm_s + upload_s, capture / bench.sample_rate_hz + after_capture_s, rearm_s)
