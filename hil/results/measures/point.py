"""The numbers of one stored point. Each is read when it is first asked for, and once only."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from dsp import statistics
from dsp.arrays import Real
from dsp.statistics import Moments, SampleMean
from hil.loop.records import OK
from hil.results import troubles
from hil.results.measures import averages, inputs
from hil.store.reader import RunReader, StoredPoint

ON_AIR = "elapsed_s IS NOT NULL AND sent_j IS NOT NULL"
"""The frames that were stored with the account of what was really sent."""

_FRAME_TALLIES = {
    "frames": "count(*)",
    "idle": "count(CASE WHEN power = 0 THEN 1 END)",
    "slots": "avg(slots)",
    "clipped": "count(CASE WHEN clipped THEN 1 END)",
    "missing": "count(*) - count(dc_power_w)",
    "overruns": f"sum({troubles.HAS_OVERRUN})",
    "overrun_s": "max(overrun_s)",
    "drift_w": "avg(abs(meter_drift_w))",
    "drifting_w": "avg(CASE WHEN meter_drift_w IS NOT NULL THEN abs(meter_power_w) END)",
    "joules": "sum(dc_energy_j)",
    "window_s": "sum(CASE WHEN dc_energy_j IS NOT NULL THEN wpt_s END)",
    "sources": "group_concat(DISTINCT dc_source)",
    "levels": "count(received_dbm)",
}
_BATCH_TALLIES = {
    "frames": "coalesce(sum(frames), 0)",
    "idle": "sum(idle)",
    "slots": "total(slots_total) / sum(frames)",
}


@dataclass(frozen=True)
class Ratio:
    """The sum of `above` over the sum of `below`, in the frames `where` a condition holds. SQL."""

    above: str
    below: str = "1"
    where: str = "1"

    @classmethod
    def mean_of(cls, column: str, where: str = "1") -> "Ratio":
        return cls(column, "1", f"{column} IS NOT NULL AND {where}")


AIR_POWER = Ratio("dc_energy_j", "elapsed_s", f"{ON_AIR} AND dc_energy_j IS NOT NULL")
AIR_EFFICIENCY = Ratio("dc_energy_j", "sent_j", AIR_POWER.where)
LEVEL_MW = Ratio("milliwatts(received_dbm)", "1", "received_dbm IS NOT NULL AND power > 0")


class Measures:
    """`reader` must stay open while they are asked for."""

    def __init__(self, reader: RunReader, point: StoredPoint) -> None:
        self.reader, self.point = reader, point
        self._means: dict[str | Ratio, SampleMean] = {}
        self._sums: dict[tuple[Ratio, tuple[int, ...]], Real] = {}
        self._batches: dict[str, dict[int, Moments]] = {}

    @cached_property
    def tally(self) -> dict[str, Any]:
        wanted = _FRAME_TALLIES if self.point.has_frames else _BATCH_TALLIES
        return dict(zip(wanted, self.reader.aggregate(self.point, *wanted.values()), strict=True))

    @cached_property
    def failures(self) -> dict[str, int]:
        return self.reader.failures(self.point)

    @cached_property
    def extent(self) -> int:
        return self.reader.extent(self.point)

    @cached_property
    def trace(self) -> inputs.TraceFacts | None:
        return inputs.trace_of(self.reader.folder, self.point)

    @property
    def has_wrapped(self) -> bool:
        return self.trace is not None and self.tally["frames"] > self.trace.frames

    @property
    def source(self) -> str | None:
        """What gave the DC values. With radios, that is unknown until a frame has succeeded."""
        if stored := self.tally.get("sources"):
            return "+".join(sorted(stored.split(",")))
        return None if self.point.kind.is_real_time else "model"

    def mean(self, quantity: str) -> SampleMean:
        """A failed frame counts as one that harvested nothing. A bad reading is left out."""
        if quantity not in self._means:
            self._means[quantity] = averages.average(self.reader, self.point, quantity)
        return self._means[quantity]

    def good_mean(self, quantity: str) -> SampleMean:
        """The mean of the frames that did not fail."""
        return self.ratio(Ratio.mean_of(quantity, f"status = '{OK}'"))

    def stored_batches(self, quantity: str) -> dict[int, Moments]:
        if quantity not in self._batches:
            self._batches[quantity] = self.reader.stored_batches(self.point, quantity)
        return self._batches[quantity]

    def ratio(self, ratio: Ratio) -> SampleMean:
        def up_to(frames: int) -> SampleMean:
            sums = self.sums(ratio, averages.edges(frames))
            return statistics.ratio_of_sums(int(sums[:, 2].sum()), sums[:, :2])

        if ratio not in self._means:
            self._means[ratio] = averages.over_frames(self.reader, self.point, self.extent, up_to)
        return self._means[ratio]

    def sums(self, ratio: Ratio, cuts: list[int]) -> Real:
        """[batches, 3]: the sums above and below the line, and the frames in them."""
        if (key := (ratio, tuple(cuts))) not in self._sums:
            if ratio == LEVEL_MW:  # not every SQLite is built with pow()
                self.reader.database.create_function("milliwatts", 1, lambda dbm: 10 ** (dbm / 10))
            terms = ratio.above, ratio.below, "1"
            self._sums[key] = averages.sums(self.reader, self.point, terms, cuts, ratio.where)
        return self._sums[key]

    @cached_property
    def level_mw(self) -> SampleMean:
        """The mean power of the beam at the receiving radio, in the frames that sent one."""
        return self.ratio(LEVEL_MW) if self.tally.get("levels") else SampleMean()

    @cached_property
    def on_air(self) -> dict[str, Any] | None:
        """What was really sent and harvested, in the time that really elapsed.

        Both ratios are over the frames that have a DC reading, so a missing one is not a zero.
        """
        if not self.point.has_frames:
            return None
        terms = "1", "elapsed_s", "sent_j", "dc_energy_j", "dc_energy_j IS NOT NULL"
        terms_of_good = f"status = '{OK}'", f"status = '{OK}' AND dc_energy_j IS NOT NULL"
        (totals,) = averages.sums(
            self.reader, self.point, terms + terms_of_good, [0, self.extent], ON_AIR
        )
        frames, elapsed_s, sent_j, dc_j, read, good, good_and_read = totals.tolist()
        if not frames:
            return None
        is_read = read and (good_and_read or not good)
        power, efficiency = (
            self.ratio(ratio) if is_read else SampleMean() for ratio in (AIR_POWER, AIR_EFFICIENCY)
        )
        return {
            "elapsed_s": elapsed_s,
            "sent_j": sent_j,
            "dc_j": dc_j if is_read else None,
            "dc_power_w": power.mean,
            "efficiency": efficiency.mean,
            "dc_power_ci95_w": power.interval,
            "efficiency_ci95": efficiency.interval,
            "too_narrow": power.too_narrow,
            "frames": int(frames),
            "read_frames": int(read),
        }
