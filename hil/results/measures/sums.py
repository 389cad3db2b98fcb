"""The sums behind every mean: what is summed, and how, without reading a run again and again."""

from bisect import bisect_right, insort
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Real
from dsp.statistics import RatioSums
from hil.loop.records import OK
from hil.store.reader import RunReader, StoredPoint


@dataclass(frozen=True)
class Quantity:
    """What is averaged: the sum of `value` over the sum of `per`, or else over the frames.

    `value` and `per` name columns, and all fields are our own SQL. A row of the `table` counts
    `where` a condition holds, if it has the value. Any table with a `point` and a `frame` will do,
    so the values of another receiver are other rows, and need no other code.
    """

    value: str
    per: str | None = None
    where: str = "1"
    table: str = "frames"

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


def difference_from(other: StoredPoint, column: str) -> Quantity:
    """A frame's `column`, minus that of the `other` point's frame of the same number."""
    table = (
        f"(SELECT a.point, a.frame, a.{column} - b.{column} AS difference "
        f"FROM frames a JOIN frames b ON b.point = {other.index:d} AND b.frame = a.frame)"
    )
    return Quantity("difference", table=table)


def residuals(ratio: Quantity, point: int, sums: RatioSums, sign: int) -> str:
    """A query for each frame's `share` in the error of a point's `ratio` r: ±(y - r·x)/Σx."""
    x_total = float(sums.x.sum())
    r = float(sums.y.sum()) / x_total
    y, x = ratio.value, ratio.per or "1"
    return (
        f"SELECT frame, ({y} - ({r!r}) * {x}) / ({sign * x_total!r}) AS share FROM {ratio.table} "
        f"WHERE point = {point:d} AND ({ratio.where}) AND {y} IS NOT NULL"
    )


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
