"""A beam from meter readings alone, by varying one antenna's phase at a time. Not in the paper."""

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
    """The state of the search: send `weights`, read the meter, and go on with `after`.

    Received power is a + b·cos(φ - φ₀) in any one antenna's phase φ. Four readings r₀ to r₃, a
    quarter turn apart, therefore put its top at arg(r₀ - r₂ + j(r₁ - r₃)) from the first.

    In the first round the antennas are switched on one by one, each aligned with those before it.
    The second round, with all on, corrects what the harvester's curve distorted. That takes 8m - 4
    readings. Later rounds try only 20° each way, to follow a drift.

    `phases` [m] are in radians, and `step` counts the antennas visited. `readings` are those taken
    so far for the present antenna, and `best` is the highest at the centre of a later round.
    """

    phases: tuple[float, ...]
    step: int = 1
    readings: tuple[float, ...] = ()
    best: float = 0.0

    def weights(self) -> Complex:
        """The weights w [m] to measure next: ‖w‖ = 1, with equal power on the antennas in use."""
        phases = np.array(self.phases)
        phases[self.step % len(phases)] += self._offsets[len(self.readings)]
        on = np.arange(len(phases)) <= self.step
        return np.asarray(on * np.exp(1j * phases) / math.sqrt(on.sum()), complex)

    def after(self, reading: float) -> "PhaseSearch":
        """The search after the meter's `reading` of `weights`, in any linear unit of power."""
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
