"""One point minus another, paired as far as their frames have something in common."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from dsp.decisions import ExpectedDifference
from dsp.statistics import FEWEST_BATCHES, Doubt, SampleMean, unpaired_difference
from hil.results.comparisons.looks import look_at
from hil.results.measures import inputs
from hil.results.measures.missing import Filled
from hil.results.measures.point import Measures
from hil.results.measures.sums import Quantity, even_edges
from hil.store.reader import StoredPoint

FEWEST_PAIRED_BATCHES = 5
"""With fewer, Student's t is so large that pairing costs more than it gives."""


class Difference:
    """`own` minus `theirs`, which may be of another run. It is one of a `family` of differences."""

    def __init__(self, own: Measures, theirs: Measures, family: int = 1) -> None:
        self.own, self.theirs = own, theirs
        self.family = family
        self.look = look_at(own, theirs)
        self._sides = own, theirs
        self._is_within_run = own.reader is theirs.reader
        self._shared_frames = min(own.means.extent, theirs.means.extent)
        self._memory = own.means.memory.joined(theirs.means.memory)
        self._means: dict[Quantity, SampleMean] = {}

    @property
    def risk(self) -> float:
        """The chance that each interval may miss, for this look and this family."""
        return self.look.risk(self._shared_frames, self.family)

    @cached_property
    def pairing(self) -> str:
        """What the two points have in common, given that an interval needs enough pairs."""
        if self._shared_frames < 2:
            return "unpaired"
        if self._block:
            if self._shared_frames > (FEWEST_PAIRED_BATCHES - 1) * self._block:
                return "block"
            return "batch" if self._emulate_same_channels else "unpaired"
        if not self._meet_same_channels:
            return "unpaired"
        if self._is_within_run and all(side.point.has_frames for side in self._sides):
            return "frame"
        is_same = self._is_same(Quantity("energy"))
        return "batch" if is_same or self._has_shared_batches else "unpaired"

    def of(self, column: str) -> SampleMean:
        return self.of_ratio(Quantity(column))

    def of_ratio(self, quantity: Quantity) -> SampleMean:
        if quantity not in self._means:
            found = self._of(quantity)
            is_batched = found.is_batched or self._is_batched
            self._means[quantity] = replace(found, risk=self.risk, is_batched=is_batched)
        return self._means[quantity]

    def expected(self, column: str, size: float) -> ExpectedDifference | None:
        """A difference of this `size` that varies as this one does, if that is known yet."""
        if self.pairing == "unpaired":
            parts = [(side, side.mean(column)) for side in self._sides]
        else:
            parts = [(self.own, self.of(column))]
        variance = 0.0
        for side, mean in parts:
            if mean.stderr is None:
                return None
            frames = min(mean.count, side.means.trace_frames or mean.count)
            for_skew = 1 if self.pairing == "unpaired" else self._memory.widening_for_skew(frames)
            variance += mean.stderr**2 * frames / for_skew
        return ExpectedDifference(
            size,
            noise=0,
            lasting=variance,  # which has been widened for the memory already
            memory=self._memory if self._is_batched else None,
            share=min(side.means.counting_share(Quantity(column)) for side in self._sides),
            sits_out=any(inputs.may_sit_out(side.point) for side in self._sides),
        )

    @property
    def _is_batched(self) -> bool:
        return self.pairing == "batch" or any(side.means.is_correlated for side in self._sides)

    @cached_property
    def _block(self) -> int | None:
        """How many frames each runs in one turn, if the two take turns on radios."""
        own, theirs = (_block_frames(side.point) for side in self._sides)
        return own if self._is_within_run and own == theirs else None

    @property
    def _meet_same_channels(self) -> bool:
        """A trace is the same whatever the seed, and wherever its file lay."""
        streams = [side.point.plan.get("channel_stream") for side in self._sides]
        if None in streams:
            return False
        own, theirs = (side.means.trace for side in self._sides)
        return own.digest == theirs.digest if own and theirs else streams[0] == streams[1]

    @property
    def _emulate_same_channels(self) -> bool:
        own, theirs = (
            (inputs.channel_of(point), point.config["seed"], point.antennas)
            for point in (self.own.point, self.theirs.point)
        )
        return "fading" in self.own.point.emulated and own == theirs

    @cached_property
    def _edges(self) -> Sequence[int]:
        """Where both can be cut."""
        own, theirs = (side.means.edges(self._shared_frames) for side in self._sides)
        if isinstance(own, range):
            return theirs
        return own if isinstance(theirs, range) else sorted({*own} & {*theirs})

    @property
    def _has_shared_batches(self) -> bool:
        """Whether they are enough, and cover most of the frames that tell something new."""
        fewest = min(FEWEST_PAIRED_BATCHES, self._shared_frames)
        if any(side.means.is_correlated for side in self._sides):  # unpaired, they need batches too
            alone = (len(side.means.edges(self._shared_frames)) - 1 for side in self._sides)
            fewest = max(min(fewest, *alone), 2)
        frames = min(self._shared_frames, self.own.means.trace_frames or self._shared_frames)
        covers = len(self._edges) > fewest and 2 * self._edges[-1] > frames
        return covers and not self.own.means.hides_first_pass(self._edges)

    def _is_same(self, quantity: Quantity) -> bool:
        """Means and errors that agree to the last bit come from the same values."""
        own, theirs = (side.means.of(quantity) for side in self._sides)
        return bool(own.stderr) and own == theirs

    def _of(self, quantity: Quantity) -> SampleMean:
        own, theirs = (side.means.of(quantity) for side in self._sides)
        found = unpaired_difference(own, theirs)
        if self._is_same(quantity):
            found = replace(found, stderr=0.0)
        elif self.pairing != "unpaired" and self._has_shared_batches and found.stderr is not None:
            paired = self.own.means.within_trace(
                self._edges[-1], lambda frames: self._paired(quantity, frames)
            )
            found = found if paired.stderr is None else paired
        if found.mean == 0 and found.stderr == 0:
            # Other schemes can agree in the few frames that count, or by harvesting nothing.
            may_differ = found.doubt is Doubt.FEW_WITH_POWER or own.mean == 0
            if not may_differ or _settings(self.own.point) == _settings(self.theirs.point):
                return replace(found, doubt=Doubt.NONE)
        return found

    def _paired(self, quantity: Quantity, frames: int) -> SampleMean:
        allowed = self._edges[: bisect_right(self._edges, frames)]
        frames = allowed[-1]
        # One pass of a trace may hold too few whole blocks.
        if self._block and frames > (FEWEST_PAIRED_BATCHES - 1) * self._block:
            allowed = [*range(0, frames, self._block), frames]
        edges = even_edges(allowed, self._batches(quantity, frames))
        own, theirs = (side.means.filled(quantity, edges) for side in self._sides)
        if not own or not theirs:
            return SampleMean()
        if self._is_batched:
            found = self._memory.batched_ratio(
                self.own.means.held(quantity, own.sums, edges, self._edges[-1]),
                self.theirs.means.held(quantity, theirs.sums, edges, self._edges[-1]),
            )
        else:
            found = self._frame_by_frame(quantity, frames, own, theirs)
        return found.doubted(*(side.means.doubt_of_few(quantity, frames) for side in self._sides))

    def _batches(self, quantity: Quantity, frames: int) -> int:
        """A slow change that shows in a point's own mean can hide in the noise of a difference."""
        if not self._is_batched:
            return 1
        is_slow = any(side.means.of(quantity).doubt is Doubt.SLOW_CHANGE for side in self._sides)
        batches = self._memory.batches(frames)
        return min(batches, FEWEST_BATCHES) if is_slow and not self._block else batches

    def _frame_by_frame(
        self, quantity: Quantity, frames: int, own: Filled, theirs: Filled
    ) -> SampleMean:
        """To first order, each frame adds (y - r·x)/Σx to the error of either ratio r."""
        means = own.independent_ratio(), theirs.independent_ratio()
        count, degrees = min(mean.count for mean in means), min(mean.degrees for mean in means)
        if means[0].mean is None or means[1].mean is None or not degrees:
            return SampleMean()
        first, second = (
            f"SELECT frame, CASE WHEN {quantity.where} THEN "
            f"({side.value} - ({mean.mean!r}) * {quantity.per or 1}) / {side.sums.x.item()!r} "
            f"END AS term FROM {quantity.table} WHERE point = {index:d} AND frame < {frames:d}"
            for side, mean, index in zip(
                (own, theirs), means, (self.own.point.index, self.theirs.point.index), strict=True
            )
        )
        term = "(coalesce(a.term, 0) - coalesce(b.term, 0))"
        query = f"SELECT total({term} * {term}) FROM ({first}) a JOIN ({second}) b USING (frame)"
        (squares,) = self.own.reader.database.execute(query).fetchone()
        stderr = math.sqrt(squares * (degrees + 1) / degrees)
        return SampleMean(count, means[0].mean - means[1].mean, stderr, degrees)


def _block_frames(point: StoredPoint) -> int | None:
    campaign = point.config.get("campaign") or {}
    takes_turns = campaign.get("order") in ("interleaved", "shuffled")
    return campaign.get("block_frames") if takes_turns and point.kind.is_real_time else None


def _settings(point: StoredPoint) -> dict[str, Any]:
    return {key: value for key, value in point.config.items() if key not in ("name", "notes")}
