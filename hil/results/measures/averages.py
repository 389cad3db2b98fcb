"""A point's means, with the kind of interval that its frames call for.

Every mean and interval of a run is made here: for the summary, the live page, the report, the
export, the comparisons and `campaign.precision`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from dsp import statistics
from dsp.statistics import Moments, RatioSums, SampleMean
from hil.results.measures import inputs
from hil.results.measures.sums import Quantity, RunningSums
from hil.store.reader import RunReader, StoredPoint

MEMORIES_NEEDED = 40
"""Batch means hold once a point is this many times as long as its channel's memory."""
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

    A failed frame counts as one that harvested nothing. A bad reading is left out.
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
        self._memory_frames = inputs.memory_frames(inputs.channel_of(point))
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
        return channel_lasts or self._memory_frames > 0 or adapts or point.kind.is_real_time

    def of(self, quantity: Quantity, frames: int | None = None) -> SampleMean:
        """The mean over all frames, or over the first so many `frames`."""
        frames = self.extent if frames is None else frames
        known = self._means.setdefault(frames, {})
        if quantity not in known:
            if self._point.has_frames:
                mean = self._of_frames(quantity, frames)
            else:
                mean = self._of_stored_batches(quantity.value, frames)
            known[quantity] = replace(mean, is_batched=self.is_correlated)
        return known[quantity]

    def course(self, quantity: Quantity, most_bins: int) -> Course:
        """The bins are a power of two wide, so that they stay in place as the point grows."""
        width = _power_of_two_from(self.extent / most_bins)
        if self._point.has_frames:
            ends = [min(start + width, self.extent) for start in range(0, self.extent, width)]
            sums = self.sums(quantity, [0, *ends])
            pairs = zip(sums.y.tolist(), sums.x.tolist(), strict=True)
            bins = [y / x if x else None for y, x in pairs]
        else:
            ends, bins = self._binned_batches(quantity.value, width)
        if self.of(quantity).mean is None:
            return Course(ends, [None] * len(ends), {})
        step = _power_of_two_from(len(ends) / _MOST_MEANS_SO_FAR)
        chosen = [*range(step - 1, len(ends) - 1, step), len(ends) - 1]
        return Course(ends, bins, {number: self.of(quantity, ends[number]) for number in chosen})

    def sums(self, quantity: Quantity, edges: list[int]) -> RatioSums:
        if quantity not in self._sums:
            self._sums[quantity] = RunningSums(quantity, self._point.index)
        return self._sums[quantity].between(self._reader, edges)

    def stored_batches(self, column: str) -> dict[int, Moments]:
        """Those of a point that stores no frames, by their first frame."""
        if column not in self._batches:
            self._batches[column] = self._reader.stored_batches(self._point, column)
        return self._batches[column]

    def combine(
        self, quantity: Quantity, frames: int, *, is_batched: bool, block: int = 1
    ) -> SampleMean:
        """The mean of the first `frames`, before the limits that `within_trace` puts on it."""
        if is_batched:
            return statistics.batched_ratio(self.sums(quantity, batch_edges(frames, block)))
        return statistics.independent_ratio(self.sums(quantity, [0, frames]))

    def within_trace(self, frames: int, up_to: Callable[[int], SampleMean]) -> SampleMean:
        """`up_to(frames)`, but no surer than after the first pass through the point's trace."""
        mean = up_to(frames)
        if self.trace and frames > self.trace.frames:
            mean = mean.no_surer_than(up_to(self.trace.frames))
        return self.flagged_if_short(mean)

    def flagged_if_short(self, mean: SampleMean) -> SampleMean:
        """A stated memory shows that a point is too short even where its batches hide it."""
        is_short = mean.count < MEMORIES_NEEDED * self._memory_frames
        return replace(mean, too_narrow=True) if is_short and mean.stderr else mean

    def _of_frames(self, quantity: Quantity, frames: int) -> SampleMean:
        mean = self.within_trace(
            frames, lambda end: self.combine(quantity, end, is_batched=self.is_correlated)
        )
        if mean.mean == 0 and self._is_unread(quantity, frames):
            return SampleMean()
        return mean

    def _is_unread(self, quantity: Quantity, frames: int) -> bool:
        """Whether no good frame has `quantity`. Failed frames' zeros are then not its mean."""
        read = quantity.in_good_frames()
        good = replace(read, value="1", per=None)
        edges = [0, frames]
        return bool(self.sums(good, edges).pairs.any() and not self.sums(read, edges).pairs.any())

    def _of_stored_batches(self, column: str, frames: int) -> SampleMean:
        stored = [batch for first, batch in self.stored_batches(column).items() if first < frames]
        whole = sum(stored, Moments())
        if self.is_correlated:
            mean = statistics.batch_means(regroup(stored))
        else:
            mean = statistics.independent(whole)
        if self.trace and whole.count > self.trace.frames:
            mean = mean.no_surer_than(self._one_pass(whole, self.trace))
        return self.flagged_if_short(mean)

    def _one_pass(self, whole: Moments, trace: inputs.TraceFacts) -> SampleMean:
        """The error after one pass of a trace, where each stored batch may span the whole trace.

        It comes from the trace itself. The values are taken to follow its gain as far as their
        spread allows, and to be independent in the rest. At constant power they rise at most as
        its square, since a stronger channel is also better known.
        """
        if not whole.stderr or trace.gain.stderr is None:
            return SampleMean()
        variance = whole.stderr**2 * whole.count
        slope = 0.0
        if trace.variance > 1e-12:
            slope = math.sqrt(variance / trace.variance)
            is_constant = self._point.config["power"]["scheme"] == "constant"
            if is_constant and inputs.has_own_theory(self._point):
                slope = min(slope, 2 * abs(whole.mean or 0) / (trace.gain.mean or 1))
        rest = max(variance - slope**2 * trace.variance, 0)
        stderr = math.sqrt((slope * trace.gain.stderr) ** 2 + rest / trace.frames)
        return replace(trace.gain, stderr=stderr)

    def _binned_batches(self, column: str, width: int) -> tuple[list[int], list[float | None]]:
        """The end and the mean of each bin. A batch goes to the bin of its first frame."""
        ends: dict[int, int] = {}
        bins: dict[int, Moments] = {}
        for first, batch in self.stored_batches(column).items():
            number = first // width
            ends[number] = first + batch.count
            bins[number] = bins.get(number, Moments()) + batch
        return list(ends.values()), [moments.mean for moments in bins.values()]


def batch_edges(frames: int, block: int = 1) -> list[int]:
    """Where to cut `frames` into batches that are nearly equal, and made of whole blocks."""
    blocks = math.ceil(frames / block)
    count = max(min(blocks, statistics.BATCHES), 1)
    return [blocks * cut // count * block for cut in range(count + 1)]


def regroup(stored: list[Moments]) -> list[Moments]:
    """Stored batches, merged if there are many. A short last one joins its neighbour."""
    if len(stored) > 2 and 2 * stored[-1].count < stored[-2].count:
        stored = [*stored[:-2], stored[-2] + stored[-1]]
    if len(stored) < 2 * statistics.BATCHES:
        return stored
    # They are merged by their frames, since the batches of a run that was extended differ in size.
    frames = sum(batch.count for batch in stored)
    merged = [Moments()] * statistics.BATCHES
    before = 0
    for batch in stored:
        merged[min(before * len(merged) // max(frames, 1), len(merged) - 1)] += batch
        before += batch.count
    return [batch for batch in merged if batch.count]


def as_json(mean: SampleMean) -> dict[str, Any]:
    return {
        "mean": mean.mean,
        "stderr": mean.stderr,
        "ci95": mean.interval,
        "method": "batch_means" if mean.is_batched else "independent",
        "too_narrow": mean.too_narrow,
    }


def _power_of_two_from(least: float) -> int:
    return 1 << math.ceil(math.log2(max(least, 1)))
