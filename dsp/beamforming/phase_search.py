"""A beam from meter readings alone, by varying one antenna's phase at a time. Not in the paper."""

import math
from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Complex

_FIRST_READINGS = (6, 5, 4, 4)
"""For the first antennas that join; later ones take three. The first swing the power so far that a
rectifier distorts the sinusoid. For any m, all readings together are fewer than 4m."""
_LEAST_NUDGE = math.radians(20)
_NUDGE_LOSS = 0.015
"""A nudge is as wide as loses this share of the power on equal antennas."""
_FOLLOWING_LOSS = 0.015
"""A beam at its top rests between nudges, until they cost this share of the meter's reading. On a
rectifier's cliff, one nudge can cost a quarter."""
_LOST = 0.5
"""The search starts again when the reading falls to this share of its best."""
_FLAT = 1e-3
"""Readings that differ by less than this share show nothing."""
_FEWEST_TRIALS, _MOST_TRIALS = 8, 64


@dataclass(frozen=True)
class PhaseSearch:
    """The state of the search: send `weights`, read the meter, and go on with `after`.

    Received power is a + b·cos(φ - φ₀) in any one antenna's phase φ. With n ≥ 3 readings rᵢ at
    even steps φᵢ round the circle, its top is at arg Σ rᵢ·exp(jφᵢ). `step` gives the stage:

        1 to m - 1    the antennas join one by one, each aligned with those before it
        from 2m       each phase in turn is nudged both ways, to follow a drift
        0             the first two were under the harvester's threshold: all antennas send with
                      scattered phases, until a reading stands out
        m to 2m - 1   from there, each antenna is aligned with all the others

    `phases` [m] are in radians. `readings` are those taken so far in this step, and `best` is the
    highest at the centre of a nudge. A beam that reads no more than `floor` has found nothing.
    `trials` counts the scattered beams of earlier steps.

    After nudges that found nothing better, the beam rests for `rest` more readings. It is nudged
    sooner once the readings have fallen short of the one `expected` by `patience` in all, which is
    what those nudges cost.
    """

    phases: tuple[float, ...]
    step: int = 1
    readings: tuple[float, ...] = ()
    best: float = 0.0
    floor: float = 0.0
    trials: int = 0
    rest: int = 0
    expected: float = 0.0
    patience: float = 0.0

    def weights(self) -> Complex:
        """The weights w [m] to measure next: ‖w‖ = 1, with equal power on the antennas in use."""
        if self.step == 0:
            phases = np.array(self._scattered(len(self.readings)))
            on = np.ones(len(self.phases))
        else:
            phases = np.array(self.phases)
            on = np.ones(len(self.phases))
            on[self.step + 1 :] = 0
            phases[self.step % len(phases)] += self._offsets[len(self.readings)]
        return np.asarray(on * np.exp(1j * phases) / math.sqrt(on.sum()), complex)

    def after(self, reading: float) -> "PhaseSearch":
        """The search after the meter's `reading` of `weights`, in any linear unit of power."""
        if self.rest:
            patience = self.patience - (self.expected - reading)
            if patience > 0 and reading > _LOST * self.expected:
                return replace(self, rest=self.rest - 1, patience=patience)
        heard = replace(self, readings=(*self.readings, reading), rest=0)
        if self.step == 0:
            return heard._after_trial()
        if len(heard.readings) < len(self._offsets):
            return heard
        return heard._after_nudge() if self._follows else heard._after_circle()

    @property
    def _follows(self) -> bool:
        return self.step >= 2 * len(self.phases)

    @property
    def _offsets(self) -> tuple[float, ...]:
        antennas = len(self.phases)
        if self._follows:
            fall = _NUDGE_LOSS * antennas**2 / (2 * max(antennas - 1, 1))
            nudge = max(math.acos(max(1 - fall, 0)), _LEAST_NUDGE)
            return 0.0, nudge, -nudge
        if self.step >= antennas:
            count = 4
        elif self.step <= len(_FIRST_READINGS):
            count = _FIRST_READINGS[self.step - 1]
        else:
            count = 3
        return tuple(math.tau * turn / count for turn in range(count))

    def _after_circle(self) -> "PhaseSearch":
        readings = np.array(self.readings)
        antennas = len(self.phases)
        floor = self.floor
        wave = complex(readings @ np.exp(1j * np.array(self._offsets)))
        is_flat = readings.max() <= 0 or np.ptp(readings) <= _FLAT * readings.max()
        if self.step == 1 and antennas > 1:
            if is_flat:
                return self._scattering()
            # Anything but a clean sinusoid may be the noise of a meter at its floor.
            is_clean = 2 * abs(wave / len(readings)) ** 2 > 0.98 * readings.var()
            floor = 0.0 if is_clean else float(readings.mean())
        turned = self._turned(0.0 if is_flat else float(np.angle(wave)))
        step = 2 * antennas if turned.step == antennas else turned.step
        return replace(turned, step=step, floor=floor)

    def _after_nudge(self) -> "PhaseSearch":
        """A turn towards the higher side, by the slope of log power, and of at most one nudge.

        The curvature may only shorten the turn, as it must on the cliff of a rectifier. Over so
        small an angle, a low curvature is mostly the meter's noise.
        """
        centre, ahead, behind = self.readings
        level = max(self.readings)
        nudge = self._offsets[1]
        if level <= _LOST * self.best and self.best > 2 * self.floor:
            return PhaseSearch(self.phases, trials=self.trials)
        if centre <= max(self.floor, 0):
            return self._scattering()
        slope = (ahead - behind) / (2 * math.sin(nudge) * level)
        curvature = (2 * centre - ahead - behind) / (2 * (1 - math.cos(nudge)) * level)
        turn = slope / max(curvature, min(4 / len(self.phases), 1))
        turned = replace(self._turned(min(max(turn, -nudge), nudge)), best=max(self.best, centre))
        if centre < level or abs(turn) > nudge / 8:
            return turned
        cost = 2 * centre - ahead - behind
        rest = max(round(cost / (_FOLLOWING_LOSS * centre)) - len(self.readings), 0)
        return replace(turned, rest=rest, expected=centre, patience=cost)

    def _after_trial(self) -> "PhaseSearch":
        readings = np.array(self.readings)
        count = len(self.readings)
        middle = float(np.median(readings))
        top = readings.max()
        differs = top > max(middle + _FLAT * abs(middle), 0)
        stands_out = count >= _FEWEST_TRIALS and top - middle > 4 * (middle - readings.min())
        if differs and (stands_out or count == _MOST_TRIALS):
            phases = self._scattered(int(readings.argmax()))
            return PhaseSearch(phases, len(phases), floor=middle, trials=self.trials + count)
        if count < _MOST_TRIALS:
            return self
        return PhaseSearch(self.phases, trials=self.trials + count)

    def _scattering(self) -> "PhaseSearch":
        return PhaseSearch(self.phases, 0, trials=self.trials)

    def _scattered(self, trial: int) -> tuple[float, ...]:
        """Phases that look random, and are the same in every run."""
        rng = np.random.default_rng(self.trials + trial)
        return tuple(rng.uniform(0, math.tau, len(self.phases)).tolist())

    def _turned(self, turn: float) -> "PhaseSearch":
        phases = list(self.phases)
        antenna = self.step % len(self.phases)
        phases[antenna] = (phases[antenna] + turn) % math.tau
        return replace(self, phases=tuple(phases), step=self.step + 1, readings=())
