"""When a difference counts as shown, however often it is looked at, and how many values that takes.

Each look at a growing series is another chance of a false verdict, so the risk is shared out. The
end that was planned first gets the whole 5 %, since most series are judged there alone. All later
ends share another 1 %, and so do all looks before an end. Their errors mostly fall in the same
series, so together they come to under 6 %.
"""

import math
from bisect import bisect_left
from dataclasses import dataclass
from statistics import NormalDist

from dsp.series_memory import SeriesMemory
from dsp.statistics import FEWEST_VALUES, RISK, Doubt, SampleMean, students_t

_RISK_OF_LATER_ENDS = 0.01
_RISK_OF_EARLY_LOOKS = 0.01
_MIXTURE_COUNT = 20
"""The early looks' bound is tightest at some tens of times this count, and widens slowly after."""
MARGIN_IN_DOUBT = 4
"""An interval that may be too narrow still shows a difference of this many half-widths."""
_TEST_POWER = 0.8
_MOST_VALUES = 2**60
_LEAST_VARIANCE_OF_T = 0.25


def risk_at_end(extensions: int) -> float:
    """At an end that was moved so many times. The shares 1/(k(k + 1)) add up to one."""
    return _RISK_OF_LATER_ENDS / (extensions * (extensions + 1)) if extensions else RISK


def risk_of_early_look(count: int, family: int = 1) -> float:
    """That of one look at `count` values, such that a `family` of intervals holds at every look.

    This is Robbins's normal mixture. With r = n/n₀, the chance is at most α that a mean ever lies
    further from the truth than z standard errors, where

        z² = (1 + 1/r)·ln((1 + r)/α²)

    The normal tail beyond z is returned, so that Student's t can allow for an estimated error.
    """
    r = max(count / _MIXTURE_COUNT, 1)
    z_squared = (1 + 1 / r) * math.log((1 + r) * (family / _RISK_OF_EARLY_LOOKS) ** 2)
    return math.erfc(math.sqrt(z_squared / 2))


def margin(doubt: Doubt) -> float:
    """How many half-widths of its interval a difference must exceed."""
    if doubt is Doubt.NONE:
        return 1
    return MARGIN_IN_DOUBT if doubt < Doubt.ONE_CHANNEL else math.inf


def is_shown(difference: SampleMean) -> bool:
    needed, half_width = margin(difference.doubt), difference.half_width
    if difference.mean is None or half_width is None or math.isinf(needed):
        return False
    return abs(difference.mean) > needed * half_width


@dataclass(frozen=True)
class ExpectedDifference:
    """A difference of this `size`, and how its interval will be made.

    The mean of n values has the variance (`noise` + `lasting`)/n. `lasting` is the part that has
    the `memory`, which is None if the values are taken one by one and not in batches. Of the values
    of the sparser side, the `share` counts. Either side may be one that `sits_out` frames. The
    `skewness` and the excess `kurtosis` are those of independent values.
    """

    size: float
    noise: float
    lasting: float = 0.0
    memory: SeriesMemory | None = None
    share: float = 1.0
    sits_out: bool = False
    skewness: float = 0.0
    kurtosis: float = 0.0

    def count_to_decide(self, risk: float = RISK) -> int | None:
        """The fewest values that show it 4 times in 5. None if no count does."""
        if self.size**2 <= 1e-24 * (self.noise + self.lasting):
            return None
        enough = 2
        while self.power(enough, risk) < _TEST_POWER:
            enough *= 2
            if enough > _MOST_VALUES:
                return None
        counts = range(enough // 2 + 1, enough + 1)
        return counts[bisect_left(counts, _TEST_POWER, key=lambda n: self.power(n, risk))]

    def power(self, count: int, risk: float = RISK) -> float:
        """The chance that `is_shown` holds after `count` values."""
        memory = self.memory or SeriesMemory()
        counted = self._chance_of_enough(count * self.share)
        lasted = self._chance_of_enough(count * self.share / memory.values_per_independent)
        few = Doubt.FEW_WITH_POWER if self.sits_out else Doubt.FEW_FRAMES
        chances = {Doubt.NONE: lasted, Doubt.SLOW_CHANGE: counted - lasted, few: 1 - counted}
        return sum(
            chance * self._chance_beyond(margin(max(doubt, memory.doubt(count))), count, risk)
            for doubt, chance in chances.items()
        )

    def _chance_of_enough(self, expected: float) -> float:
        """The values that count are taken to be a binomial number."""
        spread = math.sqrt(expected * (1 - min(self.share, 1)))
        if not spread:
            return float(expected >= FEWEST_VALUES)
        return NormalDist().cdf((expected - FEWEST_VALUES) / spread)

    def _chance_beyond(self, half_widths: float, count: int, risk: float) -> float:
        """By the normal approximation of the noncentral t (Abramowitz and Stegun, 26.7.10).

        Skewed values tie their mean to their spread. For a size of δ standard deviations, that
        adds -γδ + κδ²/4 to the variance of t, to first order.
        """
        variance = self.noise + self.lasting
        if math.isinf(half_widths) or not variance:
            return float(math.isfinite(half_widths))
        degrees, estimated = count - 1, variance
        if memory := self.memory:
            degrees = memory.batches(count) - 1
            estimated = memory.widening(count, degrees + 1) * self.noise + self.lasting
            estimated *= memory.widening_for_skew(count)
        limit = half_widths * students_t(degrees, risk) * math.sqrt(estimated / variance)
        size = self.size / math.sqrt(variance)
        shift = abs(size) * math.sqrt(count)
        of_shape = self.kurtosis * size**2 / 4 - self.skewness * size
        spread = math.sqrt(max(1 + limit**2 / (2 * degrees) + of_shape, _LEAST_VARIANCE_OF_T))
        return NormalDist().cdf((shift - limit * (1 - 1 / (4 * degrees))) / spread)
