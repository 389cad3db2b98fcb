"""Tables and the progress bar. Users' text is never read as markup."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn
from rich.table import Table

from hil.common.errors import RunError
from hil.common.formatting import (
    MISSING,
    describe,
    difference,
    duration,
    number,
    quantity,
    setting,
    with_error,
)
from hil.results.troubles import window_troubles

_MOST_COMPARISONS = 12


def console(stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def say(text: str) -> None:
    """One line, which is not wrapped, so that paths can be copied."""
    console().print(text, soft_wrap=True)


@contextmanager
def progress_bar() -> Iterator[Callable[[int, int], None]]:
    """A bar on standard error. It appears with the first frame."""
    columns = ("frames", BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    bar = Progress(*columns, console=console(stderr=True), refresh_per_second=4)
    task = bar.add_task("frames")

    def update(done: int, total: int) -> None:
        bar.update(task, completed=done, total=total)
        if not bar.live.is_started:
            bar.start()

    try:
        yield update
    except KeyboardInterrupt:
        raise RunError(
            "interrupted. Its frames are stored, and `wpt-hil resume DIR` goes on"
        ) from None
    finally:
        if bar.live.is_started:
            bar.stop()


def show_plan(plan: dict[str, Any]) -> None:
    points = plan["points"]
    frames, time = sum(point["frames"] for point in points), duration(plan["expected_seconds"])
    say(f"{plan['name']}: {len(points)} point(s), {frames:,} frames, roughly {time} to run")
    _show_points(
        points,
        ["predicted energy", "gain dB", "mean slots", "radiated", "DC power (model)"],
        lambda point: [
            number(point["predicted_energy"], 2),
            number(point["predicted_gain_db"], 2),
            number(point["mean_slots"], 2),
            number(point["radiated"]),
            quantity(point["predicted_dc_power_w"], "W"),
        ],
    )
    if len(points) == 1:
        _show_rules(points[0])
    _show_bands(points)
    _show_notes(points)


def _show_bands(points: Sequence[dict[str, Any]]) -> None:
    bands: dict[float, list[float]] = {}
    for band in filter(None, (point["band"] for point in points)):
        bands.setdefault(band["tone_hz"], []).extend((band["low_hz"], band["high_hz"]))
    for tone_hz, edges in bands.items():
        say(
            f"The WPT tone is at {tone_hz / 1e6:.9g} MHz. Training occupies {min(edges) / 1e6:.3f} "
            f"to {max(edges) / 1e6:.3f} MHz (99 % of its power, before the radio's filters)."
        )


def _show_rules(point: dict[str, Any]) -> None:
    if levels := point.get("thresholds"):
        last = levels.index(0)
        steps = [f"{k}: {level:.4g}" for k, level in enumerate(levels[:last]) if level]
        if len(steps) > 12:
            steps = [*steps[:10], "...", steps[-1]]
        if steps:
            console().print(f"Stop after k slots once ‖ĥ‖² reaches {', '.join(steps)}.")
        say(f"Training takes at most {last} slots.")
    power, best = point["power"], point["best_antennas"]
    if power["cutoff_gain"] is not None:
        say(
            f"Power is {power['peak']:g}·P0 where the expected gain is above "
            f"{power['cutoff_gain']:.4g}, and off below."
        )
    console().print(
        f"Best number of antennas for a frame of {point['no_beamforming_energy']} symbols: "
        f"{best['antennas']}, with {best['slots']} slots and energy {best['energy']:.1f} "
        "(uncorrelated channel, full feedback, fixed length)."
    )


def show_summary(summary: dict[str, Any], folder: Path) -> None:
    points = summary["points"]
    backends = ", ".join(dict.fromkeys(point["backend"] for point in points))
    say(f"{summary['name']}: {summary['status']}, on the {backends} backend")
    sources = "/".join(dict.fromkeys(filter(None, (p["dc_power_w"]["source"] for p in points))))
    _show_points(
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
    _show_notes(points, _troubles)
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


def _show_points(
    points: Sequence[dict[str, Any]],
    headings: list[str],
    cells: Callable[[dict[str, Any]], list[str]],
) -> None:
    swept = [key.replace(".", ".\n") for key in points[0]["parameters"]]
    rows = [[*map(setting, point["parameters"].values()), *cells(point)] for point in points]
    show_table([*swept, *headings], rows)


def show_table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """A table that is as wide as its cells need, since a cut number is a wrong number."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for heading in headings:
        table.add_column(heading, justify="right")
    for row in rows:
        table.add_row(*row)
    output = console()
    output.width = 1000
    output.print(table)


def _show_notes(
    points: Sequence[dict[str, Any]],
    more: Callable[[dict[str, Any]], list[str]] = lambda point: [],
) -> None:
    where: dict[str, list[str]] = {}
    for point in points:
        for note in point["notes"] + more(point):
            where.setdefault(note, []).append(describe(point["parameters"]))
    for note, places in where.items():
        scope = places[0] if len(places) == 1 else f"{len(places)} points"
        say(f"Note: {note}{'' if len(places) == len(points) else f' ({scope})'}.")
