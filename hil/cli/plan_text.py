"""A plan, for the terminal."""

from collections.abc import Sequence
from typing import Any

from hil.cli.comparison_text import show_forecast
from hil.cli.display import console, say, show_notes, show_points
from hil.cli.storage_text import show_storage_plan
from hil.common.formatting import duration, efficiency, number, percent, quantity

_PAPERS_COLUMNS = ("predicted\nenergy", "gain dB", "mean\nslots", "radiated")


def show_plan(plan: dict[str, Any]) -> None:
    points = plan["points"]
    frames = sum(point["frames"] for point in points)
    time = duration(plan["expected_seconds"])
    say(f"{plan['name']}: {len(points)} point(s), {frames:,} frames, roughly {time} to run")
    show_points(
        points,
        ["power\nsent", "DC power\n(model)", "efficiency", *_PAPERS_COLUMNS],
        lambda point: [
            quantity(point["predicted_sent_power_w"], "W"),
            quantity(point["predicted_dc_power_w"], "W"),
            _efficiency(point["predicted_efficiency"]),
            number(point["predicted_energy"], 2),
            number(point["predicted_gain_db"], 2),
            number(point["mean_slots"], 2),
            number(point["radiated"]),
        ],
    )
    if any(point["band"] for point in points):
        say("The power sent is on the radio's nominal scale.")
    if all(point["on_air"] for point in points):
        _show_on_air(points)
    show_storage_plan(points)
    if len(points) == 1:
        _show_rules(points[0])
    _show_bands(points)
    show_notes(points)
    show_forecast(plan["comparisons"])


def _show_on_air(points: Sequence[dict[str, Any]]) -> None:
    say("On the air, with the header and the time to steer (predicted, over all frames):")
    show_points(
        points,
        ["elapsed", "sent", "DC (model)", "DC per elapsed s", "efficiency", "overhead"],
        lambda point: [
            quantity(point["on_air"]["elapsed_s"], "s"),
            quantity(point["on_air"]["sent_j"], "J"),
            quantity(point["on_air"]["dc_j"], "J"),
            quantity(point["on_air"]["dc_power_w"], "W"),
            _efficiency(point["on_air"]["efficiency"]),
            percent(point["on_air"]["overhead"]),
        ],
    )


def _efficiency(share: float) -> str:
    return efficiency(share) if share <= 1 else "not physical"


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
