"""A point's means, with the kind of interval that its frames call for."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from dsp import statistics
from dsp.arrays import Real
from dsp.statistics import Moments, SampleMean
from hil.loop.records import OK
from hil.results.measures import inputs
from hil.store.reader import RunReader, StoredPoint

MEMORIES_NEEDED = 40
"""Batch means hold once a point is this many times as long as its channel's memory."""


def is_correlated(point: StoredPoint) -> bool:
    """Whether a frame may resemble the one before it."""
    lasting = point.config["channel"]["model"] in ("trace", "static")
    remembers = bool(point.plan.get("adapts")) or inputs.memory_frames(inputs.channel_of(point)) > 0
    return lasting or remembers or point.kind.is_real_time


def method(correlated: bool) -> str:
    return "batch_means" if correlated else "independent"


def edges(frames: int, block: int = 1) -> list[int]:
    """Where to cut `frames` into batches that are nearly equal, and made of whole blocks."""
    blocks = -(-frames // block)
    count = max(min(blocks, statistics.BATCHES), 1)
    return [blocks * cut // count * block for cut in range(count + 1)]


def sums(
    reader: RunReader,
    point: StoredPoint,
    terms: Sequence[str],
    cuts: Sequence[int],
    where: str = "1",
) -> Real:
    """[batches, terms]: our own SQL `terms`, summed over the frames from each cut to the next."""
    query = (
        f"SELECT {', '.join(f'total({term})' for term in terms)} FROM frames "
        f"WHERE point = ? AND frame >= ? AND frame < ? AND {where}"
    )
    rows = [reader.database.execute(query, (point.index, *at)).fetchone() for at in pairwise(cuts)]
    return np.array(rows, float).reshape(-1, len(terms))


def batches(reader: RunReader, point: StoredPoint, quantity: str) -> list[Moments]:
    """A point's values, in a few dozen batches of successive frames."""
    if point.has_frames:
        return reader.spans(point, quantity, edges(reader.extent(point)))
    return regroup(list(reader.stored_batches(point, quantity).values()))


def regroup(stored: list[Moments]) -> list[Moments]:
    """Stored batches, merged if there are many. A short last one joins its neighbour."""
    if len(stored) > 2 and 2 * stored[-1].count < stored[-2].count:
        stored = [*stored[:-2], stored[-2] + stored[-1]]
    if len(stored) < 2 * statistics.BATCHES:
        return stored
    # By their frames, since the batches of a run that was extended differ in size.
    frames, before = sum(batch.count for batch in stored), 0
    merged = [Moments()] * statistics.BATCHES
    for batch in stored:
        merged[min(before * len(merged) // max(frames, 1), len(merged) - 1)] += batch
        before += batch.count
    return [batch for batch in merged if batch.count]


def average(reader: RunReader, point: StoredPoint, quantity: str) -> SampleMean:
    if is_unread(reader, point, quantity):
        return SampleMean()
    if not point.has_frames:
        return of_batches(reader, point, batches(reader, point, quantity))

    def up_to(frames: int) -> SampleMean:
        return combine(reader.spans(point, quantity, edges(frames)), is_correlated(point))

    return over_frames(reader, point, reader.extent(point), up_to)


def combine(parts: list[Moments], correlated: bool) -> SampleMean:
    if correlated:
        return statistics.batch_means(parts)
    return statistics.independent(sum(parts, Moments()))


def over_frames(
    reader: RunReader, point: StoredPoint, frames: int, up_to: Callable[[int], SampleMean]
) -> SampleMean:
    """`up_to(frames)`, but no surer than after the first pass through the point's trace."""
    estimate, trace = up_to(frames), inputs.trace_of(reader.folder, point)
    if trace and frames > trace.frames:
        estimate = estimate.no_surer_than(up_to(trace.frames))
    return with_memory(point, estimate)


def of_batches(reader: RunReader, point: StoredPoint, parts: list[Moments]) -> SampleMean:
    """As `over_frames`, where only sums are at hand, and each may span a whole trace.

    The error of one pass then comes from the trace itself. The values are taken to follow its gain
    as far as their spread allows, and to be independent in the rest. At constant power they rise
    at most as its square, since a stronger channel is also better known.
    """
    estimate, whole = combine(parts, is_correlated(point)), sum(parts, Moments())
    trace = inputs.trace_of(reader.folder, point)
    if trace and whole.count > trace.frames and whole.stderr and trace.gain.stderr is not None:
        variance, slope = whole.stderr**2 * whole.count, 0.0
        if trace.variance > 1e-12:
            slope = math.sqrt(variance / trace.variance)
            if point.config["power"]["scheme"] == "constant" and inputs.has_own_theory(point):
                slope = min(slope, 2 * abs(whole.mean or 0) / (trace.gain.mean or 1))
        rest = max(variance - slope**2 * trace.variance, 0)
        stderr = math.sqrt((slope * trace.gain.stderr) ** 2 + rest / trace.frames)
        estimate = estimate.no_surer_than(replace(trace.gain, stderr=stderr))
    return with_memory(point, estimate)


def with_memory(point: StoredPoint, estimate: SampleMean) -> SampleMean:
    """A stated memory shows that a point is too short even where its batches hide it."""
    too_short = estimate.count < MEMORIES_NEEDED * inputs.memory_frames(inputs.channel_of(point))
    return replace(estimate, too_narrow=True) if too_short and estimate.stderr else estimate


def is_unread(reader: RunReader, point: StoredPoint, quantity: str) -> bool:
    """Whether no good frame has `quantity`. The zeros of failed frames are then not its mean."""
    if not point.has_frames:
        return False
    good = "SELECT 1 FROM frames WHERE point = :point AND status = :ok"
    query = f"SELECT EXISTS({good}) AND NOT EXISTS({good} AND {quantity} IS NOT NULL)"
    return bool(reader.database.execute(query, {"point": point.index, "ok": OK}).fetchone()[0])


def as_json(estimate: SampleMean, correlated: bool = True) -> dict[str, Any]:
    return {
        "mean": estimate.mean,
        "stderr": estimate.stderr,
        "ci95": estimate.interval,
        "method": method(correlated),
        "too_narrow": estimate.too_narrow,
    }
