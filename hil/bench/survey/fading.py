"""Fading that a static bench emulates, by weighting what it transmits."""

import math
from collections.abc import Callable

import numpy as np

from dsp.arrays import Complex, Real
from dsp.units import to_db
from hil.bench.simulated import channel_source
from hil.devices.safety.levels import FADING_PEAK
from hil.plans.plan import Plan

_UNEVEN_DB = 3


class EmulatedFading:
    """Takes out the bench's own power `gains` and `phases` [antennas], and puts a channel in."""

    def __init__(self, gains: Real, phases: Real) -> None:
        self._gains = np.maximum(gains, 1e-6)
        self._equaliser = np.exp(-1j * phases) / np.sqrt(self._gains)

    def of(self, plan: Plan) -> Callable[[int], Complex]:
        """For each frame of `plan`, the factor on each antenna."""
        channels = channel_source(plan)

        def factors(frame: int) -> Complex:
            wanted = channels.frames(frame, 1)[0] * self._equaliser
            limited: Complex = wanted / np.maximum(np.abs(wanted) / math.sqrt(FADING_PEAK), 1)
            return limited

        return factors

    def warnings(self) -> list[str]:
        spread_db = to_db(float(self._gains.max() / self._gains.min()))
        if spread_db <= _UNEVEN_DB:
            return []
        return [
            f"The antennas' paths differ by {spread_db:.0f} dB, so the weakest cannot follow the "
            "peaks of the emulated fading"
        ]
