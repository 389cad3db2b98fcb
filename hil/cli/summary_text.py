"""A run's summary, for the terminal."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hil.cli.display import say, show_notes, show_points, show_table
from hil.common.formatting import (
    MISSING,
    describe,
    difference,
    number,
    quantity,
    with_error,
)
from hil.results.troubles import window_troubles

_MOST_COMPARISONS = 12


def show_summary(summary: dict[str, Any], folder: Path) -> None:
    points = summary["points"]
    backends = ", ".join(dict.fromkeys(point["backend"] for point in points))
    say(f"{summary['name']}: {summary['status']}, on the {backends} backend")
    sources = "/".join(dict.fromkeys(filter(None, (p["dc_power_w"]["source"] for p in points))))
    show_points(
        points,
        ["frames", "energy", "predicted", "gain dB", "slots", f"DC power ({sources or MISSING})"],
        lambda point: [
            f"{point['frames']:,}",
            with_error(point["energy"]["mean"], point["energy"]["stderr"]),
            number(point["predicted_energy"]),
            number(point["gain_db"], 2),
            number(point["mean_slots"], 2),
            quantity(point["dc_power_w"]["mean"], "W", point["dc_power_w"]["stderr"]),
        ],
    )
    say("Energy is per frame, ± one standard error. Gain is over no beamforming.")
    _show_comparisons(summary["comparisons"], sources)
    show_notes(points, _troubles)
    for warning in summary["warnings"]:
        say(f"Warning: {warning}")
    if summary["error"]:
        say(f"The run stopped: {summary['error']}")
    say(f"Run folder: {folder}")


def _show_comparisons(comparisons: Sequence[dict[str, Any]], sources: str) -> None:
    if len(comparisons) > _MOST_COMPARISONS:
        say(f"{len(comparisons):,} comparisons of schemes are in the report and in summary --json.")
    elif comparisons:
        rows = [
            [
                describe(entry["parameters"]),
                describe(entry["baseline_scheme"]),
                difference(entry["energy"]),
                difference(entry["dc_power_w"], "W"),
                entry["pairing"],
            ]
            for entry in comparisons
        ]
        show_table(
            ["point", "against", "energy", f"DC power ({sources or MISSING})", "pairing"], rows
        )
        say("Differences are ± half of the 95 % interval.")


def _troubles(point: dict[str, Any]) -> list[str]:
    found = []
    if point["failed_frames"]:
        causes = ", ".join(f"{count} {cause}" for cause, count in point["failures"].items())
        found.append(f"Failed frames, which enter the means as zero energy: {causes}")
    if point["missing_readings"]:
        found.append(f"{point['missing_readings']} bad meter readings are left out of the means")
    if point["clipped_frames"]:
        found.append(f"The receiver clipped in {point['clipped_frames']} frames")
    return found + window_troubles(point)
