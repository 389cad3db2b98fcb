"""A beam from meter readings alone: one antenna's phase is varied at a time."""

import cmath
import math
from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Complex

_CIRCLE = (0.0, math.pi / 2, math.pi, -math.pi / 2)
_NUDGE = math.radians(20)
"""Turning one of m equal antennas this far loses at most 3 % of the power."""
_NEARBY = (0.0, _NUDGE, -_NUDGE)
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
_LOST = 0.5
"""The search starts again when the reading falls to this share of its best."""


@dataclass(frozen=True)
class PhaseSearch:
    """Received power is a sinusoid in any one antenna's phase, so a few readings give its top.

    `step` counts the antennas visited. In the first round they are switched on one by one, each
    aligned with those before it. The second round, with all on, corrects what the harvester's
    curve distorted. That takes 8m - 4 readings. Later rounds only nudge, to follow a drift.
    """

    phases: tuple[float, ...]
    step: int = 1
    readings: tuple[float, ...] = ()
    best: float = 0.0

    def weights(self) -> Complex:
        """The beam [m] whose reading is wanted next."""
        phases = np.array(self.phases)
        phases[self.step % len(phases)] += self._offsets[len(self.readings)]
        on = np.arange(len(phases)) <= self.step
        return np.asarray(on * np.exp(1j * phases) / math.sqrt(on.sum()), complex)

    def after(self, reading: float) -> "PhaseSearch":
        readings, best = (*self.readings, reading), self.best
        if len(readings) < len(self._offsets):
            return replace(self, readings=readings)
        if self._offsets is _NEARBY:
            if max(readings) <= _LOST * best:
                return PhaseSearch(self.phases)
            turn, best = _nudge(*readings), max(best, readings[0])
        elif max(readings) <= 0:
            turn = _GOLDEN_ANGLE  # under the harvester's sensitivity: try somewhere else
        else:
            turn = cmath.phase(complex(readings[0] - readings[2], readings[1] - readings[3]))
        phases, antenna = list(self.phases), self.step % len(self.phases)
        phases[antenna] = (phases[antenna] + turn) % math.tau
        return PhaseSearch(tuple(phases), self.step + 1, (), best)

    @property
    def _offsets(self) -> tuple[float, ...]:
        return _CIRCLE if self.step < 2 * len(self.phases) else _NEARBY


def _nudge(centre: float, ahead: float, behind: float) -> float:
    """A turn towards the higher side, by the slope of log power, and of at most one nudge.

    The curvature may only shorten the turn, as it must on the cliff of a rectifier. Over so small
    an angle, a low curvature is mostly the meter's noise.
    """
    level = max(centre, ahead, behind)
    slope = (ahead - behind) / (2 * math.sin(_NUDGE) * level)
    curvature = (2 * centre - ahead - behind) / (2 * (1 - math.cos(_NUDGE)) * level)
    return min(max(slope / max(curvature, 1), -_NUDGE), _NUDGE)
