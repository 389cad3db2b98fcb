"""The tables of a report, as plain text. The template escapes it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from hil.common.formatting import (
    MISSING,
    air_power,
    difference,
    efficiency,
    efficiency_with_interval,
    flattened,
    label,
    number,
    percent,
    quantity,
    radiated_ratio,
    setting,
    with_interval,
)
from hil.results import storage_words
from hil.results.measures.inputs import is_custom
from hil.results.report import origins
from hil.results.report.point_charts import PHASE_NAMES
from hil.results.report.snapshot import Result, Snapshot

_MOST_ROWS = 1000
_LONGEST_TEXT = 500


@dataclass(frozen=True)
class TextTable:
    """The first `rows` of `total`. The columns numbered in `words` hold text, not numbers."""

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    total: int
    words: Sequence[int] = (0,)


def results(snapshot: Snapshot) -> TextTable:
    found = snapshot.results
    columns: dict[str, Callable[[dict[str, Any]], str]] = {
        f"energy ({origins.energy_kind(found)})": lambda p: with_interval(p["energy"]),
    }
    if snapshot.total("failed_frames"):
        columns["of good frames"] = lambda p: with_interval((p["good_frames"] or p)["energy"])
        columns["failed"] = lambda p: f"{p['failed_frames']:,}"
    columns |= {
        "theory": lambda p: number(p["predicted_energy"] if p["prediction_applies"] else None),
        "gain vs theory's no beam, dB": lambda p: number(p["gain_db"], 2),
        "radiated": lambda p: number(p["radiated"]),
        "mean slots": lambda p: number(p["mean_slots"], 2),
        "frames": _frames,
    }
    watts: dict[str, Callable[[dict[str, Any]], str]] = {
        f"DC power ({origins.dc_kind(found)})": lambda p: with_interval(p["dc_power_w"], "W"),
        "power sent": lambda p: with_interval(p["sent_power_w"], "W"),
        "efficiency": lambda p: efficiency_with_interval(p["efficiency"]),
    }
    columns = watts | columns if snapshot.leads_with_watts else columns | watts
    if any(result.summary["received_dbm"] is not None for result in found):
        columns["received, dBm"] = lambda p: number(p["received_dbm"], 2)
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


def on_air(snapshot: Snapshot) -> TextTable:
    def cells(result: Result) -> list[str]:
        air, planned = result.summary["on_air"] or {}, result.theory("on_air") or {}
        return [
            air_power(air),
            quantity(planned.get("dc_power_w"), "W"),
            efficiency(air.get("efficiency")),
            efficiency(planned.get("efficiency")),
            quantity(air.get("dc_j"), "J"),
            quantity(air.get("sent_j"), "J"),
            quantity(air.get("elapsed_s"), "s"),
        ]

    kind = origins.dc_kind(snapshot.results)
    headings = [f"DC power per elapsed second ({kind})", "planned power", "efficiency"]
    headings += ["planned efficiency", f"DC energy ({kind})", "sent", "elapsed"]
    return _by_point(snapshot.results, headings, cells)


def storage(snapshot: Snapshot) -> TextTable:
    columns = storage_words.columns(snapshot.summary["points"])
    found = snapshot.results
    return _by_point(found, list(columns), lambda r: [cell(r.summary) for cell in columns.values()])


def storage_differences(entries: Sequence[dict[str, Any]]) -> TextTable:
    columns = storage_words.difference_columns(entries)
    rows = [
        [_cut(label(entry[name])) for name in ("parameters", "baseline_scheme")]
        + [cell(entry) for cell in columns.values()]
        for entry in entries[:_MOST_ROWS]
        if columns
    ]
    return TextTable(["point", "minus", *columns], rows, len(entries), (0, 1))


def comparisons(snapshot: Snapshot, entries: Sequence[dict[str, Any]]) -> TextTable:
    kind = origins.dc_kind(snapshot.results)
    columns: dict[str, Callable[[dict[str, Any]], str]] = {
        "point": lambda e: _cut(label(e["parameters"])),
        "minus": lambda e: _cut(label(e["baseline_scheme"])),
        "verdict": lambda e: e["verdict"],
        "energy": lambda e: difference(e["energy"]),
        "theory": lambda e: f"{e['predicted_energy']:+.1f}" if e["prediction_applies"] else MISSING,
        f"DC power ({kind})": lambda e: difference(e["dc_power_w"], "W"),
    }
    if any(entry["on_air"] for entry in entries):
        columns["per elapsed second"] = _difference_on_air
    columns["radiated"] = lambda e: radiated_ratio(e["radiated"])
    columns["pairing"] = lambda e: e["pairing"]
    rows = [[cell(entry) for cell in columns.values()] for entry in entries[:_MOST_ROWS]]
    return TextTable(list(columns), rows, len(entries), (0, 1, 2))


def _difference_on_air(entry: dict[str, Any]) -> str:
    if not entry["on_air"]:
        return MISSING
    shown = difference(entry["on_air"]["dc_power_w"], "W")
    return f"{shown} !" if entry["accounts_disagree"] else shown


def power(snapshot: Snapshot) -> TextTable:
    def cells(result: Result) -> list[str]:
        summary, rule = result.summary, result.point.plan["power"]
        radiated, budget, streak = (
            summary[k] for k in ("radiated", "budget", "longest_idle_streak")
        )
        return [
            "custom" if is_custom(result.point) else rule["scheme"],
            f"{rule['peak']:g}",
            number(rule["cutoff_gain"], 2),
            number(radiated),
            number(result.theory("radiated")),
            number(budget),
            percent(radiated / budget if budget and radiated is not None else None),
            percent(summary["outage"]),
            percent(result.theory("predicted_outage")),
            number(streak, 0),
        ]

    headings = ["rule", "peak / P0", "cut-off gain", "radiated", "theory", "budget", "spent"]
    return _by_point(
        snapshot.results, [*headings, "outage", "theory", "longest idle streak"], cells
    )


def timing(snapshot: Snapshot) -> TextTable:
    rows = [
        [backend, PHASE_NAMES.get(phase, "whole frame"), *(quantity(time, "s") for time in times)]
        for backend, phases in snapshot.timing.items()
        for phase, times in phases.items()
    ]
    return TextTable(["backend", "phase", "mean", "shortest", "longest"], rows, len(rows), (0, 1))


def failures(snapshot: Snapshot) -> TextTable:
    frames = snapshot.total("frames")
    rows = [
        [_cut(cause), f"{count:,}", percent(count / frames), _cut(detail or MISSING)]
        for cause, count, detail in snapshot.failures
    ]
    return TextTable(["cause", "frames", "share", "example"], rows, len(rows), (0, 3))


def bad_readings(snapshot: Snapshot) -> TextTable:
    rows = [[_cut(why or MISSING), f"{count:,}"] for why, count in snapshot.bad_readings]
    return TextTable(["meter problem", "frames"], rows, len(rows))


def listing(document: Any) -> TextTable:
    """Any JSON document, with a row for each value under its dotted key."""
    rows = [[_cut(key), _cut(value)] for key, value in _flatten(document)]
    return TextTable(["key", "value"], rows[:_MOST_ROWS], len(rows), (0, 1))


def configuration(snapshot: Snapshot) -> TextTable:
    """Every key, with the values that it takes over the points."""
    values: dict[str, dict[str, None]] = {}
    for result in snapshot.results:
        for key, value in _flatten(result.point.config):
            values.setdefault(key, {})[value] = None
    return listing({key: " | ".join(seen) for key, seen in values.items()})


def _flatten(document: Any) -> Iterator[tuple[str, str]]:
    for key, value in flattened(document):
        if isinstance(value, list):
            yield key, ", ".join(map(str, value))
        else:
            yield key, MISSING if value is None else str(value)


def _by_point(
    found: Sequence[Result], headings: list[str], cells: Callable[[Result], list[str]]
) -> TextTable:
    keys = list(found[0].point.parameters)
    rows = [
        [*(_cut(setting(result.point.parameters[key])) for key in keys), *cells(result)]
        for result in found[:_MOST_ROWS]
    ]
    return TextTable([*keys, *headings], rows, len(found), range(len(keys)))


def _frames(point: dict[str, Any]) -> str:
    done, planned = point["frames"], point["planned_frames"]
    return f"{done:,}" if done == planned else f"{done:,} of {planned:,}"


def _cut(text: str) -> str:
    return text if len(text) <= _LONGEST_TEXT else f"{text[:_LONGEST_TEXT]}…"
