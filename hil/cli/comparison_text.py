"""Comparisons for the terminal: those that a run gave, and those that a plan foresees."""

from collections.abc import Callable, Sequence
from typing import Any

from hil.cli.display import say, show_table
from hil.cli.storage_text import show_storage_differences
from hil.common.formatting import MISSING, describe, difference, label, radiated_ratio, setting
from hil.results.comparisons.verdicts import cautions

_MOST_LINES = 15

Entry = dict[str, Any]


def show_comparison(document: dict[str, Any]) -> None:
    runs, entries = document["runs"], document["comparisons"]
    openings = ["A is ", "B is "] if len(runs) > 1 else [""]
    for opening, run in zip(openings, runs, strict=True):
        backends = ", ".join(run["backends"])
        say(f"{opening}{run['folder']}: {run['name']}, {run['status']}, on the {backends} backend")
    if len(runs) > 1:
        _show_settings(document)
    sources = "/".join(dict.fromkeys(source for run in runs for source in run["dc_sources"]))
    show_differences(entries, sources or MISSING, verdicts=True, of_runs=len(runs) > 1)
    show_storage_differences(entries, of_runs=len(runs) > 1)
    together = f", widened so that all {len(entries):,} hold at once" if len(entries) > 1 else ""
    say(f"± is half of the 95 % interval{together}.")
    say("Frames to decide are those of each point with which a new run shows it 4 times in 5.\n")
    _say_some([f"{entry['sentence']}." for entry in entries], "verdicts")
    show_cautions(entries)
    for run in runs:
        for warning in run["warnings"]:
            say(f"Warning of {run['folder']}: {warning}")


def show_differences(
    entries: Sequence[Entry], sources: str, verdicts: bool = False, of_runs: bool = False
) -> None:
    columns: dict[str, Callable[[Entry], str]] = {}
    if of_runs:
        columns["B minus A"] = lambda e: label(e["parameters"]) or "the run"
    else:
        columns["point"] = lambda e: label(e["parameters"])
        columns["minus"] = lambda e: label(e["baseline_scheme"])
    columns["energy"] = lambda e: difference(e["energy"])
    columns[f"DC power\n({sources})"] = lambda e: difference(e["dc_power_w"], "W")
    if any(entry["on_air"] for entry in entries):
        columns["DC power\nper elapsed s"] = lambda e: (
            difference(e["on_air"]["dc_power_w"], "W") if e["on_air"] else MISSING
        )
    if any(entry.get("received_db") for entry in entries):
        columns["received\ndB"] = lambda e: (
            difference(e["received_db"]) if e["received_db"] else MISSING
        )
    columns["radiated"] = lambda e: radiated_ratio(e["radiated"])
    if verdicts:
        columns["verdict"] = _verdict
        columns["frames to\ndecide"] = lambda e: _count(e["frames_to_decide"])
    else:
        columns["pairing"] = lambda e: e["pairing"]
    show_table(list(columns), [[cell(entry) for cell in columns.values()] for entry in entries])


def show_cautions(entries: Sequence[Entry]) -> None:
    for caution in cautions(entries, _MOST_LINES):
        say(f"Caution: {caution}.")


def show_forecast(entries: Sequence[Entry]) -> None:
    """What `forecast` found, under a plan."""
    if not entries:
        return
    judged = [entry for entry in entries if entry["decidable"] is not None]
    short = sorted((e for e in judged if not e["decidable"]), key=lambda e: e["frames_to_decide"])
    if len(entries) < entries[0]["family"]:
        say(f"{len(entries):,} of the {entries[0]['family']:,} pairs of schemes were checked.")
    if same := len(entries) - len(judged):
        say(f"{same:,} pair(s) of schemes are predicted to give the same.")
    if judged and not short:
        most = max(entry["frames_to_decide"] for entry in judged)
        say(
            f"The run can show each of {len(judged):,} predicted difference(s) between schemes. "
            f"The hardest needs about {most:,} frames a point."
        )
    if not short:
        return
    say(
        f"Warning: the run is too short to show {len(short):,} of {len(judged):,} predicted "
        "difference(s) between schemes, at 95 % and 4 times in 5:"
    )
    rows = [
        [
            label(entry["parameters"]),
            label(entry["baseline_scheme"]),
            MISSING if entry["relative"] is None else f"{100 * entry['relative']:+.2g} %",
            _count(entry["frames"]),
            _count(entry["frames_to_decide"]),
        ]
        for entry in short[:_MOST_LINES]
    ]
    show_table(["point", "minus", "predicted", "frames", "frames to decide"], rows)
    cure = "Raise"
    if any(entry["ends_at_precision"] for entry in short):
        cure = "Remove campaign.precision, which ends these points early, and raise"
    say(f"{cure} frames, or choose conditions under which the schemes differ more.")


def _show_settings(document: dict[str, Any]) -> None:
    matched = len(document["comparisons"])
    rows = [
        [
            found["key"],
            *(MISSING if found[s] is None else setting(found[s])[:60] for s in ("first", "second")),
            "all" if len(found["points"]) == matched else f"{len(found['points']):,}",
        ]
        for found in document["settings"]
    ]
    if rows:
        show_table(["setting", "A", "B", "points"], rows)
    else:
        say("No setting differs.")
    for letter, points in zip("AB", document["unmatched"], strict=True):
        _say_some([f"Only in {letter}: {describe(point)}" for point in points], "such points")


def _verdict(entry: Entry) -> str:
    """An interval that excludes zero is no verdict if it is marked, so the mark is repeated."""
    is_withheld = entry["verdict"] == "undecided" and entry[entry["judged_by"]]["too_narrow"]
    return "undecided ?" if is_withheld else str(entry["verdict"])


def _count(frames: int | None) -> str:
    return MISSING if frames is None else f"{frames:,}"


def _say_some(lines: Sequence[str], what: str) -> None:
    for line in lines[:_MOST_LINES]:
        say(line)
    if len(lines) > _MOST_LINES:
        say(f"{len(lines) - _MOST_LINES:,} more {what} are in --json.")
