"""The real controller and receiver, over simulated IQ samples and on a virtual clock."""

from typing import TYPE_CHECKING

from hil.config.backends.base import Backend, Origin

if TYPE_CHECKING:
    from hil.config.keys.bench import BenchConfig

_LOOP_FRAME_S, _SAMPLES_PER_S = 4e-4, 1e7
"""Fitted to the benchmarks, on one core."""


class LoopbackBackend(Backend):
    name = "loopback"
    runner = "hil.bench.simulated:LoopbackRunner"
    keys = frozenset(
        {
            "bench.capture_iq",
            "bench.faults",
            "bench.feedback",
            "bench.impairments",
            "bench.impairments.stale_buffers",
            "bench.transmitter",
            "link.transmit_power_dbm",
        }
    )
    headline = (
        "Simulated: the real controller and receiver ran over simulated IQ samples. "
        "No hardware took part, and nothing was measured."
    )
    times = Origin("simulated", "A virtual clock, which says nothing of a host's speed.")

    def computing_s(self, bench: "BenchConfig", capture: int) -> float:
        return _LOOP_FRAME_S + capture * (1 + bench.impairments.stale_buffers / 3) / _SAMPLES_PER_S
