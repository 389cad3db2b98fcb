"""Means, standard errors and 95 % confidence intervals, for independent and correlated values.

Results are kept as sums, which add up to the same however the frames were split into batches.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from dsp.arrays import Real

BATCHES = 32
"""How many batches of successive values `batch_means` should be given."""
_FEWEST_BATCHES = 8
_TOLERATED_CORRELATION = 0.1
_LASTING_CORRELATION = 0.45
"""Neighbouring batches correlate as much when the memory of a series is as long as a batch."""
_NEGLIGIBLE_ERROR = 1e-6
"""A standard error under this share of the mean is too small to be flagged as too narrow."""
_ROUNDING = 1e-12
"""What is left of a difference of two sums, as a share of them, where it should be zero."""
_TEST_POWER = 0.8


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


class RatioSums(NamedTuple):
    """The number of `pairs` (y, x), and Σy, Σx, Σy², Σxy and Σx². Each is [batches].

    They give the ratio Σy/Σx, such as joules over seconds. A plain mean is the case x = 1.
    """

    pairs: Real
    y: Real
    x: Real
    yy: Real
    xy: Real
    xx: Real


@dataclass(frozen=True)
class SampleMean:
    """The `mean` of `count` values, and its `stderr`, which has `degrees` of freedom.

    The mean or the standard error is None if there are too few values to give it. The interval is
    `too_narrow` if the series is too short for its own memory. It is one of a `family` of
    intervals, which all hold at once with a chance of at least 95 % (Bonferroni). It
    `is_batched` if its error comes from batch means.
    """

    count: int = 0
    mean: float | None = None
    stderr: float | None = None
    degrees: float = 0
    too_narrow: bool = False
    family: int = 1
    is_batched: bool = False

    @property
    def half_width(self) -> float | None:
        """t·stderr, where t is the quantile 1 - 0.025/family of Student's distribution."""
        if self.stderr is None:
            return None
        from scipy.special import stdtrit  # slow to import, and opening a run has no need of it

        return self.stderr * float(stdtrit(self.degrees, 1 - 0.025 / self.family))

    @property
    def interval(self) -> list[float] | None:
        """The 95 % confidence interval, [mean - half_width, mean + half_width]."""
        if self.mean is None or (half := self.half_width) is None:
            return None
        return [self.mean - half, self.mean + half]

    def no_surer_than(self, other: "SampleMean") -> "SampleMean":
        """This mean, with the error of `other` if that gives the wider interval."""
        wider = other if (other.half_width or 0) > (self.half_width or 0) else self
        too_narrow = self.too_narrow or other.too_narrow
        return replace(self, stderr=wider.stderr, degrees=wider.degrees, too_narrow=too_narrow)


def independent(moments: Moments) -> SampleMean:
    """The mean of n independent values, with n - 1 degrees of freedom."""
    return SampleMean(moments.count, moments.mean, moments.stderr, max(moments.count - 1, 0))


def independent_ratio(sums: RatioSums) -> SampleMean:
    """The ratio r = Σy/Σx of n independent pairs. To first order, its variance is

        n/(n - 1) · Σ(y - r·x)² / (Σx)²

    For x = 1, that is the usual variance of a mean.
    """
    pairs, y, x, yy, xy, xx = (float(column.sum()) for column in sums)
    count = round(pairs)
    if x <= 0:
        return SampleMean()
    ratio = y / x
    if count < 2:
        return SampleMean(count, ratio)
    spread = yy - 2 * ratio * xy + ratio**2 * xx
    if spread <= _ROUNDING * yy:
        spread = 0.0
    return SampleMean(count, ratio, math.sqrt(spread * count / (count - 1)) / x, count - 1)


def batched_ratio(sums: RatioSums, minus: RatioSums | None = None) -> SampleMean:
    """`ratio_of_sums`, for sums as they are kept."""
    count = int(sums.pairs.sum())
    own = np.column_stack([sums.y, sums.x])
    if minus is None:
        return ratio_of_sums(count, own)
    theirs = np.column_stack([minus.y, minus.x])
    return ratio_of_sums(min(count, int(minus.pairs.sum())), own, theirs)


def batch_means(batches: Sequence[Moments]) -> SampleMean:
    """The mean of a correlated series, from its successive `batches`, which may differ in size.

    Batches much longer than the correlation have independent means. With B of them, of n_b values
    and total t_b, the variance of the mean is

        B/(B - 1) · Σ(t_b - n_b·mean)² / n²

    While neighbouring batches are still correlated, they are merged in pairs, down to 8.
    """
    sums = np.array([(batch.total, batch.count) for batch in batches], float).reshape(-1, 2)
    return ratio_of_sums(sum(batch.count for batch in batches), sums)


def ratio_of_sums(count: int, sums: Real, minus: Real | None = None) -> SampleMean:
    """Σy/Σx, from the `sums` [batches, 2] of y and of x over successive batches of `count` values.

    Joules over seconds is such a ratio. To first order, batch b adds (y_b - x_b·Σy/Σx)/Σx to its
    error. With `minus`, the result is the difference from the ratio of those sums, batch by batch.
    """
    sides = [sums] if minus is None else [sums, minus]
    filled = np.all([side[:, 1] > 0 for side in sides], axis=0)
    if not filled.any():
        return SampleMean(is_batched=True)
    mean = size = 0.0
    errors = np.zeros(int(filled.sum()))
    for sign, side in zip((1, -1), sides, strict=False):
        y, x = side[filled].T
        ratio = float(y.sum() / x.sum())
        mean += sign * ratio
        size += abs(ratio)
        errors += sign * (y - x * ratio) / x.sum()
    if len(errors) < 2:
        return SampleMean(count, mean, is_batched=True)
    # Independent batches correlate by chance, with a standard deviation of 1/√B.
    lasting = _correlate(errors, max(_LASTING_CORRELATION, 2.5 / math.sqrt(len(errors))))
    while len(errors) >= 2 * _FEWEST_BATCHES and _correlate(errors, _TOLERATED_CORRELATION):
        errors = np.add.reduceat(errors, np.arange(0, len(errors) - 1, 2))
    stderr = math.sqrt(float(errors @ errors) * len(errors) / (len(errors) - 1))
    if stderr <= _ROUNDING * size:
        stderr = 0.0
    too_narrow = lasting and stderr > _NEGLIGIBLE_ERROR * size
    return SampleMean(count, mean, stderr, len(errors) - 1, too_narrow, is_batched=True)


def _correlate(errors: Real, level: float) -> bool:
    """Whether neighbours correlate by more than `level`."""
    return bool(errors[1:] @ errors[:-1] > level * (errors @ errors))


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
    too_narrow = first.too_narrow or second.too_narrow
    is_batched = first.is_batched or second.is_batched
    return SampleMean(count, mean, stderr, degrees, too_narrow, is_batched=is_batched)


def pooled_half_width(counts: Sequence[int], halves: Sequence[float], *, alike: bool) -> float:
    """Half the interval of the mean of several means, from their `counts` and their own `halves`.

    Independent errors add as squares. Errors that are `alike`, as of one trace, simply add.
    """
    weighted = [count * half for count, half in zip(counts, halves, strict=True)]
    return (sum(weighted) if alike else math.hypot(*weighted)) / sum(counts)


def error_in_db(error: float, mean: float) -> float:
    """10/ln 10 · error/mean: the error of 10·log₁₀(mean), to first order."""
    return 10 / math.log(10) * error / mean


def ratio_in_db(first: SampleMean, second: SampleMean) -> SampleMean:
    """`first` over `second` in dB, for independent means. Both must be above zero."""

    def in_db(side: SampleMean) -> SampleMean:
        if not side.mean:
            return SampleMean()
        stderr = None if side.stderr is None else error_in_db(side.stderr, side.mean)
        return replace(side, mean=10 * math.log10(side.mean), stderr=stderr)

    return unpaired_difference(in_db(first), in_db(second))


def count_to_decide(difference: float, variance: float, family: int = 1) -> int | None:
    """How many values, each of this `variance`, show a mean `difference` with a power of 80 %.

        n = (z + z₈₀)²·variance/difference² + z²/2

    z is the normal quantile 1 - 0.025/family, and the last term allows for Student's wider interval
    (Guenther). No count shows a difference of zero, and the result is then None.
    """
    if difference**2 <= 1e-24 * variance:
        return None
    z, z_power = (NormalDist().inv_cdf(chance) for chance in (1 - 0.025 / family, _TEST_POWER))
    return math.ceil((z + z_power) ** 2 * variance / difference**2 + z**2 / 2)
