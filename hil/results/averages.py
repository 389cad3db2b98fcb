"""A point's means, with the kind of interval that its frames call for."""

from itertools import pairwise
from typing import Any

from dsp import statistics
from dsp.statistics import Moments, SampleMean
from hil.config.keys.bench import RADIO_BACKENDS
from hil.loop.records import OK
from hil.store.reader import RunReader, StoredPoint


def is_correlated(point: StoredPoint) -> bool:
    """Whether a frame may resemble the one before it."""
    lasting = point.config["channel"]["model"] in ("trace", "static")
    return lasting or point.backend in RADIO_BACKENDS or bool(point.plan.get("adapts"))


def method(correlated: bool) -> str:
    return "batch_means" if correlated else "independent"


def edges(frames: int, block: int = 1) -> list[int]:
    """Where to cut `frames` into batches that are nearly equal, and made of whole blocks."""
    blocks = -(-frames // block)
    count = max(min(blocks, statistics.BATCHES), 1)
    return [blocks * cut // count * block for cut in range(count + 1)]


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
    return [sum(stored[start:end], Moments()) for start, end in pairwise(edges(len(stored)))]


def average(reader: RunReader, point: StoredPoint, quantity: str) -> SampleMean:
    if is_unread(reader, point, quantity):
        return SampleMean()
    return combine(batches(reader, point, quantity), is_correlated(point))


def combine(parts: list[Moments], correlated: bool) -> SampleMean:
    if correlated:
        return statistics.batch_means(parts)
    return statistics.independent(sum(parts, Moments()))


def is_unread(reader: RunReader, point: StoredPoint, quantity: str) -> bool:
    """Whether no good frame has `quantity`. The zeros of failed frames are then not its mean."""
    if not point.has_frames:
        return False
    good = "SELECT 1 FROM frames WHERE point = :point AND status = :ok"
    query = f"SELECT EXISTS({good}) AND NOT EXISTS({good} AND {quantity} IS NOT NULL)"
    return bool(reader.database.execute(query, {"point": point.index, "ok": OK}).fetchone()[0])


def as_json(estimate: SampleMean, correlated: bool) -> dict[str, Any]:
    return {
        "mean": estimate.mean,
        "stderr": estimate.stderr,
        "ci95": estimate.interval,
        "method": method(correlated),
    }
