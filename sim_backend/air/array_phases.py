"""The oscillators of an array's radios: each has a phase of its own, which drifts."""

import math
from collections.abc import Sequence

import numpy as np

from dsp.arrays import Real

_PERIODS_S = (7.0, 19.0, 53.0)


class ArrayPhases:
    """So many `radios`, whose phases wander at `drift_deg_per_s` rms, and turn at `offsets_hz`.

    The wander is a sum of slow sinusoids, so the phases are a function of time alone.
    """

    def __init__(
        self,
        radios: int,
        drift_deg_per_s: float,
        offsets_hz: Sequence[float],
        rng: np.random.Generator,
    ) -> None:
        self.offsets_hz = np.zeros(radios)
        self.offsets_hz[: len(offsets_hz)] = offsets_hz
        self._starts = 2 * math.pi * rng.random((1 + len(_PERIODS_S), radios))
        self._speeds = 2 * math.pi / np.array(_PERIODS_S)[:, None]
        self._swings = math.radians(drift_deg_per_s) * math.sqrt(2 / len(_PERIODS_S)) / self._speeds

    def at(self, time_s: float) -> Real:
        """Each radio's phase [radios], in radians."""
        wander = (self._swings * np.sin(self._speeds * time_s + self._starts[1:])).sum(axis=0)
        phases: Real = self._starts[0] + wander + 2 * math.pi * self.offsets_hz * time_s
        return phases
