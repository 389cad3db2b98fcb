"""One point minus another, paired as far as their frames have something in common."""

from dataclasses import replace
from functools import cached_property

from dsp import statistics
from dsp.statistics import Moments, SampleMean, unpaired_difference
from hil.results.measures import averages, inputs
from hil.results.measures.point import Measures, Ratio
from hil.store.reader import StoredPoint


class Difference:
    """`own` minus `theirs`, which may be of another run. It is one of a `family` of differences."""

    def __init__(self, own: Measures, theirs: Measures, family: int = 1) -> None:
        self.own, self.theirs, self.family = own, theirs, family
        self.within_run = own.reader is theirs.reader
        self._shared = min(own.extent, theirs.extent)
        self._means: dict[str, SampleMean] = {}

    @cached_property
    def pairing(self) -> str:
        """What the two points have in common, given that an interval needs two pairs."""
        own, theirs = self.own.point, self.theirs.point
        stream = own.plan.get("channel_stream")
        same_channels = stream is not None and stream == theirs.plan.get("channel_stream")
        if own.has_frames and theirs.has_frames:
            if same_channels and self._shared > 1:
                return "frame" if self.within_run else "batch"
            block = _block(own) if self.within_run else None
            if block and block == _block(theirs) and self._shared > block:
                return "block"
        # A batch that spans a whole trace hides how the difference varies along it.
        elif same_channels and not self.own.has_wrapped and len(self._batches("energy")) > 1:
            return "batch"
        return "unpaired"

    @property
    def is_batched(self) -> bool:
        points = self.own.point, self.theirs.point
        return self.pairing == "batch" or any(map(averages.is_correlated, points))

    def of(self, quantity: str) -> SampleMean:
        if quantity not in self._means:
            self._means[quantity] = replace(self._of(quantity), family=self.family)
        return self._means[quantity]

    def of_ratio(self, ratio: Ratio) -> SampleMean:
        """For two points that store frames."""

        def up_to(frames: int) -> SampleMean:
            own, theirs = (side.sums(ratio, self._cuts(frames)) for side in (self.own, self.theirs))
            count = int(min(own[:, 2].sum(), theirs[:, 2].sum()))
            return statistics.ratio_of_sums(count, own[:, :2], theirs[:, :2])

        found = SampleMean()
        if self.pairing != "unpaired":
            found = averages.over_frames(self.own.reader, self.own.point, self._shared, up_to)
        if found.stderr is None:
            found = unpaired_difference(self.own.ratio(ratio), self.theirs.ratio(ratio))
        return replace(found, family=self.family)

    def frame_variance(self, quantity: str) -> float | None:
        """n times the variance of the difference, if each point had n frames."""
        sides = self.own, self.theirs
        if self.pairing == "unpaired":
            parts = [(side, side.mean(quantity)) for side in sides]
        else:
            parts = [(self.own, self.of(quantity))]
        variance = 0.0
        for side, mean in parts:
            if mean.stderr is None:
                return None
            variance += mean.stderr**2 * min(
                mean.count, (side.trace.gain if side.trace else mean).count
            )
        return variance

    def _of(self, quantity: str) -> SampleMean:
        own, theirs = self.own.mean(quantity), self.theirs.mean(quantity)
        reader, point = self.own.reader, self.own.point
        if self.pairing == "unpaired" or own.mean is None or theirs.mean is None:
            return unpaired_difference(own, theirs)
        if not point.has_frames:
            found = statistics.batch_means(averages.regroup(self._batches(quantity)))
            return averages.with_memory(point, found)
        if not self.within_run:
            return self.of_ratio(Ratio.mean_of(quantity))

        def up_to(frames: int) -> SampleMean:
            parts = reader.spans(point, quantity, self._cuts(frames), self.theirs.point)
            return averages.combine(parts, self.is_batched)

        return averages.over_frames(reader, point, self._shared, up_to)

    def _cuts(self, frames: int) -> list[int]:
        """In whole blocks, unless one pass of a trace holds too few of them."""
        block = _block(self.own.point) or 1
        is_first_pass = inputs.replays_trace(self.own.point) and frames < self._shared
        return averages.edges(frames, 1 if is_first_pass else block)

    def _batches(self, quantity: str) -> list[Moments]:
        """For the batches that cover the same frames. Their squares are unknown, and left at 0."""
        theirs = self.theirs.stored_batches(quantity)
        return [
            Moments(batch.count, batch.total - theirs[first].total)
            for first, batch in self.own.stored_batches(quantity).items()
            if first in theirs and theirs[first].count == batch.count
        ]


def _block(point: StoredPoint) -> int | None:
    """How many frames a point runs in one turn, if points take turns on radios."""
    campaign = point.config.get("campaign") or {}
    takes_turns = campaign.get("order") in ("interleaved", "shuffled")
    return campaign.get("block_frames") if takes_turns and point.kind.is_real_time else None
