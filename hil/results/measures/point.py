"""The numbers of one stored point. Each is read when it is first asked for, and once only."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from dsp.statistics import SampleMean
from hil.loop.records import OK
from hil.results.measures.averages import Means, cause_of_doubt
from hil.results.measures.storage import StorageMeasures
from hil.results.measures.sums import Quantity
from hil.store.reader import RunReader, StoredPoint

_ON_AIR = "elapsed_s IS NOT NULL AND sent_j IS NOT NULL"
"""The frames that were stored with the account of what was really sent."""

AIR_POWER = Quantity("dc_energy_j", per="elapsed_s", where=_ON_AIR, grows_with="wpt_s")
AIR_EFFICIENCY = Quantity("dc_energy_j", per="sent_j", where=_ON_AIR, grows_with="wpt_s")
_LEVEL_MW = Quantity("milliwatts(received_dbm)", where="power > 0")


@dataclass
class FrameCounts:
    """A point's frames before frame `end`, counted.

    `failures` is by cause, and `lengths` by the training slots of the good frames. `sources` are
    those of the DC values. `from_first_release` counts the frames that the first release sent
    from radios, at another power and frequency than later ones.
    """

    end: int = 0
    frames: int = 0
    clipped: int = 0
    missing_readings: int = 0
    from_first_release: int = 0
    failures: Counter[str] = field(default_factory=Counter)
    lengths: Counter[int] = field(default_factory=Counter)
    sources: set[str] = field(default_factory=set)

    def count_up_to(self, reader: RunReader, point: StoredPoint, end: int) -> None:
        if point.has_frames:
            self._add_frames(reader, point)
        else:
            (self.frames,) = reader.aggregate(point, "coalesce(sum(frames), 0)")
        self.end = end

    def _add_frames(self, reader: RunReader, point: StoredPoint) -> None:
        is_new = f"frame >= {self.end:d}"
        terms = "count(*)", "sum(clipped)", "count(dc_power_w)", "group_concat(DISTINCT dc_source)"
        frames, clipped, read, sources = reader.aggregate(point, *terms, where=is_new)
        self.frames += frames
        self.clipped += clipped
        self.missing_readings += frames - read
        if sources:
            self.sources.update(sources.split(","))
        lengths = reader.counts(point, "slots", f"{is_new} AND status = '{OK}'")
        self.lengths.update(lengths)
        if sum(lengths.values()) < frames:  # otherwise all are good, which saves a pass over them
            self.failures.update(reader.counts(point, "status", f"{is_new} AND status != '{OK}'"))
        if point.is_from_first_release and point.kind.is_real_time:
            # Every later release stores each frame's elapsed time.
            is_old = f"{is_new} AND elapsed_s IS NULL"
            self.from_first_release += reader.aggregate(point, "count(*)", where=is_old)[0]


class Measures:
    """`reader` must stay open while they are asked for."""

    def __init__(self, reader: RunReader, point: StoredPoint) -> None:
        self.reader, self.point = reader, point
        self.means = Means(reader, point)
        self._counts = FrameCounts()
        self._air_totals: tuple[Any, ...] | None = None
        self._storage: StorageMeasures | None = None

    def follow(self, reader: RunReader, point: StoredPoint) -> None:
        """Go on with a later view of the same point, and keep what was read."""
        self.reader, self.point = reader, point
        self.means.follow(reader, point)
        self._air_totals = self._storage = None

    @property
    def storage(self) -> StorageMeasures:
        self._storage = self._storage or StorageMeasures(self.reader, self.point, self.means)
        return self._storage

    @property
    def counts(self) -> FrameCounts:
        if self._counts.end < self.means.extent:
            self._counts.count_up_to(self.reader, self.point, self.means.extent)
        return self._counts

    @property
    def has_wrapped(self) -> bool:
        return self.counts.frames > (self.means.trace_frames or self.counts.frames)

    @property
    def source(self) -> str | None:
        """What gave the DC values. With radios, that is unknown until a frame has succeeded."""
        if self.counts.sources:
            return "+".join(sorted(self.counts.sources))
        return None if self.point.kind.is_real_time else "model"

    def mean(self, column: str) -> SampleMean:
        """That of all frames. A failed one counts as zero, and an unread one as those like it."""
        return self.means.of(Quantity(column))

    def good_mean(self, column: str) -> SampleMean:
        """The mean of the frames that did not fail."""
        return self.means.of(Quantity(column).in_good_frames())

    @property
    def level_mw(self) -> SampleMean:
        """The mean power of the beam at the receiving radio, in the frames that sent one."""
        if not self.point.has_frames:
            return SampleMean()
        return self.means.of(_LEVEL_MW)

    @property
    def air_power(self) -> SampleMean:
        """The DC power per elapsed second."""
        return self.means.of(AIR_POWER) if self.point.has_frames else SampleMean()

    @property
    def on_air(self) -> dict[str, Any] | None:
        """What was really sent and harvested, in the time that really elapsed.

        The DC joules are those that were read. Both ratios also allow for those that were not.
        """
        if not self.point.has_frames:
            return None
        if self._air_totals is None:
            totals = "total(elapsed_s)", "total(sent_j)", "total(dc_energy_j)"
            self._air_totals = self.reader.aggregate(
                self.point, "count(*)", "count(dc_energy_j)", *totals, where=_ON_AIR
            )
        frames, read_frames, elapsed_s, sent_j, dc_j = self._air_totals
        if not frames:
            return None
        power, efficiency = self.air_power, self.means.of(AIR_EFFICIENCY)
        return {
            "elapsed_s": elapsed_s,
            "sent_j": sent_j,
            "dc_j": None if power.mean is None else dc_j,
            "dc_power_w": power.mean,
            "efficiency": efficiency.mean,
            "dc_power_ci95_w": power.interval,
            "efficiency_ci95": efficiency.interval,
            "too_narrow": power.too_narrow,
            "too_narrow_because": cause_of_doubt(power),
            "frames": frames,
            "read_frames": read_frames,
        }
