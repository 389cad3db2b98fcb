"""Means, standard errors and 95 % confidence intervals, for independent and correlated values.

Results are kept as sums, which add up to the same however the frames were split into batches.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Real

BATCHES = 32
"""How many batches of successive values `batch_means` should be given."""
_FEWEST_BATCHES = 8
_TOLERATED_CORRELATION = 0.1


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


@dataclass(frozen=True)
class SampleMean:
    """The `mean` of `count` values, and its `stderr`, which has `degrees` of freedom.

    The mean or the standard error is None if there are too few values to give it.
    """

    count: int = 0
    mean: float | None = None
    stderr: float | None = None
    degrees: float = 0

    @property
    def half_width(self) -> float | None:
        """t·stderr, where t is the 97.5 % quantile of Student's distribution."""
        if self.stderr is None:
            return None
        from scipy.special import stdtrit  # slow to import, and opening a run has no need of it

        return self.stderr * float(stdtrit(self.degrees, 0.975))

    @property
    def interval(self) -> list[float] | None:
        """The 95 % confidence interval, [mean - half_width, mean + half_width]."""
        if self.mean is None or (half := self.half_width) is None:
            return None
        return [self.mean - half, self.mean + half]


def independent(moments: Moments) -> SampleMean:
    """The mean of n independent values, with n - 1 degrees of freedom."""
    return SampleMean(moments.count, moments.mean, moments.stderr, max(moments.count - 1, 0))


def batch_means(batches: Sequence[Moments]) -> SampleMean:
    """The mean of a correlated series, from its successive `batches`, which may differ in size.

    Batches much longer than the correlation have independent means. With B of them, of n_b values
    and total t_b, the variance of the mean is

        B/(B - 1) · Σ(t_b - n_b·mean)² / n²

    While neighbouring batches are still correlated, they are merged in pairs, down to 8.
    """
    batches = [batch for batch in batches if batch.count]
    whole = sum(batches, Moments())
    if whole.mean is None or len(batches) < 2:
        return SampleMean(whole.count, whole.mean)
    residuals: Real = np.array([batch.total - batch.count * whole.mean for batch in batches])
    while len(residuals) >= 2 * _FEWEST_BATCHES and _are_correlated(residuals):
        residuals = np.add.reduceat(residuals, np.arange(0, len(residuals) - 1, 2))
    size = len(residuals)
    stderr = math.sqrt(float(residuals @ residuals) * size / (size - 1)) / whole.count
    return SampleMean(whole.count, whole.mean, stderr, size - 1)


def _are_correlated(residuals: Real) -> bool:
    return bool(residuals[1:] @ residuals[:-1] > _TOLERATED_CORRELATION * (residuals @ residuals))


def unpaired_difference(first: SampleMean, second: SampleMean) -> SampleMean:
    """`first` minus `second`, which are independent, with Welch's degrees of freedom.

    For standard errors a and b, that of the difference is √(a² + b²).
    """
    if first.mean is None or second.mean is None:
        return SampleMean()
    count, mean = min(first.count, second.count), first.mean - second.mean
    if first.stderr is None or second.stderr is None:
        return SampleMean(count, mean)
    stderr = math.hypot(first.stderr, second.stderr)
    share = (first.stderr / stderr) ** 2 if stderr else 0.5
    degrees = 1 / (share**2 / first.degrees + (1 - share) ** 2 / second.degrees)
    return SampleMean(count, mean, stderr, degrees)
