"""Means, standard errors and 95 % confidence intervals, for independent and correlated values."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from dsp.arrays import Real
from dsp.totals import Moments

RISK = 0.05
"""The chance that an interval misses, unless it says otherwise."""
BATCHES = 32
"""How many batches of successive values `batch_means` should be given."""
FEWEST_BATCHES = 8
"""Batches are made longer until only so many are left."""
FEWEST_VALUES = 10
"""An interval holds once its mean rests on about this many values that count."""
_TOLERATED_CORRELATION = 0.1
_LASTING_CORRELATION = 0.45
"""Neighbouring batches correlate as much when the memory of a series is as long as a batch."""
_NEGLIGIBLE_ERROR = 1e-6
"""A standard error under this share of the mean is too small to be flagged as too narrow."""
_ROUNDING = 1e-12
"""What is left of a difference of two sums, as a share of them, where it should be zero."""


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


class Doubt(IntEnum):
    """Why an interval may be too narrow, from the mildest cause to the gravest."""

    NONE = 0
    SLOW_CHANGE = 1
    """The series is too short for its own memory."""
    FEW_FRAMES = 2
    """A few values make up nearly all of the sum."""
    ONE_CHANNEL = 3
    """The channel has hardly changed, so the spread says nothing of other channels."""
    FEW_WITH_POWER = 4
    """So few frames were sent with power that the spread says nothing of such frames."""


@dataclass(frozen=True)
class SampleMean:
    """The `mean` of `count` values, and its `stderr`, which has `degrees` of freedom.

    The mean or the standard error is None if there are too few values to give it. The interval
    misses with the chance `risk`, unless there is a `doubt`. It `is_batched` if its error comes
    from batch means.
    """

    count: int = 0
    mean: float | None = None
    stderr: float | None = None
    degrees: float = 0
    doubt: Doubt = Doubt.NONE
    risk: float = RISK
    is_batched: bool = False

    @property
    def too_narrow(self) -> bool:
        return self.doubt is not Doubt.NONE

    @property
    def half_width(self) -> float | None:
        return None if self.stderr is None else self.stderr * students_t(self.degrees, self.risk)

    @property
    def interval(self) -> list[float] | None:
        """The confidence interval, [mean - half_width, mean + half_width]."""
        if self.mean is None or (half := self.half_width) is None:
            return None
        return [self.mean - half, self.mean + half]

    def doubted(self, *doubts: Doubt) -> "SampleMean":
        """This mean, with the gravest of its own doubt and these, if it has an interval."""
        return self if self.stderr is None else replace(self, doubt=max(self.doubt, *doubts))

    def no_surer_than(self, other: "SampleMean") -> "SampleMean":
        """This mean, with the error of `other` if that gives the wider interval."""
        wider = other if (other.half_width or 0) > (self.half_width or 0) else self
        return replace(self, stderr=wider.stderr, degrees=wider.degrees).doubted(other.doubt)


def students_t(degrees: float, risk: float) -> float:
    """The size that Student's t exceeds, on either side, with the chance `risk`."""
    from scipy.special import stdtrit  # slow to import, and opening a run has no need of it

    return -float(stdtrit(degrees, risk / 2))


def effective_count(total: float, squares: float) -> float:
    """(Σx)²/Σx²: how many equal values would make up a sum as these do (Kish). Zeros add none."""
    return total**2 / squares if squares > 0 else 0.0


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


def batched_ratio(
    sums: RatioSums, minus: RatioSums | None = None, *, may_correlate: bool = True
) -> SampleMean:
    """`ratio_of_sums`, for sums as they are kept."""
    count = int(sums.pairs.sum())
    own = np.column_stack([sums.y, sums.x])
    if minus is None:
        return ratio_of_sums(count, own, may_correlate=may_correlate)
    theirs = np.column_stack([minus.y, minus.x])
    count = min(count, int(minus.pairs.sum()))
    return ratio_of_sums(count, own, theirs, may_correlate=may_correlate)


def batch_means(batches: Sequence[Moments]) -> SampleMean:
    """The mean of a correlated series, from its successive `batches`, which may differ in size.

    Batches much longer than the correlation have independent means. With B of them, of n_b values
    and total t_b, the variance of the mean is

        B/(B - 1) · Σ(t_b - n_b·mean)² / n²

    While neighbouring batches are still correlated, they are merged in pairs, down to 8.
    """
    sums = np.array([(batch.total, batch.count) for batch in batches], float).reshape(-1, 2)
    return ratio_of_sums(sum(batch.count for batch in batches), sums)


def ratio_of_sums(
    count: int, sums: Real, minus: Real | None = None, *, may_correlate: bool = True
) -> SampleMean:
    """Σy/Σx, from the `sums` [batches, 2] of y and of x over successive batches of `count` values.

    Joules over seconds is such a ratio. To first order, batch b adds (y_b - x_b·Σy/Σx)/Σx to its
    error. With `minus`, the result is the difference from the ratio of those sums, batch by batch.
    Batches that `may_correlate` are checked for it, and merged as in `batch_means`.
    """
    sides = [sums] if minus is None else [sums, minus]
    filled = np.any([side[:, 1] > 0 for side in sides], axis=0)
    if any(side[:, 1].sum() <= 0 for side in sides):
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
    lasting = False
    if may_correlate:
        # Independent batches correlate by chance, with a standard deviation of 1/√B.
        lasting = _correlate(errors, max(_LASTING_CORRELATION, 2.5 / math.sqrt(len(errors))))
        while len(errors) >= 2 * FEWEST_BATCHES and _correlate(errors, _TOLERATED_CORRELATION):
            errors = np.add.reduceat(errors, np.arange(0, len(errors) - 1, 2))
    stderr = math.sqrt(float(errors @ errors) * len(errors) / (len(errors) - 1))
    if stderr <= _ROUNDING * size:
        stderr = 0.0
    doubt = Doubt.SLOW_CHANGE if lasting and stderr > _NEGLIGIBLE_ERROR * size else Doubt.NONE
    return SampleMean(count, mean, stderr, len(errors) - 1, doubt, is_batched=True)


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
    doubt = max(first.doubt, second.doubt)
    is_batched = first.is_batched or second.is_batched
    return SampleMean(count, mean, stderr, degrees, doubt, is_batched=is_batched)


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
