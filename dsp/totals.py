"""Results kept as sums, which add up to the same however the frames were split into batches."""

import math
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Real


@dataclass(frozen=True)
class Moments:
    """The `count` n of some values, their `total` Σx, and their `squares` Σx²."""

    count: int = 0
    total: float = 0.0
    squares: float = 0.0

    @classmethod
    def of(cls, values: Real) -> "Moments":
        """The sums of `values` [count], in double precision."""
        exact = values.astype(float, copy=False)
        return cls(len(exact), float(exact.sum()), float(np.einsum("i,i->", exact, exact)))

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(
            self.count + other.count, self.total + other.total, self.squares + other.squares
        )

    def scaled(self, factor: float) -> "Moments":
        """The sums of the same values, each multiplied by `factor`."""
        return Moments(self.count, self.total * factor, self.squares * factor**2)

    @property
    def mean(self) -> float | None:
        """Σx/n, or None if there are no values."""
        return self.total / self.count if self.count else None

    @property
    def stderr(self) -> float | None:
        """√((Σx² - (Σx)²/n) / (n(n - 1))): the mean's standard error, for independent values.

        It is None for fewer than two values.
        """
        if self.count < 2:
            return None
        spread = max(self.squares - self.total**2 / self.count, 0.0)
        return math.sqrt(spread / (self.count - 1) / self.count)


@dataclass(frozen=True)
class Totals:
    """The summed results of some `frames`, of which `idle` got no WPT power.

    `energy` (received) and `radiated` are in P0 times a symbol period, and `slots` is the training
    length. `dc_power_w` is each frame's mean over all its T symbols. A quantity's count leaves out
    the frames that lack it.
    """

    frames: int = 0
    energy: Moments = Moments()
    slots: Moments = Moments()
    radiated: Moments = Moments()
    dc_power_w: Moments = Moments()
    idle: int = 0

    def __add__(self, other: "Totals") -> "Totals":
        return Totals(
            self.frames + other.frames,
            self.energy + other.energy,
            self.slots + other.slots,
            self.radiated + other.radiated,
            self.dc_power_w + other.dc_power_w,
            self.idle + other.idle,
        )
