"""The tables of a report, as plain text. The template escapes it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from hil.common.formatting import (
    MISSING,
    describe,
    difference,
    number,
    percent,
    quantity,
    setting,
    with_interval,
)
from hil.results.report import origins
from hil.results.report.point_charts import PHASE_NAMES
from hil.results.report.snapshot import Result, Snapshot

_MOST_ROWS = 1000
_LONGEST_TEXT = 500


@dataclass(frozen=True)
class Table:
    """The first `rows` of `total`. The columns numbered in `words` hold text, not numbers."""

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    total: int
    words: Sequence[int] = (0,)


def results(snapshot: Snapshot) -> Table:
    found = snapshot.results
    columns: dict[str, Callable[[dict[str, Any]], str]] = {
        "frames": _frames,
        "failed": lambda p: f"{p['failed_frames']:,}",
        f"energy ({origins.energy_kind(found)})": lambda p: with_interval(p["energy"]),
        "theory": lambda p: number(p["predicted_energy"]),
        "gain, dB": lambda p: number(p["gain_db"], 2),
        "mean slots": lambda p: number(p["mean_slots"], 2),
        f"DC power ({origins.dc_kind(found)})": lambda p: with_interval(p["dc_power_w"], "W"),
    }
    if snapshot.stores_frames:
        joules = f"total DC energy ({origins.dc_kind(found)})"
        columns[joules] = lambda p: quantity(p["dc_energy_j"]["total"], "J")

    def cells(result: Result) -> list[str]:
        return [cell(result.summary) for cell in columns.values()]

    if "/" not in origins.energy_kind(found) + origins.dc_kind(found):
        return _by_point(found, list(columns), cells)
    return _by_point(
        found,
        [*columns, "energy is", "DC is"],
        lambda r: [*cells(r), origins.energy_kind([r]), origins.dc_kind([r])],
    )


def comparisons(snapshot: Snapshot) -> Table:
    entries = snapshot.summary["comparisons"]
    rows = [
        [
            _cut(describe(entry["parameters"])),
            _cut(describe(entry["baseline_scheme"])),
            difference(entry["energy"]),
            f"{entry['predicted_energy']:+.1f}",
            difference(entry["dc_power_w"], "W"),
            entry["pairing"],
            _verdict(entry["energy"]["ci95"]),
        ]
        for entry in entries[:_MOST_ROWS]
    ]
    dc_power = f"DC power ({origins.dc_kind(snapshot.results)})"
    headings = ["point", "minus", "energy", "theory", dc_power, "pairing", "energy is"]
    return Table(headings, rows, len(entries), (0, 1, 5, 6))


def power(snapshot: Snapshot) -> Table:
    def cells(result: Result) -> list[str]:
        summary, rule = result.summary, result.point.plan["power"]
        radiated, budget, streak = (
            summary[k] for k in ("radiated", "budget", "longest_idle_streak")
        )
        return [
            rule["scheme"],
            f"{rule['peak']:g}",
            number(rule["cutoff_gain"], 2),
            number(radiated),
            number(result.point.plan["radiated"]),
            number(budget),
            percent(radiated / budget if budget and radiated is not None else None),
            percent(summary["outage"]),
            percent(summary["predicted_outage"]),
            number(streak, 0),
        ]

    headings = ["rule", "peak / P0", "cut-off gain", "radiated", "theory", "budget", "spent"]
    return _by_point(
        snapshot.results, [*headings, "outage", "theory", "longest idle streak"], cells
    )


def timing(snapshot: Snapshot) -> Table:
    rows = [
        [backend, PHASE_NAMES.get(phase, "whole frame"), *(quantity(time, "s") for time in times)]
        for backend, phases in snapshot.timing.items()
        for phase, times in phases.items()
    ]
    return Table(["backend", "phase", "mean", "shortest", "longest"], rows, len(rows), (0, 1))


def failures(snapshot: Snapshot) -> Table:
    frames = snapshot.total("frames")
    rows = [
        [_cut(cause), f"{count:,}", percent(count / frames), _cut(detail or MISSING)]
        for cause, count, detail in snapshot.failures
    ]
    return Table(["cause", "frames", "share", "example"], rows, len(rows), (0, 3))


def bad_readings(snapshot: Snapshot) -> Table:
    rows = [[_cut(why or MISSING), f"{count:,}"] for why, count in snapshot.bad_readings]
    return Table(["meter problem", "frames"], rows, len(rows))


def listing(document: Any) -> Table:
    """Any JSON document, with a row for each value under its dotted key."""
    rows = [[_cut(key), _cut(value)] for key, value in _flatten(document, "")]
    return Table(["key", "value"], rows[:_MOST_ROWS], len(rows), (0, 1))


def configuration(snapshot: Snapshot) -> Table:
    """Every key, with the values that it takes over the points."""
    values: dict[str, dict[str, None]] = {}
    for result in snapshot.results:
        for key, value in _flatten(result.point.config, ""):
            values.setdefault(key, {})[value] = None
    return listing({key: " | ".join(seen) for key, seen in values.items()})


def _flatten(value: Any, key: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, list) and any(isinstance(item, dict) for item in value):
        value = dict(enumerate(value))
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _flatten(item, f"{key}.{name}" if key else str(name))
    elif isinstance(value, list):
        yield key, ", ".join(map(str, value))
    else:
        yield key, MISSING if value is None else str(value)


def _by_point(
    found: Sequence[Result], headings: list[str], cells: Callable[[Result], list[str]]
) -> Table:
    keys = list(found[0].point.parameters)
    rows = [
        [*(_cut(setting(result.point.parameters[key])) for key in keys), *cells(result)]
        for result in found[:_MOST_ROWS]
    ]
    return Table([*keys, *headings], rows, len(found), range(len(keys)))


def _frames(point: dict[str, Any]) -> str:
    done, planned = point["frames"], point["planned_frames"]
    return f"{done:,}" if done == planned else f"{done:,} of {planned:,}"


def _verdict(interval: list[float] | None) -> str:
    if interval is None:
        return MISSING
    return "higher" if interval[0] > 0 else "lower" if interval[1] < 0 else "not told apart"


def _cut(text: str) -> str:
    return text if len(text) <= _LONGEST_TEXT else f"{text[:_LONGEST_TEXT]}…"
