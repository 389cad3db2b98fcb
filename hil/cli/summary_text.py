"""A run's summary, for the terminal."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from dsp.statistics import error_in_db
from hil.cli import summary_notes
from hil.cli.comparison_text import show_cautions, show_differences
from hil.cli.display import say, show_points, show_rows
from hil.cli.storage_text import show_storage, show_storage_differences
from hil.common.formatting import (
    MISSING,
    air_power,
    efficiency,
    efficiency_with_interval,
    half_width,
    number,
    quantity,
    with_error,
    with_interval,
)
from hil.config.backends import BACKENDS
from hil.results.measures import progress
from hil.results.troubles import PROTOCOL_TIME, explain_pairings

_MOST_COMPARISONS = 12

Columns = dict[str, Callable[[dict[str, Any]], str]]


def show_summary(summary: dict[str, Any], folder: Path, brief: bool = False) -> None:
    """A `brief` one has a single table, and only the notes that can change a conclusion.

    That RF may be on is said first, and again last, where a terminal leaves it in sight.
    """
    points, alarms = summary["points"], summary["rf"]["warnings"]
    for alarm in alarms:
        say(alarm)
    _show_heading(summary)
    sources = "/".join(dict.fromkeys(filter(None, (p["dc_power_w"]["source"] for p in points))))
    sources = sources or MISSING
    _show_results(points, sources, brief)
    if brief:
        _say_on_air(points)
    else:
        _show_protocol_time(points)
        _show_on_air(points, sources)
    show_storage(points)
    _show_comparisons(summary["comparisons"], sources, folder, brief)
    warnings = [warning for warning in summary["warnings"] if warning not in alarms]
    summary_notes.show(points, warnings, brief)
    if summary["error"]:
        say(f"The run stopped: {summary['error']}")
    if brief:
        say("For more tables and notes, add --verbose.")
    say(f"Run folder: {folder}")
    for alarm in alarms:
        say(alarm)


def _show_heading(summary: dict[str, Any]) -> None:
    points = summary["points"]
    backends = ", ".join(dict.fromkeys(point["backend"] for point in points))
    say(f"{summary['name']}: {summary['status']}, on the {backends} backend")
    frames = f"{summary['progress']['frames']:,} frames"
    if summary["status"] != "complete":
        frames = progress.in_words(summary["progress"])
    if failed := sum(point["failed_frames"] for point in points):
        frames += f" ({failed:,} failed)"
    say(frames if len(points) == 1 else f"{len(points):,} points, {frames}")
    if summary["notes"]:
        say(summary["notes"].strip())


def _show(points: Sequence[dict[str, Any]], columns: Columns, may_fold: bool = False) -> None:
    def cells(point: dict[str, Any]) -> list[str]:
        return [cell(point) for cell in columns.values()]

    show_points(points, list(columns), cells, may_fold)


def _show_results(points: Sequence[dict[str, Any]], sources: str, brief: bool) -> None:
    """A run of one point has them one under the other, which fits any terminal."""
    is_nominal = any(BACKENDS[point["backend"]].runs_drivers for point in points)
    sent = "power sent\n(nominal)" if is_nominal else "power sent"
    columns: Columns = {
        sent: lambda p: with_interval(p["sent_power_w"], "W"),
        f"DC power\n({sources})": lambda p: with_interval(p["dc_power_w"], "W"),
        "efficiency": lambda p: efficiency_with_interval(p["efficiency"]),
        "gain dB": _gain,
        "energy": lambda p: with_interval(p["energy"]),
        "predicted": lambda p: number(p["predicted_energy"] if p["prediction_applies"] else None),
    }
    if points[0]["parameters"]:
        _show(points, columns, may_fold=brief)
    else:
        *rows, (_, energy), (_, predicted) = [
            (name.replace("\n", " "), cell(points[0])) for name, cell in columns.items()
        ]
        show_rows([*rows, ("energy", f"{energy}, predicted {predicted}")])
    say("These are means over a frame's slots. ± is half of the 95 % interval.")
    say("Gain is over what theory gives without beamforming. Energy is the paper's.")


def _gain(point: dict[str, Any]) -> str:
    energy, half = point["energy"], half_width(point["energy"])
    if point["gain_db"] is None or not half:
        return number(point["gain_db"], 2)
    shown = with_error(point["gain_db"], error_in_db(half, energy["mean"]))
    return f"{shown} ?" if energy["too_narrow"] else shown


def _say_on_air(points: Sequence[dict[str, Any]]) -> None:
    """What the time outside the slots does to the table's DC power."""
    read = [point for point in points if (point["on_air"] or {}).get("dc_power_w")]
    shares = [p["on_air"]["dc_power_w"] / w for p in read if (w := p["dc_power_w"]["mean"])]
    if not shares:
        return
    least, most = (f"{100 * share:.0f} %" for share in (min(shares), max(shares)))
    found = f"{least if least == most else f'{least} to {most}'} of the table's"
    if len(points) == 1:
        found = air_power(points[0]["on_air"])
    say(f"On air, with header and steering, the DC power is {found}.")


def _show_protocol_time(points: Sequence[dict[str, Any]]) -> None:
    columns: Columns = {"frames": lambda p: f"{p['frames']:,}"}
    if any(point["good_frames"] for point in points):
        columns["energy of\ngood frames"] = lambda p: with_interval(
            (p["good_frames"] or p)["energy"]
        )
    columns |= {
        "slots": lambda p: number(p["mean_slots"], 2),
        "radiated": lambda p: number(p["radiated"]),
    }
    _show(points, columns)
    say(f"Both tables are per frame. {PROTOCOL_TIME}")


def _show_on_air(points: Sequence[dict[str, Any]], sources: str) -> None:
    def total(name: str, unit: str) -> Callable[[dict[str, Any]], str]:
        return lambda point: quantity((point["on_air"] or {}).get(name), unit)

    columns: Columns = {}
    words = []
    if any(point["on_air"] for point in points):
        words.append("On air: all that was sent, the header too, in all the time that it took.")
        columns |= {
            "elapsed": total("elapsed_s", "s"),
            "sent": total("sent_j", "J"),
            f"DC ({sources})": total("dc_j", "J"),
            "DC power\nper elapsed s": lambda p: air_power(p["on_air"]),
            "efficiency": lambda p: efficiency((p["on_air"] or {}).get("efficiency")),
        }
    if any(point["received_dbm"] is not None for point in points):
        words.append("The received level is on the radio's nominal scale, the same in every run.")
        columns["received\ndBm"] = lambda p: number(p["received_dbm"], 2)
    if columns:
        _show(points, columns)
    for line in words:
        say(line)


def _show_comparisons(
    comparisons: Sequence[dict[str, Any]], sources: str, folder: Path, brief: bool
) -> None:
    if len(comparisons) > _MOST_COMPARISONS:
        say(f"{len(comparisons):,} comparisons with the first scheme are in summary --json.")
        unequal = sum(entry["radiated"]["unequal"] for entry in comparisons)
        opposed = sum(entry["accounts_disagree"] for entry in comparisons)
        if unequal:
            say(f"Caution: in {unequal:,} of them the scheme ahead radiated over 3 % more.")
        if opposed:
            say(f"Caution: in {opposed:,} of them the two accounts disagree in sign.")
    elif brief:
        for entry in comparisons:
            say(f"{entry['sentence']}.")
        show_cautions(comparisons)
    elif comparisons:
        show_differences(comparisons, sources)
        show_storage_differences(comparisons)
        for line in explain_pairings(comparisons):
            say(line)
        show_cautions(comparisons)
    if comparisons:
        say(f"For every pair of schemes, with a verdict: wpt-hil compare {folder}")
