"""How long a series resembles its own past, and what that does to the interval of its mean."""

import math
from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Real
from dsp.statistics import BATCHES, FEWEST_BATCHES, Doubt, RatioSums, SampleMean, batched_ratio

MEMORIES_NEEDED = 30
"""Batch means hold once a series is this many times as long as its memory."""
_MEMORIES_FOR_A_CHANGE = 2
_MEMORIES_IN_A_BATCH = 10
_WINDOW = 5
"""Correlations are summed over this many times the lags that they are worth (Sokal)."""
_SKEW_MEMORIES = 32
"""Two schemes can differ by little on most channels, and by much on rare strong ones. Student's t
then errs by a term in 1/n. This makes up for it where one channel's difference has a skewness of 3,
as that of two neighbouring training lengths has."""
_TAIL_VARIANCE = 0.5
"""What a correlation that falls as 1/k adds to the variance that batches show. By Clarke's model,
it is about this much in a series of 10 to 100 Doppler cycles, and shrinks only as a logarithm."""


@dataclass(frozen=True)
class SeriesMemory:
    """Values k apart correlate by up to exp(-k/`length`), and by no more if that `is_known`.

    One that `has_tail` may fall as slowly as 1/k after that, as the power of a moving channel does.
    """

    length: float = 0.0
    is_known: bool = False
    has_tail: bool = False

    @classmethod
    def estimated(cls, series: Real) -> "SeriesMemory":
        """From the autocorrelation that the columns of `series` [count, columns] have together.

        Its sum over the lags need not be that of an exponential: it is the sum that is matched.
        """
        count = len(series)
        spectrum = np.abs(np.fft.rfft(series - series.mean(axis=0), 2 * count, axis=0)) ** 2
        covariance = np.fft.irfft(spectrum.sum(axis=1))[:count]
        if covariance[0] <= 0:
            return cls()
        # The mean was taken out, so the sum falls back to zero at long lags. Its peak counts.
        sums = np.maximum.accumulate(2 * np.cumsum(covariance / covariance[0]) - 1)
        is_covered = np.arange(count) >= _WINDOW * sums
        worth = float(sums[is_covered.argmax() if is_covered.any() else -1])
        return cls(0.5 / math.atanh(1 / worth) if worth > 1 else 0.0, has_tail=True)

    def joined(self, other: "SeriesMemory") -> "SeriesMemory":
        """That of a difference of the two series."""
        length, is_known = max(self.length, other.length), self.is_known and other.is_known
        return SeriesMemory(length, is_known, self.has_tail or other.has_tail)

    @property
    def values_per_independent(self) -> float:
        """(1 + r)/(1 - r): how many values that correlate by r are worth an independent one."""
        return 1 / math.tanh(0.5 / min(self.length, 1e12)) if self.length else 1.0

    def batches(self, count: int) -> int:
        """Into how many batches to cut `count` values."""
        fitting = count / (_MEMORIES_IN_A_BATCH * self.length) if self.length else BATCHES
        return max(min(max(int(min(fitting, BATCHES)), FEWEST_BATCHES), count), 1)

    def doubt(self, count: int) -> Doubt:
        if count < _MEMORIES_FOR_A_CHANGE * self.length:
            return Doubt.ONE_CHANNEL
        return Doubt.SLOW_CHANGE if count < MEMORIES_NEEDED * self.length else Doubt.NONE

    def widening(self, count: int, batches: int) -> float:
        """The variance of the mean, over what batch means make of it: (B - 1)·V(n)/(V(n/B) - V(n)).

        V(n) is the variance of the mean of n values. The factor is exact if all of the spread has
        this memory, and too large if some is noise. It stops growing where the series is too short
        to tell anything.
        """
        length = min(self.length, count / _MEMORIES_FOR_A_CHANGE)
        if not length or batches < 2:
            return 1.0
        r, forgotten = math.exp(-1 / length), -math.expm1(-1 / length)

        def variance(n: float) -> float:
            return (1 + r + 2 * r * math.expm1(-n / length) / (n * forgotten)) / (n * forgotten)

        hidden = (batches - 1) * variance(count) / (variance(count / batches) - variance(count))
        return hidden * (1 + _TAIL_VARIANCE * r) if self.has_tail else hidden

    def widening_for_skew(self, count: int) -> float:
        """A further factor on the variance of a paired difference, which met few channels."""
        return 1 + _SKEW_MEMORIES * min(self.length / count, 1 / MEMORIES_NEEDED)

    def batched_ratio(self, sums: RatioSums, minus: RatioSums | None = None) -> SampleMean:
        """`statistics.batched_ratio`, with the error that this memory hides from the batches."""
        found = batched_ratio(sums, minus, may_correlate=not self.is_known)
        if not found.stderr:
            return found
        widening = self.widening(found.count, round(found.degrees) + 1)
        if minus is not None:
            widening *= self.widening_for_skew(found.count)
        widened = replace(found, stderr=found.stderr * math.sqrt(widening))
        return widened.doubted(self.doubt(found.count))
