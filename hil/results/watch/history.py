"""A point's frames so far, as sums over a bounded number of bins. No frame is read twice."""

import math
from collections import Counter
from typing import Any

import numpy as np

from dsp.arrays import Complex, Real, power_of
from dsp.statistics import Moments, SampleMean
from hil.loop.records import OK
from hil.results.measures import averages, inputs
from hil.results.measures.point import AIR_POWER
from hil.store import columns
from hil.store.reader import RunReader, StoredPoint

QUANTITIES = ("energy", "dc_power_w", "radiated")
MOST_BINS = 128
RECENT_FRAMES = 200
_TERMS = ", ".join(f"count({q}), total({q}), total({q} * {q})" for q in QUANTITIES)
_COUNTED = {
    "frames": "count(*)",
    "failed": f"total(status != '{OK}')",
    "clipped": "total(clipped)",
    "unread": "count(*) - count(dc_power_w)",
    **{f"good_{q}": f"total(status = '{OK}' AND {q} IS NOT NULL)" for q in QUANTITIES},
}


class History:
    """Bin b holds the frames from b·width up to (b + 1)·width. Stored frames never change.

    `bins` [bins, quantities, 3] has each quantity's count, total and squares. `times` [bins] has
    the start of a bin's last frame on the bench's clock, and `ends` the frames up to there.
    `on_air` has the DC joules and the seconds of the frames that have both.
    """

    def __init__(self) -> None:
        self.width, self.extent = 1, 0
        self.bins: Real = np.zeros((MOST_BINS, len(QUANTITIES), 3))
        self.times: Real = np.full(MOST_BINS, np.nan)
        self.ends: Real = np.zeros(MOST_BINS)
        self.on_air: Real = np.zeros(2)
        self.counts: Counter[str] = Counter()
        self.lengths: Counter[int] = Counter()
        self.failures: Counter[str] = Counter()
        self.sources: set[str] = set()
        self._settled: dict[tuple[str, int], list[Any]] = {}
        self._first_pass: dict[str, SampleMean] = {}

    def update(self, reader: RunReader, point: StoredPoint) -> bool:
        """Take in what is new, and say whether there was any."""
        before = self.extent
        (self._add_frames if point.has_frames else self._add_batches)(reader, point)
        return self.extent > before

    def _add_frames(self, reader: RunReader, point: StoredPoint) -> None:
        first, end, database = self.extent, reader.extent(point), reader.database
        self._make_room(end)
        span = "FROM frames WHERE point = ? AND frame >= ? AND frame < ?"
        while self.extent < end:
            number = self.extent // self.width
            place = point.index, self.extent, min((number + 1) * self.width, end)
            query = f"SELECT max(start_s), {_TERMS}, {', '.join(_COUNTED.values())} {span}"
            time, *sums = database.execute(query, place).fetchone()
            self.bins[number] += np.reshape(sums[: -len(_COUNTED)], (-1, 3))
            self.counts.update(dict(zip(_COUNTED, map(int, sums[-len(_COUNTED) :]), strict=True)))
            self.times[number], self.ends[number], self.extent = time, place[2], place[2]
        if end > first:
            query = f"SELECT total({AIR_POWER.above}), total({AIR_POWER.below}) {span}"
            place = point.index, first, end
            self.on_air += database.execute(f"{query} AND {AIR_POWER.where}", place).fetchone()
            query = f"SELECT status, slots, dc_source, count(*) {span} GROUP BY 1, 2, 3"
            for status, slots, source, count in database.execute(query, (point.index, first, end)):
                if status != OK:
                    self.failures[status] += count
                elif slots is not None:
                    self.lengths[slots] += count
                self.sources |= {source} if source else set()

    def _add_batches(self, reader: RunReader, point: StoredPoint) -> None:
        terms = ", ".join(f"frames, {name}_total, {name}_squares" for name in QUANTITIES)
        query = f"SELECT first_frame, {terms} FROM batches WHERE point = ? AND first_frame >= ?"
        rows = reader.database.execute(f"{query} ORDER BY 1", (point.index, self.extent))
        for first, *sums in rows:
            self.extent = first + sums[0]
            self._make_room(self.extent)
            self.bins[first // self.width] += np.reshape(sums, (-1, 3))
            self.ends[first // self.width] = self.extent
            self.counts.update(frames=sums[0])
            self.sources.add("model")

    def _make_room(self, end: int) -> None:
        """Merge the bins in pairs until they reach frame `end`."""
        while end > MOST_BINS * self.width:
            self.width *= 2
            self._settled.clear()
            self.bins = _padded(self.bins[::2] + self.bins[1::2], 0)
            self.times = _padded(np.fmax(self.times[::2], self.times[1::2]), np.nan)
            self.ends = _padded(np.maximum(self.ends[::2], self.ends[1::2]), 0)

    def parts(self, quantity: str) -> list[Moments]:
        """A quantity's sums in each bin that has frames."""
        filled = self.bins[self.ends > 0, QUANTITIES.index(quantity)]
        return [Moments(int(count), total, squares) for count, total, squares in filled.tolist()]

    def mean(
        self, reader: RunReader, point: StoredPoint, quantity: str, bins: int | None = None
    ) -> SampleMean:
        """That of the first so many `bins`, or of all, by the summary's rules."""
        counts = self.counts
        has_good = point.has_frames and counts["frames"] > counts["failed"]
        if has_good and not counts[f"good_{quantity}"]:
            return SampleMean()  # the zeros of failed frames are not its mean
        parts = averages.regroup(self.parts(quantity)[:bins])
        if not point.has_frames:
            return averages.of_batches(reader, point, parts)
        found = averages.combine(parts, averages.is_correlated(point))
        trace = inputs.trace_of(reader.folder, point)
        if trace and found.count > trace.frames:
            if quantity not in self._first_pass:
                spans = reader.spans(point, quantity, averages.edges(trace.frames))
                self._first_pass[quantity] = averages.combine(spans, correlated=True)
            found = found.no_surer_than(self._first_pass[quantity])
        return averages.with_memory(point, found)

    def so_far(self, reader: RunReader, point: StoredPoint, quantity: str) -> list[list[Any]]:
        """At some of the bins and at the last: its number, the mean up to it, and the interval."""
        count = int(np.count_nonzero(self.ends))
        step, found = 2 ** max(count.bit_length() - 4, 0), []
        for bins in [*range(step, count, step), count][:count]:
            if (known := self._settled.get((quantity, bins))) is None:
                mean = self.mean(reader, point, quantity, bins)
                known = [bins - 1, mean.mean, mean.interval]
            if bins < count:  # only the last bin still grows
                self._settled[quantity, bins] = known
            found.append(known)
        return found


def _padded(half: Real, value: float) -> Real:
    return np.concatenate([half, np.full_like(half, value)])


def antennas(reader: RunReader, point: StoredPoint) -> dict[str, Any] | None:
    """Each antenna's gain in dB and phase in degrees, as fed back in the last frames.

    Phases are relative to the first antenna, since free-running radios lose the common one.
    """
    query = "SELECT frame, estimate FROM frames WHERE point = ? ORDER BY frame DESC LIMIT ?"
    rows = reader.database.execute(query, (point.index, RECENT_FRAMES)).fetchall()[::-1]
    estimates: Complex = columns.vectors([blob for _, blob in rows], point.antennas)
    if np.isnan(estimates).all():
        return None
    with np.errstate(divide="ignore", invalid="ignore"):
        gains = 10 * np.log10(power_of(estimates))
        phases = np.degrees(np.angle(estimates * estimates[:, :1].conj()))
    return {
        "frames": [frame for frame, _ in rows],
        "gain_db": [finite(row.round(2)) for row in gains.T],
        "phase_deg": [finite(row.round(1)) for row in phases.T],
    }


def finite(values: Real) -> list[float | None]:
    """For JSON, which has no NaN."""
    return [value if math.isfinite(value) else None for value in values.tolist()]
