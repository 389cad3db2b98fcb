"""Sums from which means and standard errors follow, however the frames were split up."""

import math
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Real


@dataclass(frozen=True)
class Moments:
    """The `count` of some values, their `total`, and the total of their `squares`."""

    count: int = 0
    total: float = 0.0
    squares: float = 0.0

    @classmethod
    def of(cls, values: Real) -> "Moments":
        exact = values.astype(float, copy=False)
        return cls(len(exact), float(exact.sum()), float(np.einsum("i,i->", exact, exact)))

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(
            self.count + other.count, self.total + other.total, self.squares + other.squares
        )

    def scaled(self, factor: float) -> "Moments":
        return Moments(self.count, self.total * factor, self.squares * factor**2)

    @property
    def mean(self) -> float | None:
        return self.total / self.count if self.count else None

    @property
    def stderr(self) -> float | None:
        """The standard error of the mean, for independent values."""
        if self.count < 2:
            return None
        spread = max(self.squares - self.total**2 / self.count, 0.0)
        return math.sqrt(spread / (self.count - 1) / self.count)


@dataclass(frozen=True)
class Totals:
    """The results of some frames. A quantity's count leaves out the frames that lack it."""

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
