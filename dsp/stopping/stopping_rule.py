"""A stopping rule: two levels of ‖ĥ_LS‖² for each number of training slots."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsp.arrays import Mask, Real


@dataclass(frozen=True, eq=False)
class StoppingRule:
    """Training goes on after k slots while `abandon_below`[k] ≤ ‖ĥ_LS‖² < `thresholds`[k].

    A threshold of infinity means never. The last threshold is zero, so training ends there.
    """

    thresholds: Real
    abandon_below: Real

    @classmethod
    def of(cls, thresholds: Real, abandon_below: Real | None = None) -> "StoppingRule":
        """The levels up to the first threshold of zero. By default no frame is abandoned."""
        count = int(np.argmax(thresholds == 0)) + 1
        floors = np.zeros(count) if abandon_below is None else abandon_below[:count]
        return cls(thresholds[:count], floors)

    @classmethod
    def fixed(cls, training_slots: int) -> "StoppingRule":
        return cls.of(fixed_thresholds(training_slots))

    @cached_property
    def shortest(self) -> int:
        """The fewest slots that training can take."""
        return int((np.isfinite(self.thresholds) | (self.abandon_below > 0)).argmax())

    @property
    def longest(self) -> int:
        return len(self.thresholds) - 1

    @property
    def is_fixed(self) -> bool:
        """Whether every frame trains for the same time."""
        return self.shortest == self.longest

    @property
    def written_thresholds(self) -> list[float | None]:
        """As JSON and users have them, with None for never."""
        return [None if math.isinf(level) else level for level in self.thresholds.tolist()]

    def stops(self, training_slots: int | slice, norms: Real) -> Mask:
        """Whether to stop with each ‖ĥ_LS‖² after k slots."""
        good_enough: Mask = norms >= self.thresholds[training_slots]
        return good_enough | (norms < self.abandon_below[training_slots])


def fixed_thresholds(training_slots: int) -> Real:
    """A fixed length, written as thresholds."""
    return np.append(np.full(training_slots, np.inf), 0.0)


def read_thresholds(written: Iterable[float | None]) -> Real:
    """The inverse of `StoppingRule.written_thresholds`."""
    return np.array([math.inf if level is None else float(level) for level in written])
