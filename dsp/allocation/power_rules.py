"""Power allocation: power goes where it harvests more than its price, until the budget is spent."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from dsp.allocation.mean_curve import MeanCurve
from dsp.arrays import Index, Real, filled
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
    """The WPT power of a frame, in units of P0, from that frame alone.

    A frame whose score is above `cutoff` gets `peak`, and one below gets nothing. The score is the
    expected gain η of its beam (CPA, LCPA), or the mean η of frames of its length (LPA), which
    `length_scores` then holds. Without a cut-off, every frame gets `peak`.
    """

    peak: float = 1.0
    cutoff: float | None = None
    length_scores: Real | None = None

    @property
    def price(self) -> float:
        """λ: what a unit of radiated energy has to harvest. Zero if the budget is not scarce."""
        return self.cutoff or 0.0

    @property
    def best_efficiency(self) -> float:
        """The most that `harvest` gives for each unit received."""
        return 1.0

    def at_price(self, price: float) -> Self:
        return replace(self, cutoff=price or None)

    def choose(self, training_slots: int, beam: Beam, frames: Index) -> Real:
        """The power [batch] of the frames numbered `frames`, which trained for k slots."""
        if self.cutoff is None:
            return filled(beam.signal, self.peak)
        return self.power(training_slots, beam.expected_gain)

    def power(self, training_slots: int | Index, expected_gain: Real) -> Real:
        """The power [batch] for beams of `expected_gain` [batch] after k slots."""
        return self.peak * self._share(training_slots, expected_gain, np.zeros(1))

    def mean_power(self, outcomes: Outcomes) -> Real:
        return self.peak * self._share(outcomes.slots, outcomes.believed_gain, outcomes.width)

    def harvest(self, outcomes: Outcomes, power: Real) -> Real:
        """What the rule values, for each WPT symbol: here, the RF energy received."""
        return power * outcomes.gain

    def split_by_power(self, outcomes: Outcomes) -> tuple[Outcomes, Real]:
        """`outcomes`, split so that each point has one power, and those powers."""
        power = self.mean_power(outcomes)
        if self.cutoff is None or self.length_scores is not None:
            return outcomes, power
        # A point that is wider than the margin stands for frames on both sides of the cut-off.
        wide = outcomes.width > _MARGIN * self.cutoff
        on = np.where(wide, power / self.peak, 1)
        return outcomes.split(on, np.where(wide, self.peak, power), np.zeros_like(power))

    def at_budget(self, link: Link, outcomes: Outcomes, budget: float) -> Self:
        """The rule at the price that makes the mean WPT energy `budget`, if any price does."""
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
    """The power p ≤ `peak` that makes E[DC output | estimate] - `price`·p largest.

    That power can jump as the price moves, and without training it jumps in all frames at once.
    So a share `duty` of the frames, spread evenly by their numbers, pays a price just below.
    """

    curve: MeanCurve
    peak: float
    price: float = 0.0
    duty: float = 0.0

    @property
    def best_efficiency(self) -> float:
        return self.curve.best_efficiency

    def at_price(self, price: float) -> Self:
        return replace(self, price=price, duty=0.0)

    def choose(self, training_slots: int, beam: Beam, frames: Index) -> Real:
        discount = _MARGIN * (frames * _GOLDEN % 1 < self.duty)
        return self._power(beam.expected_gain, beam.variance, self.price * (1 - discount))

    def mean_power(self, outcomes: Outcomes) -> Real:
        """The power at the full price."""
        return self._power(outcomes.believed_gain, outcomes.believed_variance, self.price)

    def harvest(self, outcomes: Outcomes, power: Real) -> Real:
        """The DC energy of each WPT symbol, in the unit of the RF energy."""
        gain = np.maximum(outcomes.gain, 1e-30)
        return self.curve.output(power * gain, outcomes.variance / gain)

    def split_by_power(self, outcomes: Outcomes) -> tuple[Outcomes, Real]:
        power = self.mean_power(outcomes)
        cheap = self.at_price(self.price * (1 - _MARGIN)).mean_power(outcomes)
        return outcomes.split(self.duty * (cheap != power), cheap, power)

    def at_budget(self, link: Link, outcomes: Outcomes, budget: float) -> Self:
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


def surplus(rule: PowerRule, link: Link, outcomes: Outcomes, power: Real) -> Real:
    """What the WPT phase of each outcome harvests, less the price of what it radiates."""
    net = rule.harvest(outcomes, power) - rule.price * power
    gained: Real = net * link.wpt_symbols(outcomes.slots).astype(float)
    return gained


def allocate(
    scheme: Scheme, link: Link, outcomes: Outcomes, peak: float, budget: float
) -> CutoffRule:
    """The rule that harvests most with power up to `peak` (P1) and mean WPT energy `budget` (P2).

    If even full power in every frame spends no more than the budget, that is the rule.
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
