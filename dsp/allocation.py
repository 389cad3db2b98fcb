"""Power allocation: full power to the most promising frames, until the budget is spent."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from dsp.arrays import Index, Real
from dsp.link import Link
from dsp.outcomes import Outcomes, share_above

Scheme = Literal["constant", "lpa", "cpa", "lcpa"]

_MARGIN = 1e-4
"""Power rises from zero to its peak over this relative range around the cut-off. Frames that all
have one score, as those of one length do under LPA, can so share what is left of the budget."""


@dataclass(frozen=True, eq=False)
class PowerRule:
    """The WPT power of a frame, in units of P0, from that frame alone.

    A frame whose score is above `cutoff` gets `peak`, and one below gets nothing. The score is the
    expected gain η of its beam (CPA, LCPA), or the mean η of frames of its length (LPA), which
    `length_scores` then holds. Without a cut-off, every frame gets `peak`.
    """

    peak: float = 1.0
    cutoff: float | None = None
    length_scores: Real | None = None

    def power(self, training_slots: int | Index, expected_gain: Real) -> Real:
        """The power [batch] for beams of `expected_gain` [batch] after k slots."""
        return self.peak * self.share(training_slots, expected_gain, np.zeros(1))

    def share(self, training_slots: int | Index, expected_gain: Real, width: Real) -> Real:
        """The mean of power/peak over frames whose gains spread over `width` around each value."""
        if self.cutoff is None:
            return np.ones_like(expected_gain)
        if self.length_scores is not None:
            scores = self.length_scores.take(training_slots, mode="clip")
            expected_gain = np.full(expected_gain.shape, scores)
            width = np.zeros(1)
        return share_above(expected_gain, np.maximum(width, _MARGIN * self.cutoff), self.cutoff)

    def mean_power(self, outcomes: Outcomes) -> Real:
        return self.peak * self.share(outcomes.slots, outcomes.belief, outcomes.width)


def allocate(
    scheme: Scheme, link: Link, outcomes: Outcomes, peak: float, budget: float
) -> PowerRule:
    """The rule that harvests most with power up to `peak` (P1) and mean WPT energy `budget` (P2).

    If even full power in every frame spends no more than the budget, that is the rule.
    """
    symbols = link.wpt_symbols(outcomes.slots)
    if peak * outcomes.mean(symbols) <= budget:
        return PowerRule(peak)
    rule = PowerRule(peak, length_scores=_length_scores(outcomes) if scheme == "lpa" else None)
    low, high = 0.0, 2 * float(np.max(outcomes.belief + outcomes.width))
    for _ in range(60):
        middle = (low + high) / 2
        spent = outcomes.mean(symbols * replace(rule, cutoff=middle).mean_power(outcomes))
        low, high = (middle, high) if spent > budget else (low, middle)
    return replace(rule, cutoff=high)


def _length_scores(outcomes: Outcomes) -> Real:
    """The mean expected gain for each length. One that never occurs takes its neighbours'."""
    chance = np.bincount(outcomes.slots, outcomes.probability)
    gain = np.bincount(outcomes.slots, outcomes.probability * outcomes.belief)
    seen = np.flatnonzero(chance)
    scores: Real = np.interp(np.arange(len(chance)), seen, gain[seen] / chance[seen])
    return scores
