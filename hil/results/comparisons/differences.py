"""One point minus another, paired as far as their frames have something in common."""

from dataclasses import replace
from functools import cached_property

from dsp import statistics
from dsp.statistics import Moments, SampleMean, unpaired_difference
from hil.results.measures import averages, inputs
from hil.results.measures.point import Measures
from hil.results.measures.sums import Quantity, difference_from, residuals
from hil.store.reader import StoredPoint


class Difference:
    """`own` minus `theirs`, which may be of another run. It is one of a `family` of differences."""

    def __init__(self, own: Measures, theirs: Measures, family: int = 1) -> None:
        self.own, self.theirs = own, theirs
        self.family = family
        self._is_within_run = own.reader is theirs.reader
        self._shared_frames = min(own.means.extent, theirs.means.extent)
        self._means: dict[str, SampleMean] = {}

    @cached_property
    def pairing(self) -> str:
        """What the two points have in common, given that an interval needs two pairs."""
        own, theirs = self.own.point, self.theirs.point
        stream = own.plan.get("channel_stream")
        same_channels = stream is not None and stream == theirs.plan.get("channel_stream")
        if own.has_frames and theirs.has_frames:
            if same_channels and self._shared_frames > 1:
                return "frame" if self._is_within_run else "batch"
            block = _block(own) if self._is_within_run else None
            if block and block == _block(theirs) and self._shared_frames > block:
                return "block"
        # A batch that spans a whole trace hides how the difference varies along it.
        elif same_channels and not self.own.has_wrapped and len(self._batches("energy")) > 1:
            return "batch"
        return "unpaired"

    def of(self, column: str) -> SampleMean:
        if column not in self._means:
            found = self._of(column)
            self._means[column] = replace(found, family=self.family, is_batched=self._is_batched)
        return self._means[column]

    def of_ratio(self, quantity: Quantity) -> SampleMean:
        """For two points that store frames. It is paired as their other differences are."""
        own, theirs = self.own.means, self.theirs.means

        def up_to(frames: int) -> SampleMean:
            edges = averages.batch_edges(frames, self._block_frames(frames))
            return statistics.batched_ratio(own.sums(quantity, edges), theirs.sums(quantity, edges))

        found = SampleMean()
        if self.pairing == "frame" and not self._is_batched:
            found = self._of_ratio_frame_by_frame(quantity)
        elif self.pairing != "unpaired":
            found = own.within_trace(self._shared_frames, up_to)
        if found.stderr is None:
            found = unpaired_difference(own.of(quantity), theirs.of(quantity))
        return replace(found, family=self.family)

    def frame_variance(self, column: str) -> float | None:
        """n times the variance of the difference, if each point had n frames."""
        if self.pairing == "unpaired":
            parts = [(side, side.mean(column)) for side in (self.own, self.theirs)]
        else:
            parts = [(self.own, self.of(column))]
        variance = 0.0
        for side, mean in parts:
            if mean.stderr is None:
                return None
            trace = side.means.trace
            frames = min(mean.count, trace.frames) if trace else mean.count
            variance += mean.stderr**2 * frames
        return variance

    @property
    def _is_batched(self) -> bool:
        is_correlated = self.own.means.is_correlated or self.theirs.means.is_correlated
        return is_correlated or self.pairing == "batch"

    def _of(self, column: str) -> SampleMean:
        own, theirs = self.own.mean(column), self.theirs.mean(column)
        means = self.own.means
        if self.pairing == "unpaired" or own.mean is None or theirs.mean is None:
            return unpaired_difference(own, theirs)
        if not self.own.point.has_frames:
            batches = averages.regroup(self._batches(column))
            return means.flagged_if_short(statistics.batch_means(batches))
        if not self._is_within_run:
            return self.of_ratio(Quantity(column))
        difference = difference_from(self.theirs.point, column)

        def up_to(frames: int) -> SampleMean:
            block = self._block_frames(frames)
            return means.combine(difference, frames, is_batched=self._is_batched, block=block)

        return means.within_trace(self._shared_frames, up_to)

    def _of_ratio_frame_by_frame(self, quantity: Quantity) -> SampleMean:
        """To first order, the error of the difference is a sum of one term for each frame."""
        frames = self._shared_frames
        own = self.own.means.sums(quantity, [0, frames])
        theirs = self.theirs.means.sums(quantity, [0, frames])
        first, second = statistics.independent_ratio(own), statistics.independent_ratio(theirs)
        if first.mean is None or second.mean is None or min(first.count, second.count) < 2:
            return SampleMean()
        point = self.own.point.index
        both = (
            f"{residuals(quantity, point, own, 1)} UNION ALL "
            f"{residuals(quantity, self.theirs.point.index, theirs, -1)}"
        )
        table = f"(SELECT {point:d} AS point, frame, total(share) AS term FROM ({both}) GROUP BY 2)"
        terms = self.own.means.combine(Quantity("term", table=table), frames, is_batched=False)
        stderr = (terms.stderr or 0) * terms.count
        return replace(terms, mean=first.mean - second.mean, stderr=stderr)

    def _block_frames(self, frames: int) -> int:
        """Batches are whole blocks, except in one pass of a trace, which may hold too few."""
        if inputs.replays_trace(self.own.point) and frames < self._shared_frames:
            return 1
        return _block(self.own.point) or 1

    def _batches(self, column: str) -> list[Moments]:
        """For the batches that cover the same frames. Their squares are unknown, and left at 0."""
        theirs = self.theirs.means.stored_batches(column)
        return [
            Moments(batch.count, batch.total - theirs[first].total)
            for first, batch in self.own.means.stored_batches(column).items()
            if first in theirs and theirs[first].count == batch.count
        ]


def _block(point: StoredPoint) -> int | None:
    """How many frames a point runs in one turn, if points take turns on radios."""
    campaign = point.config.get("campaign") or {}
    takes_turns = campaign.get("order") in ("interleaved", "shuffled")
    return campaign.get("block_frames") if takes_turns and point.kind.is_real_time else None
