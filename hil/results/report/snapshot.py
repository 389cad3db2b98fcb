"""All that a report shows, read at one moment. Its size does not grow with the frames."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from dsp.arrays import Real
from hil.common.formatting import describe
from hil.config import power_levels
from hil.config.sweep import MANUAL
from hil.loop.records import OK
from hil.results.comparisons.finding import Finding, find
from hil.results.comparisons.pairs import conditions
from hil.results.measures import inputs
from hil.results.measures.averages import Course
from hil.results.measures.point import Measures
from hil.results.measures.sums import Quantity
from hil.results.measures.watts import unit_sent_w
from hil.results.summary import summarise
from hil.store.reader import RunReader, StoredPoint

Item = TypeVar("Item")

PHASES = ("arm_s", "training_s", "steer_s", "wpt_s")
SAMPLED = ("rf_power_w", "meter_power_w", *PHASES)
SAMPLE_FRAMES = 600
_DETAILED_POINTS = 6
_CAUSES = 20
_COURSE_BINS = 48


@dataclass(frozen=True)
class Result:
    """A point as it is stored, and its entry in the summary."""

    point: StoredPoint
    summary: dict[str, Any]

    @property
    def label(self) -> str:
        return describe(self.point.parameters)

    def theory(self, field: str) -> Any:
        """A prediction of the plan, or None where the plan's is not the policy that ran."""
        return self.point.plan.get(field) if self.summary["prediction_applies"] else None


@dataclass(frozen=True)
class Detail(Result):
    """A point that is shown in depth.

    `lengths` counts its good frames by training slots, and `energy` is that mean's course. `sample`
    has the `SAMPLED` columns of some good frames, with NaN for what is missing. `table` has the RF
    and DC watts of the rows of the harvester's table, if it has one. `voltages` is its log of them.
    """

    lengths: dict[int, int]
    energy: Course
    sample: dict[str, Real]
    table: tuple[Real, Real] | None
    voltages: dict[str, Real]


@dataclass(frozen=True)
class Snapshot:
    """`timing` has each phase's mean, least and greatest time over the good frames of a backend.

    `failures` and `bad_readings` list the commonest causes: name, frames, and an example's words.
    """

    record: dict[str, Any]
    summary: dict[str, Any]
    results: list[Result]
    details: list[Detail]
    timing: dict[str, dict[str, tuple[float, float, float]]]
    failures: list[tuple[str, int, str | None]]
    bad_readings: list[tuple[str | None, int]]
    finding: Finding | None

    def total(self, field: str) -> int:
        return sum(result.summary[field] for result in self.results)

    @property
    def cautions(self) -> list[str]:
        """What must be said beside the numbers, with the points that it is true of."""
        where: dict[str, list[str]] = {}
        for result in self.results:
            for text in result.summary["cautions"]:
                where.setdefault(text, []).append(result.label)
        found = []
        for text, labels in where.items():
            scope = labels[0] if len(labels) == 1 else f"{len(labels):,} points"
            found.append(text if len(labels) == len(self.results) else f"{text} ({scope})")
        if len(found) <= _CAUSES:
            return found
        return [*found[:_CAUSES], f"{len(found) - _CAUSES:,} more such notes are in the summary"]

    @property
    def leads_with_watts(self) -> bool:
        """Whether the unit of `energy` differs between the points, or a level is what is swept."""
        points = [result.point for result in self.results]
        units = {
            (point.antennas, point.config["link"]["received_power_dbm"], unit_sent_w(point))
            for point in points
        }
        return len(units) > 1 or any(map(sets_level, points[0].parameters))

    @property
    def stores_frames(self) -> bool:
        return any(result.point.has_frames for result in self.results)


def take(reader: RunReader) -> Snapshot:
    measured = [Measures(reader, point) for point in reader.points]
    summary = summarise(reader, measured)
    results = [Result(*pair) for pair in zip(reader.points, summary["points"], strict=True)]
    failures = reader.database.execute(
        "SELECT status, count(*), max(detail) FROM frames WHERE status != ? "
        "GROUP BY 1 ORDER BY 2 DESC LIMIT ?",
        (OK, _CAUSES),
    ).fetchall()
    bad_readings = reader.database.execute(
        "SELECT meter_problem, count(*) FROM frames WHERE dc_power_w IS NULL "
        "GROUP BY 1 ORDER BY 2 DESC LIMIT ?",
        (_CAUSES,),
    ).fetchall()
    details = [
        _detail(measured[result.point.index], result) for result in _representatives(results)
    ]
    return Snapshot(
        reader.record,
        summary,
        results,
        details,
        _timing(reader),
        failures,
        bad_readings,
        find(measured),
    )


def sets_level(key: str) -> bool:
    """Whether a swept key is a power or a path, or is set by hand, as a distance is."""
    return key in power_levels.KEYS or key.startswith(MANUAL) or key.endswith("path_loss_db")


def spread(items: Sequence[Item], most: int) -> list[Item]:
    """At most `most` of the `items`, evenly spaced from the first to the last."""
    if len(items) <= most:
        return list(items)
    return [items[round(place)] for place in np.linspace(0, len(items) - 1, most)]


def _representatives(results: list[Result]) -> list[Result]:
    """A few points with results. Of a large sweep of schemes, each scheme under one condition."""
    started = [result for result in results if result.summary["frames"]] or results
    firsts = [result for result in started if not result.point.parameters.get("repeat")] or started
    groups: dict[str, list[Result]] = {}
    for result in firsts:
        groups.setdefault(conditions(result.point.parameters), []).append(result)
    most = max(map(len, groups.values()))
    whole = [group for group in groups.values() if len(group) == most]
    room = _DETAILED_POINTS // most
    chosen = spread(whole, room) if room > 1 else [whole[len(whole) // 2]]
    return spread([result for group in chosen for result in group], _DETAILED_POINTS)


def _detail(measured: Measures, result: Result) -> Detail:
    reader, point = measured.reader, measured.point
    # Fibonacci hashing spreads the sample over the run without falling into step with a trace.
    rows = reader.database.execute(
        f"SELECT {', '.join(SAMPLED)} FROM frames WHERE point = ? AND status = ? "
        "AND frame % 2147483648 * 2654435761 % 4294967296 < ? LIMIT ?",
        (
            point.index,
            OK,
            2**32 * SAMPLE_FRAMES // max(result.summary["frames"], 1),
            2 * SAMPLE_FRAMES,
        ),
    ).fetchall()
    columns = np.array(rows, float).reshape(-1, len(SAMPLED)).T
    return Detail(
        point,
        result.summary,
        dict(measured.counts.lengths),
        measured.means.course(Quantity("energy"), _COURSE_BINS),
        dict(zip(SAMPLED, columns, strict=True)),
        inputs.harvester_table(reader.folder, point),
        measured.storage.log,
    )


def _timing(reader: RunReader) -> dict[str, dict[str, tuple[float, float, float]]]:
    """Backends are kept apart, since one clock is virtual and another is real."""
    timing = {}
    phases = {name: name for name in PHASES} | {"frame": " + ".join(PHASES)}
    columns = ", ".join(f"avg({time}), min({time}), max({time})" for time in phases.values())
    for backend in dict.fromkeys(point.backend for point in reader.points):
        points = ", ".join(str(p.index) for p in reader.points if p.backend == backend)
        query = f"SELECT {columns} FROM frames WHERE point IN ({points}) AND status = ?"
        row = reader.database.execute(query, (OK,)).fetchone()
        if row[0] is not None:
            timing[backend] = {name: row[3 * at : 3 * at + 3] for at, name in enumerate(phases)}
    return timing
