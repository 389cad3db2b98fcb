"""A point's means, with the kind of interval that its frames call for.

Every mean and interval of a run is made here: for the summary, the live page, the report, the
export, the comparisons and `campaign.precision`.
"""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

from dsp import statistics
from dsp.statistics import FEWEST_BATCHES, FEWEST_VALUES, Doubt, RatioSums, SampleMean
from dsp.totals import Moments
from hil.results import budget
from hil.results.measures import held_budget, inputs, missing
from hil.results.measures.sums import Quantity, RunningSums, even_edges, of_batches
from hil.store.reader import RunReader, StoredPoint

_WITH_POWER = Quantity("(power > 0)")
_RADIATED = Quantity("radiated")
_STEADY_SHARE = 0.99
_FEWEST_STEADY_FRAMES = 5
"""So many frames that agree within a tenth are no accident of a fading channel."""
_MOST_MEANS_SO_FAR = 16


@dataclass(frozen=True)
class Course:
    """How a mean came about, in bins of successive frames.

    `ends` has the frames up to the end of each bin, and `bins` each bin's own mean. `so_far` has,
    by the number of some bins and of the last, what the summary gave when the point ended there.
    """

    ends: list[int]
    bins: list[float | None]
    so_far: dict[int, SampleMean]


class Means:
    """The means of a point's first `extent` frames. `reader` must be open while they are asked for.

    A failed frame counts as one that harvested nothing. A frame without a reading counts as the
    frames like it: see `missing`.
    """

    def __init__(self, reader: RunReader, point: StoredPoint) -> None:
        self.extent = 0
        self._sums: dict[Quantity, RunningSums] = {}
        self._batches: dict[str, dict[int, Moments]] = {}
        self._means: dict[int, dict[Quantity, SampleMean]] = {}
        self.follow(reader, point)

    def follow(self, reader: RunReader, point: StoredPoint) -> None:
        """Go on with a later view of the same point, and keep what was read."""
        self._reader, self._point = reader, point
        self.trace = inputs.trace_of(reader.folder, point)
        self.memory = inputs.memory_of(point, self.trace)
        extent = reader.extent(point)
        if extent > self.extent:
            self._means.pop(self.extent, None)
            for sums in self._sums.values():
                sums.forget_unused()
            for column, batches in self._batches.items():
                batches.update(reader.stored_batches(point, column, first=self.extent))
            self.extent = extent

    @property
    def is_correlated(self) -> bool:
        """Whether a frame may resemble the one before it."""
        point = self._point
        channel_lasts = point.config["channel"]["model"] in ("trace", "static")
        adapts = bool(point.plan.get("adapts"))
        return channel_lasts or self.memory.length > 0 or adapts or point.kind.is_real_time

    @property
    def trace_frames(self) -> int | None:
        """How many frames can add to what is known of a trace. One row is a static channel."""
        return self.trace.frames if self.trace and self.trace.frames > 1 else None

    def of(self, quantity: Quantity, frames: int | None = None) -> SampleMean:
        """The mean over all frames, or over the first so many `frames`."""
        frames = self.extent if frames is None else frames
        known = self._means.setdefault(frames, {})
        if quantity not in known:
            mean = self.within_trace(frames, lambda end: self._up_to(quantity, end, frames))
            if self.hides_first_pass(self.edges(frames)):
                mean = mean.no_surer_than(self._one_pass(quantity, frames))
            known[quantity] = replace(mean, is_batched=mean.is_batched or self.is_correlated)
        return known[quantity]

    def course(self, quantity: Quantity, most_bins: int) -> Course:
        """The bins are a power of two wide, so that they stay in place as the point grows."""
        width = _power_of_two_from(self.extent / most_bins)
        if self._point.has_frames:
            ends = [min(start + width, self.extent) for start in range(0, self.extent, width)]
        else:  # a batch goes to the bin of its first frame
            edges = self.edges(self.extent)
            ends = list({first // width: end for first, end in pairwise(edges)}.values())
        found = self.filled(quantity, [0, *ends]) if ends else None
        if found is None or self.of(quantity).mean is None:
            return Course(ends, [None] * len(ends), {})
        pairs = zip(found.sums.y.tolist(), found.sums.x.tolist(), strict=True)
        bins = [y / x if x else None for y, x in pairs]
        step = _power_of_two_from(len(ends) / _MOST_MEANS_SO_FAR)
        chosen = [*range(step - 1, len(ends) - 1, step), len(ends) - 1]
        return Course(ends, bins, {number: self.of(quantity, ends[number]) for number in chosen})

    def edges(self, frames: int) -> Sequence[int]:
        """Where the first `frames` can be cut: anywhere, or else between the stored batches."""
        if self._point.has_frames:
            return range(frames + 1)
        ends = (first + batch.count for first, batch in self.stored_batches("energy").items())
        return [0, *(end for end in ends if end <= frames)]

    def sums(self, quantity: Quantity, edges: list[int]) -> RatioSums:
        """Of the values as they are stored, between each of the `edges` and the next."""
        if not self._point.has_frames:
            per = self.stored_batches(quantity.per) if quantity.per else None
            return of_batches(self.stored_batches(quantity.value), per, edges)
        if quantity not in self._sums:
            self._sums[quantity] = RunningSums(quantity, self._point.index)
        return self._sums[quantity].between(self._reader, edges)

    def filled(self, quantity: Quantity, edges: list[int]) -> missing.Filled | None:
        """`sums`, with the missing readings made up for. None if too many are missing for that."""
        sums = self.sums(quantity, edges)
        if 0 < sums.pairs.sum() < edges[-1] and quantity.table == "frames":
            return missing.filled(quantity, lambda part: self.sums(part, edges))
        return missing.Filled(sums, quantity.value, sums.pairs)

    def over_budget(self, frames: int) -> float | None:
        """The share by which the first `frames` exceed a tracked budget, if there is one."""
        if not (frames and self._point.plan.get("power", {}).get("tracking")):
            return None
        sums = self.sums(_RADIATED, [0, frames])
        count = sums.x.item()
        return budget.over_budget(self._point.plan, sums.y.item() / count if count else None)

    def held(self, quantity: Quantity, sums: RatioSums, edges: list[int], frames: int) -> RatioSums:
        """A quantity's `sums` between `edges`, less the spread that cancels in their total.

        Some does if the point's first `frames` have met a tracked budget.
        """
        over = self.over_budget(frames) if held_budget.is_harvest(quantity) else None
        if over is None or budget.is_off(over) or sums.pairs.sum() < edges[-1]:
            return sums
        share = held_budget.marginal_share(self._point)
        return held_budget.at_even_spending(sums, self.sums(_RADIATED, edges), share)

    def stored_batches(self, column: str) -> dict[int, Moments]:
        """Those of a point that stores no frames, by their first frame."""
        if column not in self._batches:
            self._batches[column] = self._reader.stored_batches(self._point, column)
        return self._batches[column]

    def within_trace(self, frames: int, up_to: Callable[[int], SampleMean]) -> SampleMean:
        """`up_to(frames)`, but no surer than after the first pass through the point's trace."""
        mean, first_pass = up_to(frames), self._first_pass(frames)
        if first_pass and not self.hides_first_pass(self.edges(frames)):
            return mean.no_surer_than(up_to(first_pass))
        return mean

    def hides_first_pass(self, edges: Sequence[int]) -> bool:
        """Whether batches with these `edges` are too long to show how a wrapped trace varies."""
        first_pass = self._first_pass(edges[-1])
        return bisect_right(edges, first_pass) - 1 < min(FEWEST_BATCHES, first_pass)

    def counting_share(self, quantity: Quantity) -> float:
        """The share of the frames that make up the mean. Those without power add nothing."""
        sums = self.sums(quantity, [0, self.extent])
        counting = statistics.effective_count(sums.y.item(), sums.yy.item())
        return min(counting, self._frames_with_power(self.extent)) / max(self.extent, 1)

    def doubt_of_few(self, quantity: Quantity, frames: int) -> Doubt:
        """Whether too few of the first `frames` count, for an interval of their mean to hold.

        The mean of a few large values among zeros is far from normal. Most such samples are too
        low, and those also have too little spread.
        """
        with_power = self._frames_with_power(frames)
        if with_power < FEWEST_VALUES and inputs.may_sit_out(self._point):
            return Doubt.FEW_WITH_POWER
        sums = self.sums(quantity, [0, frames])
        count = sums.pairs.item()
        counting = min(statistics.effective_count(sums.y.item(), sums.yy.item()), with_power)
        is_steady = counting > _STEADY_SHARE * count and count >= _FEWEST_STEADY_FRAMES
        if is_steady or (count > 1 and math.isclose(counting, count)):
            return Doubt.NONE
        if counting < FEWEST_VALUES:
            return Doubt.FEW_FRAMES
        is_short = counting < FEWEST_VALUES * self.memory.values_per_independent
        return Doubt.SLOW_CHANGE if is_short else Doubt.NONE

    def _frames_with_power(self, frames: int) -> float:
        if not inputs.may_sit_out(self._point):
            return frames
        if self._point.has_frames:
            return float(self.sums(_WITH_POWER, [0, frames]).y.item())
        before = f"first_frame < {frames:d}"
        return float(self._reader.aggregate(self._point, "total(frames - idle)", where=before)[0])

    def _first_pass(self, frames: int) -> int:
        """The frames of a trace that so many `frames` wrap, or else 0."""
        return self.trace_frames if self.trace_frames and self.trace_frames < frames else 0

    def _up_to(self, quantity: Quantity, frames: int, of_frames: int) -> SampleMean:
        """The mean of the first `frames`, of a point that has `of_frames` in all."""
        allowed = self.edges(frames)
        frames = allowed[-1]
        if not frames:
            return SampleMean()
        is_batched = self.is_correlated or self._lacks_products(quantity, frames)
        edges = even_edges(allowed, self.memory.batches(frames) if is_batched else 1)
        if not (found := self.filled(quantity, edges)):
            return SampleMean()
        if is_batched:
            mean = self.memory.batched_ratio(self.held(quantity, found.sums, edges, of_frames))
        else:
            mean = found.independent_ratio()
        if found.read.sum() < 2:  # one reading has no spread
            return replace(mean, stderr=None, doubt=Doubt.NONE)
        return mean.doubted(self.doubt_of_few(quantity, frames))

    def _lacks_products(self, quantity: Quantity, frames: int) -> bool:
        """Whether the error of a ratio needs the Σxy that stored batches do not have."""
        if self._point.has_frames or not quantity.per:
            return False
        sums = self.sums(quantity, [0, frames])
        return not math.isclose(statistics.effective_count(sums.x.item(), sums.xx.item()), frames)

    def _one_pass(self, quantity: Quantity, frames: int) -> SampleMean:
        """The error after one pass of a trace, in a run whose batches hide that pass.

        It comes from the trace itself. The values are taken to follow its gain as far as their
        spread allows, and to be independent in the rest. At constant power they rise at most as
        its square, since a stronger channel is also better known.
        """
        trace, whole = self.trace, statistics.independent_ratio(self.sums(quantity, [0, frames]))
        if not trace or not whole.stderr or trace.gain.stderr is None:
            return SampleMean()
        variance = whole.stderr**2 * whole.count
        slope = 0.0
        if trace.variance > 1e-12:
            slope = math.sqrt(variance / trace.variance)
            if not inputs.may_sit_out(self._point) and inputs.has_own_theory(self._point):
                slope = min(slope, 2 * abs(whole.mean or 0) / (trace.gain.mean or 1))
        rest = max(variance - slope**2 * trace.variance, 0)
        stderr = math.sqrt((slope * trace.gain.stderr) ** 2 + rest / trace.frames)
        return replace(trace.gain, stderr=stderr)


def as_json(mean: SampleMean) -> dict[str, Any]:
    return {
        "mean": mean.mean,
        "stderr": mean.stderr,
        "ci95": mean.interval,
        "method": "batch_means" if mean.is_batched else "independent",
        "too_narrow": mean.too_narrow,
        "too_narrow_because": cause_of_doubt(mean),
    }


def cause_of_doubt(mean: SampleMean) -> str | None:
    return mean.doubt.name.lower() if mean.too_narrow else None


def _power_of_two_from(least: float) -> int:
    return 1 << math.ceil(math.log2(max(least, 1)))
