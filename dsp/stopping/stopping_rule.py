"""The stopping rule: thresholds on the power ‖ĥ‖² of the LS estimate (Theorem 1)."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsp.arrays import Mask, Real


@dataclass(frozen=True, eq=False)
class StoppingRule:
    """Training goes on after k slots while `abandon_below`[k] ≤ ‖ĥ‖² < `thresholds`[k].

    Both are [longest + 1], and ĥ is the LS estimate on all antennas. A threshold of infinity is
    never reached. The last threshold is zero, so training ends there. The lower level is not in the
    paper: the joint rule uses it to give up a frame whose channel is too weak.
    """

    thresholds: Real
    abandon_below: Real

    @classmethod
    def of(cls, thresholds: Real, abandon_below: Real | None = None) -> "StoppingRule":
        """The rule with these levels, cut off after the first threshold of zero.

        By default no frame is abandoned.
        """
        count = int(np.argmax(thresholds == 0)) + 1
        floors = np.zeros(count) if abandon_below is None else abandon_below[:count]
        return cls(thresholds[:count], floors)

    @classmethod
    def fixed(cls, training_slots: int) -> "StoppingRule":
        """The rule that trains for k slots in every frame."""
        return cls.of(fixed_thresholds(training_slots))

    @cached_property
    def shortest(self) -> int:
        """The fewest slots that training can take."""
        return int((np.isfinite(self.thresholds) | (self.abandon_below > 0)).argmax())

    @cached_property
    def longest(self) -> int:
        """The most slots that training can take."""
        return len(self.thresholds) - 1

    @property
    def is_fixed(self) -> bool:
        """Whether every frame trains for the same time."""
        return self.shortest == self.longest

    @property
    def written_thresholds(self) -> list[float | None]:
        """The thresholds for JSON and for users, with None in place of infinity."""
        return [None if math.isinf(level) else level for level in self.thresholds.tolist()]

    def stops(self, training_slots: int | slice, norms: Real) -> Mask:
        """Whether to stop after k slots, for each ‖ĥ‖² in `norms` [batch].

        With a slice of lengths, `norms` holds one frame's ‖ĥ‖² after each of them.
        """
        good_enough: Mask = norms >= self.thresholds[training_slots]
        return good_enough | (norms < self.abandon_below[training_slots])


def fixed_thresholds(training_slots: int) -> Real:
    """The thresholds [k + 1] of a fixed length: k times infinity, and then zero."""
    return np.append(np.full(training_slots, np.inf), 0.0)


def read_thresholds(written: Iterable[float | None]) -> Real:
    """The inverse of `StoppingRule.written_thresholds`: None becomes infinity."""
    return np.array([math.inf if level is None else float(level) for level in written])
