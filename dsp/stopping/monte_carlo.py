"""Training outcomes by quasi-Monte Carlo, where ‖ĥ‖² alone does not describe the state.

That is so for correlated and Rician channels, partial feedback, and the baseline beams. The points
are the same on every call. Only the estimate is sampled: the channel given it is averaged exactly.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from dsp.arrays import Complex, Index, Mask, Real, matrix_root, power_of, squared_norm
from dsp.beamforming.beamformers import Beam, evaluate, perfect_beam
from dsp.beamforming.steering_rule import Steering
from dsp.estimation.posterior import Posterior
from dsp.stopping.stop_distribution import Outcomes
from dsp.stopping.stopping_rule import StoppingRule, fixed_thresholds
from dsp.streams import complex_normal
from dsp.system_model import GaussianChannel


class Tilt(NamedTuple):
    """The proposal of importance sampling: CN(`shift` [m], diag(`variance` [m])), for CN(0, I)."""

    shift: Complex
    variance: Real


class MonteCarloTraining:
    """Sampled frames in which `steering` works on the true `channel`.

    There are 2¹¹ to 2¹⁵ frames, fewer for more antennas. Another `seed` gives independent ones.
    Only `stops` takes account of a `tilt`.
    """

    def __init__(
        self, steering: Steering, channel: GaussianChannel, seed: int = 0, tilt: Tilt | None = None
    ) -> None:
        self._steering, self._channel, self._seed, self._tilt = steering, channel, seed, tilt
        # Gains scatter less with more antennas, and each point costs more.
        self._count = 2 ** int(np.clip(17 - np.ceil(np.log2(len(channel.mean))), 11, 15))

    def fixed(self, training_slots: int) -> Outcomes:
        """The outcomes of training for k slots, one point for each sampled frame."""
        if training_slots and self._steering.uses_estimate:
            return self._stop(training_slots, self._estimates(training_slots))
        channel = self._channel
        if self._steering.beamformer == "perfect":
            known = perfect_beam(channel.mean + self.white @ matrix_root(channel.covariance).T)
            return self._outcomes(training_slots, known, known)
        frames = np.arange(self._count)
        beam = self._steering.blind_beam(frames, np.random.default_rng(self._seed))
        mean = np.broadcast_to(channel.mean, beam.weights.shape)
        truth = evaluate(beam.weights, Posterior(mean, channel.covariance))
        return self._outcomes(training_slots, beam, truth)

    def stop_distribution(self, stopping: StoppingRule, typical_slots: int) -> Outcomes:
        """How training ends under `stopping`. It is most exact for lengths near `typical_slots`."""
        return Outcomes.join([part for _, part in self.stops(stopping, typical_slots)])

    def stops(self, stopping: StoppingRule, typical_slots: int) -> Iterator[tuple[Index, Outcomes]]:
        """For each length: the rows of `white` whose frames stop there, and their outcomes."""
        rows = np.arange(self._count)
        chances = self._chances()
        if stopping.is_fixed:
            yield rows, replace(self.fixed(stopping.longest), probability=chances)
            return
        alive = np.ones(self._count, bool)
        anchor = min(typical_slots, stopping.longest)
        # Dropping the frames that have stopped is quicker, but changes the draws of the others.
        # Frames without a tilt choose the rules of stored runs, so none of those is dropped.
        kept = alive if self._tilt else None
        for slots, estimates in self._paths(stopping.longest, anchor, kept):
            if len(estimates) < len(rows):
                rows = rows[alive[rows]]
            stops = alive[rows] & stopping.stops(slots, squared_norm(estimates))
            done = rows[stops]
            yield done, replace(self._stop(slots, estimates[stops]), probability=chances[done])
            alive[done] = False

    def fit_stopping(self, typical_slots: int) -> StoppingRule:
        """A rule that trains for at least one slot, by backward induction on the sampled frames.

        Each slot gets the threshold on ‖ĥ‖² that harvests most, given the later ones. Zero and
        infinity are among the choices, so on these frames no fixed length does better. The rule has
        the form of Theorem 1, but is not known to be optimal here.
        """
        link = self._steering.link
        horizon = link.horizon(typical_slots)
        history = [
            (squared_norm(estimates), link.wpt_symbols(slots) * self._stop(slots, estimates).gain)
            for slots, estimates in self._paths(horizon, typical_slots)
        ]
        thresholds = fixed_thresholds(horizon)
        _, value = history.pop()
        for slots in range(horizon - 1, 0, -1):
            norm, stop_value = history.pop()
            thresholds[slots] = _best_threshold(norm, stop_value - value)
            value = np.where(norm >= thresholds[slots], stop_value, value)
        return StoppingRule.of(thresholds)

    def stages(self, horizon: int, typical_slots: int) -> "MonteCarloStages":
        """The frames after each of 1 to `horizon` slots, most exact near `typical_slots`."""
        states = [
            (squared_norm(estimates), self._stop(slots, estimates))
            for slots, estimates in self._paths(horizon, typical_slots)
        ]
        return MonteCarloStages(states)

    @cached_property
    def white(self) -> Complex:
        """Sobol points [count, m] that follow CN(0, I), or the tilted law.

        The norm has the first coordinate to itself, since gains and cut-offs depend on it most.
        """
        from scipy.stats import qmc  # takes half a second, and the paper's case never needs it

        antennas = len(self._channel.mean)
        sobol = qmc.Sobol(1 + 2 * antennas, rng=np.random.default_rng(self._seed))
        uniform = sobol.random(self._count) + 2.0**-31  # mid-cell, so never exactly zero
        norm = special.gammaincinv(antennas, uniform[:, :1])
        powers = -np.log(uniform[:, 1::2])
        powers *= norm / powers.sum(axis=1, keepdims=True)
        points: Complex = np.sqrt(powers) * np.exp(2j * np.pi * uniform[:, 2::2])
        tilt = self._tilt
        return points if tilt is None else tilt.shift + np.sqrt(tilt.variance) * points

    def _chances(self) -> Real:
        """The probability [count] that each point stands for."""
        if self._tilt is None:
            return np.full(self._count, 1 / self._count)
        shift, variance = self._tilt
        ratios = power_of(self.white - shift) / variance - power_of(self.white)
        chances: Real = special.softmax(ratios.sum(axis=1))
        return chances

    def _estimates(self, slots: int) -> Complex:
        block = self._steering.pilot_block(slots)
        channel = self._channel
        root = matrix_root(block.estimate_covariance(channel.covariance))
        return block.projector @ channel.mean + self.white @ root.T

    def _truth(self, slots: int, estimates: Complex) -> Posterior:
        block = self._steering.pilot_block(slots)
        channel = self._channel
        mean = (estimates - channel.mean) @ block.lmmse_filter(channel.covariance).T
        return Posterior(channel.mean + mean, block.error_covariance(channel.covariance))

    def _paths(
        self, horizon: int, anchor: int, alive: Mask | None = None
    ) -> Iterator[tuple[int, Complex]]:
        """The LS estimates after each slot. Those after slot `anchor` are the Sobol points.

        Frames that the caller takes out of `alive` [count] are left out from then on.
        """
        rng = np.random.default_rng(self._seed)
        noise = self._steering.link.slot_noise
        anchored = self._estimates(anchor)
        truth = self._truth(anchor, anchored)
        shape = anchored.shape
        channels = truth.mean + complex_normal(rng, shape) @ matrix_root(truth.covariance).T
        total = np.zeros_like(anchored)
        rows = np.arange(self._count)
        for slots in range(1, horizon + 1):
            if alive is not None and not alive[rows].all():
                kept = alive[rows]
                rows, total = rows[kept], total[kept]
                anchored, channels = anchored[kept], channels[kept]
                shape = total.shape
            if slots <= anchor:  # a Brownian bridge, which arrives at the anchor
                left = anchor - slots + 1
                total += (anchor * anchored - total) / left
                total += complex_normal(rng, shape, noise * (1 - 1 / left))
            else:
                total += channels + complex_normal(rng, shape, noise)
            yield slots, total / slots

    def _stop(self, slots: int, estimates: Complex) -> Outcomes:
        beam = self._steering.beam(self._steering.estimate(estimates, slots), slots)
        return self._outcomes(slots, beam, evaluate(beam.weights, self._truth(slots, estimates)))

    def _outcomes(self, slots: int, believed: Beam, truth: Beam) -> Outcomes:
        return Outcomes.of_beams(slots, believed, truth, 1 / self._count)


@dataclass(frozen=True, eq=False)
class MonteCarloStages:
    """`Stages` of sampled frames. `states`[k - 1] holds their ‖ĥ‖² and outcomes after k slots."""

    states: list[tuple[Real, Outcomes]]

    def at(self, slots: int) -> tuple[Real, Outcomes]:
        """‖ĥ‖² [frames] after k slots, and the outcomes of stopping there."""
        return self.states[slots - 1]

    def expect(self, slots: int, values: Real) -> Real:
        """`values` [frames] unchanged: a frame's own future stands in for the mean over futures."""
        return values


def _best_threshold(statistic: Real, advantage: Real) -> float:
    """The level that gives the largest sum of `advantage` over the points at or above it."""
    order = np.argsort(-statistic)
    stopped = int(np.append(0, np.cumsum(advantage[order])).argmax())
    if stopped == 0:
        return np.inf
    return 0.0 if stopped == len(order) else float(statistic[order[stopped - 1]])
