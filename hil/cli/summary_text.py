"""A run's summary, for the terminal."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from hil.cli.comparison_text import show_cautions, show_differences
from hil.cli.display import say, show_notes, show_points
from hil.common.formatting import MISSING, air_power, efficiency, number, quantity, with_interval
from hil.results.measures import progress
from hil.results.troubles import PROTOCOL_TIME, explain_pairings

_MOST_COMPARISONS = 12

Columns = dict[str, Callable[[dict[str, Any]], str]]


def show_summary(summary: dict[str, Any], folder: Path) -> None:
    """That RF may be on is said first, and again last, where a terminal leaves it in sight."""
    points, alarms = summary["points"], summary["rf"]["warnings"]
    for alarm in alarms:
        say(alarm)
    backends = ", ".join(dict.fromkeys(point["backend"] for point in points))
    say(f"{summary['name']}: {summary['status']}, on the {backends} backend")
    if summary["status"] != "complete":
        say(progress.in_words(summary["progress"]))
    if summary["notes"]:
        say(summary["notes"].strip())
    sources = "/".join(dict.fromkeys(filter(None, (p["dc_power_w"]["source"] for p in points))))
    _show_protocol_time(points, sources or MISSING)
    _show_on_air(points, sources or MISSING)
    _show_comparisons(summary["comparisons"], sources or MISSING, folder)
    show_notes(points, lambda point: point["cautions"])
    for warning in summary["warnings"]:
        if warning not in alarms:
            say(f"Warning: {warning}")
    if summary["error"]:
        say(f"The run stopped: {summary['error']}")
    say(f"Run folder: {folder}")
    for alarm in alarms:
        say(alarm)


def _show(points: Sequence[dict[str, Any]], columns: Columns) -> None:
    show_points(points, list(columns), lambda point: [cell(point) for cell in columns.values()])


def _show_protocol_time(points: Sequence[dict[str, Any]], sources: str) -> None:
    columns: Columns = {
        "frames": lambda p: f"{p['frames']:,}",
        "energy": lambda p: with_interval(p["energy"]),
    }
    if any(point["good_frames"] for point in points):
        columns["of good\nframes"] = lambda p: with_interval((p["good_frames"] or p)["energy"])
    columns |= {
        "predicted": lambda p: number(p["predicted_energy"] if p["prediction_applies"] else None),
        "gain dB\nvs theory": lambda p: number(p["gain_db"], 2),
        "slots": lambda p: number(p["mean_slots"], 2),
        "radiated": lambda p: number(p["radiated"]),
        f"DC power ({sources})": lambda p: with_interval(p["dc_power_w"], "W"),
    }
    _show(points, columns)
    say("These are per frame. ± is half of the 95 % interval.")
    say(PROTOCOL_TIME)
    say("Gain is over what theory gives without beamforming, not over a measured baseline.")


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


def _show_comparisons(comparisons: Sequence[dict[str, Any]], sources: str, folder: Path) -> None:
    if len(comparisons) > _MOST_COMPARISONS:
        say(f"{len(comparisons):,} comparisons with the first scheme are in summary --json.")
        unequal = sum(entry["radiated"]["unequal"] for entry in comparisons)
        opposed = sum(entry["accounts_disagree"] for entry in comparisons)
        if unequal:
            say(f"Caution: in {unequal:,} of them the radiated energies differ by more than 3 %.")
        if opposed:
            say(f"Caution: in {opposed:,} of them the two accounts disagree in sign.")
    elif comparisons:
        show_differences(comparisons, sources)
        for line in explain_pairings(comparisons):
            say(line)
        show_cautions(comparisons)
    if comparisons:
        say(f"For every pair of schemes, with a verdict: wpt-hil compare {folder}")
