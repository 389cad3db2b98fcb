"""The sums behind every mean: what is summed, and how, without reading a run again and again."""

from bisect import bisect_left, bisect_right, insort
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Real
from dsp.statistics import RatioSums
from dsp.totals import Moments
from hil.loop.records import OK
from hil.store.reader import RunReader


@dataclass(frozen=True)
class Quantity:
    """What is averaged: the sum of `value` over the sum of `per`, or else over the frames.

    `value` and `per` name columns, and all fields are our own SQL. A row of the `table` counts
    `where` a condition holds, if it has the value. Any table with a `point` and a `frame` will do,
    so the values of another receiver are other rows, and need no other code. A missing value is
    taken in proportion to the column that it `grows_with`, or else to `per`.
    """

    value: str
    per: str | None = None
    where: str = "1"
    table: str = "frames"
    grows_with: str | None = None

    def in_good_frames(self) -> "Quantity":
        return replace(self, where=f"({self.where}) AND status = '{OK}'")

    def read(self, reader: RunReader, point: int, start: int, end: int) -> tuple[float, ...]:
        """The fields of `RatioSums`, over the frames from `start` up to `end`."""

        def select(terms: str, condition: str) -> tuple[float, ...]:
            query = (
                f"SELECT {terms} FROM {self.table} "
                f"WHERE point = ? AND frame >= ? AND frame < ? AND ({condition})"
            )
            return tuple(reader.database.execute(query, (point, start, end)).fetchone())

        y, x = self.value, self.per
        if x is None:
            count, total, squares = select(f"count({y}), total({y}), total({y} * {y})", self.where)
            return count, total, count, squares, total, count
        products = f"total({y} * {y}), total({x} * {y}), total({x} * {x})"
        has_value = f"({self.where}) AND {y} IS NOT NULL"
        return select(f"count(*), total({y}), total({x}), {products}", has_value)


def of_batches(y: dict[int, Moments], x: dict[int, Moments] | None, edges: list[int]) -> RatioSums:
    """The sums between `edges`, of batches that are stored by their first frame.

    Σxy is not stored. It is given as if x were the same throughout a batch.
    """
    sums = np.zeros((len(edges) - 1, len(RatioSums._fields)))
    for first, batch in y.items():
        if first < edges[-1]:
            count = batch.count
            per = x[first] if x else Moments(count, count, count)
            products = batch.squares, batch.total * per.total / count, per.squares
            sums[bisect_right(edges, first) - 1] += count, batch.total, per.total, *products
    return RatioSums(*sums.T)


def even_edges(allowed: Sequence[int], batches: int) -> list[int]:
    """Those of the rising `allowed` edges that cut all up to the last into nearly equal batches."""
    chosen = set()
    for cut in range(batches + 1):
        wanted = allowed[-1] * cut / batches
        above = bisect_left(allowed, wanted)
        neighbours = allowed[max(above - 1, 0) : above + 1]
        chosen.add(min((abs(edge - wanted), edge) for edge in neighbours)[1])
    return sorted(chosen)


class RunningSums:
    """A quantity's sums from a point's first frame up to any other.

    Stored frames never change, so a sum goes on from the nearest one before it that is known. When
    a run grows, its batches' edges move a little, and only the frames that they pass are read.
    """

    def __init__(self, quantity: Quantity, point: int) -> None:
        self._quantity, self._point = quantity, point
        self._known: dict[int, Real] = {0: np.zeros(len(RatioSums._fields))}
        self._edges = [0]
        self._asked: set[int] = set()

    def between(self, reader: RunReader, edges: Sequence[int]) -> RatioSums:
        """The sums from each of the rising `edges` up to the next.

        If the run is to be followed as it grows, no edge may lie beyond its last frame.
        """
        self._asked.update(edges)
        sums = np.diff([self._up_to(reader, edge) for edge in edges], axis=0)
        is_empty = RatioSums(*sums.T).pairs == 0
        sums[is_empty] = 0  # the subtraction may have left a rounding error
        return RatioSums(*sums.T)

    def forget_unused(self) -> None:
        """Keep only the sums that were asked for since the last call, to bound the memory."""
        if self._asked:
            self._edges = sorted({0, *self._asked})
            self._known = {edge: self._known[edge] for edge in self._edges}
            self._asked = set()

    def _up_to(self, reader: RunReader, edge: int) -> Real:
        if edge not in self._known:
            start = self._edges[bisect_right(self._edges, edge) - 1]
            added = self._quantity.read(reader, self._point, start, edge)
            self._known[edge] = self._known[start] + added
            insort(self._edges, edge)
        return self._known[edge]
