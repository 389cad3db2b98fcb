"""Power rules: the WPT power of each frame, under a peak P1 and a mean energy (Section VI).

Every rule puts a price λ on radiated energy, and sends where power harvests more than it costs. The
price is then set so that the budget is just spent. Power is in units of P0, and energy in P0 times
a symbol period.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from dsp.allocation.mean_curve import MeanCurve
from dsp.arrays import Index, Real
from dsp.beamforming.beamformers import Beam
from dsp.method_names import Scheme
from dsp.stopping.stop_distribution import Outcomes, share_above
from dsp.system_model import Link

_MARGIN = 1e-4
"""Power rises from zero to its peak over this relative range around the cut-off. Frames that all
have one score, as those of one length do under LPA, can so share what is left of the budget."""

_CHEAPEST = 1e-9
"""A price this far below the harvester's best efficiency is as good as none."""

_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True, eq=False)
class CutoffRule:
    """p = `peak` if a frame's score is above `cutoff`, and p = 0 if it is below.

    This is optimal for a linear harvester. For LCPA (Lemma 6) and CPA (Lemma 8) the score is the
    expected gain η of the frame's beam. For LPA (Lemma 7) it is `length_scores`[k], the mean η of
    all frames that train for k slots. Without a cut-off, every frame gets `peak`.
    """

    peak: float = 1.0
    cutoff: float | None = None
    length_scores: Real | None = None

    @property
    def price(self) -> float:
        """λ, which is the cut-off: the least gain worth sending for. Zero if there is none."""
        return self.cutoff or 0.0

    @property
    def best_efficiency(self) -> float:
        """The most that `harvest` gives for each unit received: 1, since it counts RF energy."""
        return 1.0

    @property
    def goes_by_length(self) -> bool:
        """Whether all frames of one length get the same power, as under LPA."""
        return self.length_scores is not None

    def power_at(self, prices: Real, slots: Index, gain: Real, variance: Real) -> Real:
        """The power [batch, prices] of frames at each of `prices`.

        `slots`, the expected `gain` and its part that is `variance` are [batch, 1].
        """
        if self.length_scores is not None:
            gain = self.length_scores.take(slots, mode="clip")
        power: Real = np.where(gain > prices, self.peak, 0.0)
        return power

    def at_price(self, price: float) -> Self:
        """The same rule with the cut-off λ = `price`. At zero, every frame gets the peak."""
        return replace(self, cutoff=price or None)

    def choose(self, training_slots: int, beam: Beam, frames: Index) -> Real:
        """The power p [batch] of the frames numbered `frames`, with `beam` after k slots."""
        if self.cutoff is None:
            return np.full_like(beam.signal, self.peak)
        return self.power(training_slots, beam.expected_gain)

    def power(self, training_slots: int | Index, expected_gain: Real) -> Real:
        """The power p [batch] for beams of `expected_gain` η [batch] after k slots."""
        return self.peak * self._share(training_slots, expected_gain, np.zeros(1))

    def mean_power(self, outcomes: Outcomes) -> Real:
        """The mean power [points] of the frames that each of `outcomes` stands for."""
        return self.peak * self._share(outcomes.slots, outcomes.believed_gain, outcomes.width)

    def harvest(self, outcomes: Outcomes, power: Real) -> Real:
        """p·E[|hᵀw|²], [points]: the RF energy received in one WPT symbol at `power` [points]."""
        return power * outcomes.gain

    def split_by_power(self, outcomes: Outcomes) -> tuple[Outcomes, Real]:
        """`outcomes`, split so that each point has one power, and those powers [points]."""
        power = self.mean_power(outcomes)
        if self.cutoff is None or self.length_scores is not None:
            return outcomes, power
        # A point that is wider than the margin stands for frames on both sides of the cut-off.
        wide = outcomes.width > _MARGIN * self.cutoff
        on = np.where(wide, power / self.peak, 1)
        return outcomes.split(on, np.where(wide, self.peak, power), np.zeros_like(power))

    def at_budget(self, link: Link, outcomes: Outcomes, budget: float) -> Self:
        """The rule at the price that makes E[m(N - k)·p] = `budget`, found by bisection.

        The price is zero if the peak in every frame spends no more than that.
        """
        symbols = link.wpt_symbols(outcomes.slots)
        if self.peak * outcomes.mean(symbols) <= budget:
            return self.at_price(0)
        low, high = 0.0, 2 * float(np.max(outcomes.believed_gain + outcomes.width))
        for _ in range(60):
            middle = (low + high) / 2
            spent = outcomes.mean(symbols * self.at_price(middle).mean_power(outcomes))
            low, high = (middle, high) if spent > budget else (low, middle)
        return self.at_price(high)

    def _share(self, training_slots: int | Index, expected_gain: Real, width: Real) -> Real:
        """The mean of power/peak over frames whose gains spread over `width` around each value."""
        if self.cutoff is None:
            return np.ones_like(expected_gain)
        if self.length_scores is not None:
            scores = self.length_scores.take(training_slots, mode="clip")
            expected_gain = np.full(expected_gain.shape, scores)
            width = np.zeros(1)
        return share_above(expected_gain, np.maximum(width, _MARGIN * self.cutoff), self.cutoff)


@dataclass(frozen=True, eq=False)
class CurveRule:
    """The power p ≤ `peak` that makes E[DC output | ĥ] - `price`·p largest. Not in the paper.

    `curve` gives that mean for a harvester that is not linear, so p need not be all or nothing. It
    can jump as the price moves, and without training it jumps in all frames at once. To meet a
    budget within such a jump, a share `duty` of the frames, spread evenly by their numbers, pays a
    price just below.
    """

    curve: MeanCurve
    peak: float
    price: float = 0.0
    duty: float = 0.0

    @property
    def best_efficiency(self) -> float:
        """The most DC energy that the harvester gives for each unit of RF energy."""
        return self.curve.best_efficiency

    @property
    def goes_by_length(self) -> bool:
        """Whether all frames of one length get the same power: no."""
        return False

    def power_at(self, prices: Real, slots: Index, gain: Real, variance: Real) -> Real:
        """As `CutoffRule.power_at`."""
        return self._power(gain, variance, prices)

    def at_price(self, price: float) -> Self:
        """The same rule, with every frame paying λ = `price`."""
        return replace(self, price=price, duty=0.0)

    def choose(self, training_slots: int, beam: Beam, frames: Index) -> Real:
        """The power p [batch] of the frames numbered `frames` [batch], with `beam`."""
        # Multiples of the golden ratio spread evenly over [0, 1), in any stretch of frames.
        discount = np.where(frames * _GOLDEN % 1 < self.duty, _MARGIN, 0.0)
        return self._power(beam.expected_gain, beam.variance, self.price * (1 - discount))

    def mean_power(self, outcomes: Outcomes) -> Real:
        """The power [points] of each of `outcomes` at the full price, ignoring `duty`."""
        return self._power(outcomes.believed_gain, outcomes.believed_variance, self.price)

    def harvest(self, outcomes: Outcomes, power: Real) -> Real:
        """E[f(p·|hᵀw|²)], [points]: the DC energy of one WPT symbol at `power` [points].

        f is the harvester's curve, and the unit is that of the RF energy.
        """
        gain = np.maximum(outcomes.gain, 1e-30)
        return self.curve.output(power * gain, outcomes.variance / gain)

    def split_by_power(self, outcomes: Outcomes) -> tuple[Outcomes, Real]:
        """`outcomes`, split so that each point has one power, and those powers [points]."""
        power = self.mean_power(outcomes)
        cheap = self.at_price(self.price * (1 - _MARGIN)).mean_power(outcomes)
        return outcomes.split(np.where(cheap != power, self.duty, 0.0), cheap, power)

    def at_budget(self, link: Link, outcomes: Outcomes, budget: float) -> Self:
        """The rule with the price and duty that make E[m(N - k)·p] = `budget`, by bisection.

        The price is zero if the best power for every frame spends no more than that.
        """
        symbols = link.wpt_symbols(outcomes.slots)

        def spent(price: float) -> float:
            return outcomes.mean(symbols * self.at_price(price).mean_power(outcomes))

        if spent(0) <= budget:
            return self.at_price(0)
        low, high = _CHEAPEST * self.best_efficiency, 2 * self.best_efficiency
        high *= float(outcomes.believed_gain.max())
        while low < high * (1 - _MARGIN):
            middle = math.sqrt(low * high)
            low, high = (middle, high) if spent(middle) > budget else (low, middle)
        least, most = spent(high), spent(high * (1 - _MARGIN))
        duty = (budget - least) / (most - least) if most > budget else 1.0
        return replace(self, price=high, duty=duty)

    def _power(self, expected_gain: Real, variance: Real, price: float | Real) -> Real:
        gain = np.maximum(expected_gain.astype(float), 1e-30)
        cost = np.maximum(price, _CHEAPEST * self.best_efficiency) / gain
        limit = self.peak * gain
        best = self.curve.best_input(limit, variance / gain, cost)
        power: Real = self.peak * np.minimum(best / limit, 1)
        return power


PowerRule = CutoffRule | CurveRule
"""Any power rule. Each has `peak`, `price`, and the methods that these two share."""


def surplus(rule: PowerRule, link: Link, outcomes: Outcomes, power: Real) -> Real:
    """m(N - k)·(harvest - λp), [points]: what WPT at `power` [points] gains, less its cost."""
    net = rule.harvest(outcomes, power) - rule.price * power
    gained: Real = net * link.wpt_symbols(outcomes.slots).astype(float)
    return gained


def allocate(
    scheme: Scheme, link: Link, outcomes: Outcomes, peak: float, budget: float
) -> CutoffRule:
    """Lemmas 6 to 8: the rule of `scheme` that harvests most on `outcomes`.

    It makes E[m(N - k)·p·η] largest, with p ≤ `peak` (P1) and E[m(N - k)·p] ≤ `budget` (P2). CPA
    and LCPA differ only in their outcomes, which are of a fixed and of a dynamic length. If the
    peak in every frame spends no more than the budget, that is the rule.
    """
    rule = CutoffRule(peak, length_scores=_length_scores(outcomes) if scheme == "lpa" else None)
    return rule.at_budget(link, outcomes, budget)


def _length_scores(outcomes: Outcomes) -> Real:
    """The mean expected gain for each length. One that never occurs takes its neighbours'."""
    chance = np.bincount(outcomes.slots, outcomes.probability)
    gain = np.bincount(outcomes.slots, outcomes.probability * outcomes.believed_gain)
    seen = np.flatnonzero(chance)
    scores: Real = np.interp(np.arange(len(chance)), seen, gain[seen] / chance[seen])
    return scores
