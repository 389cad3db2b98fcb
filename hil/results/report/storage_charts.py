"""A capacitor's volts against time, for the points that are shown in depth."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from dsp.arrays import Real
from hil.results import labels, plotting
from hil.results.measures.storage import binned
from hil.results.report.chart import Chart, add_legend
from hil.results.report.snapshot import Detail, Snapshot

_INCHES = 4.6, 3.2
_CYCLES_SHOWN, _FRAMES_SHOWN = 12, 2048
"""The log follows each cycle for about so many frames, and the eye for about so many cycles."""
_FEWEST_ROWS, _WHOLE_BINS = 48, 128
_LEVELS = {
    ("storage", "wake_v"): "wake",
    ("storage", "sleep_v"): "sleep",
    ("campaign", "until_v"): "target",
}


def voltage(snapshot: Snapshot) -> Iterator[Chart]:
    """A long run of many cycles gets two figures: its start, and the range over all of it."""
    details = [detail for detail in snapshot.details if len(detail.voltages["time_s"])]
    if not details:
        return
    shown = len(details)
    which = f" It shows {shown} of the {len(snapshot.results):,} points."
    which = which if shown < len(snapshot.results) else ""
    whole_s = _longest_s(details)
    start_s = max(map(_first_cycles_s, details))
    if start_s > whole_s / 2:
        yield _chart("voltage", snapshot, details, whole_s, "against time.", which)
    else:
        yield _chart("voltage", snapshot, details, start_s, "at the start of each point.", which)
        yield _chart("voltage-range", snapshot, details, None, "over the whole run.", which)


def _longest_s(details: Sequence[Detail]) -> float:
    return float(max(detail.voltages["time_s"][-1] for detail in details))


def _first_cycles_s(detail: Detail) -> float:
    storage, log = detail.summary["storage"], detail.voltages
    if not storage or storage["wakes"] < 2:
        return float(log["time_s"][-1])
    cycle_s = (storage["elapsed_s"] - storage["wake_s"]) / storage["wakes"]
    resolved_s = log["time_s"][log["frame"] < _FRAMES_SHOWN][-1]
    after_s = min(_CYCLES_SHOWN * cycle_s, max(resolved_s - storage["wake_s"], 2 * cycle_s))
    end_s = storage["wake_s"] + max(after_s, storage["wake_s"] / 2)
    return float(max(end_s, log["time_s"][:_FEWEST_ROWS][-1]))


def _chart(
    name: str,
    snapshot: Snapshot,
    details: Sequence[Detail],
    end_s: float | None,
    when: str,
    which: str,
) -> Chart:
    """Without `end_s` it is the whole run, in which only the range of the voltage can be seen."""
    figure, (axes,) = plotting.new_figure()
    figure.set_size_inches(*_INCHES)
    sources = dict.fromkeys(source for detail in details for source, _ in _curves(detail))
    has_bands = False
    for detail in details:
        log = _until(detail.voltages, end_s) if end_s else binned(detail.voltages, _WHOLE_BINS)
        number = next(n for n, other in enumerate(snapshot.details) if other is detail)
        colour, label = plotting.colour(number), labels.point_label(detail.point.parameters)
        for source, column in _curves(detail):
            words = [label, source] if len(sources) > 1 else [label]
            look: dict[str, Any] = {"color": colour, "label": ", ".join(filter(None, words))}
            if column == "meter_v":
                axes.plot(log["time_s"], log[column], ".-", ms=2.5, lw=0.8, **look)
                continue
            if end_s:
                axes.plot(log["time_s"], log[column], lw=1.2, **look)
                look["label"] = None
            if not end_s or _hides_swings(log):
                band = log["time_s"], log["lowest_v"], log["highest_v"]
                axes.fill_between(*band, step="pre", alpha=0.3, lw=0, **look)
                has_bands = True
        if (until := detail.summary["until"]) and until["time_s"] is not None:
            axes.plot(until["time_s"], until["voltage_v"], "o", mfc="white", color=colour, ms=5)
    _mark_levels(axes, details)
    clocks = {"elapsed" if detail.point.has_frames else "protocol" for detail in details}
    time_label = f"{' or '.join(sorted(clocks)).capitalize()} time (s)"
    if end_s and end_s < (whole_s := _longest_s(details)):
        time_label += f", at the start of {whole_s:,.1f} s"
    axes.set_xlabel(time_label)
    source, *others = sources  # the legend tells several apart
    axes.set_ylabel("Capacitor voltage (V)" if others else f"Capacitor voltage (V), {source}")
    axes.locator_params("x", nbins=6)
    axes.set_xlim(0, end_s and 1.02 * end_s)
    axes.set_ylim(bottom=min(axes.dataLim.ymin, 0))
    add_legend(figure, [axes])
    caption = f"The capacitor's voltage {when}"
    if has_bands:
        caption += " A band spans the lowest and the highest voltage in each step."
    if any(detail.summary["until"] for detail in details):
        caption += " A circle marks where a point reached its target."
    return Chart("storage", name, figure, caption + which)


def _curves(detail: Detail) -> Iterator[tuple[str, str]]:
    """Where each of a point's voltages comes from, and its column in the log."""
    for section, column in (("capacitor", "meter_v"), ("storage", "storage_v")):
        if found := detail.summary[section]:
            yield found["source"], column


def _until(log: dict[str, Real], end_s: float) -> dict[str, Real]:
    count = np.searchsorted(log["time_s"], end_s) + 1
    return {name: column[:count] for name, column in log.items()}


def _hides_swings(log: dict[str, Real]) -> bool:
    """Whether the voltage went far beyond the line between two rows, as in a long frame."""
    volts = log["storage_v"]
    beyond = log["highest_v"][1:] - log["lowest_v"][1:] - np.abs(np.diff(volts))
    return bool(np.mean(beyond > 0.02 * volts.max()) > 0.1)


def _mark_levels(axes: Axes, details: Sequence[Detail]) -> None:
    """Only a level that all points share."""
    names: dict[float, list[str]] = {}
    for (section, key), name in _LEVELS.items():
        level, *others = {detail.point.config.get(section, {}).get(key) for detail in details}
        if level and not others:
            names.setdefault(level, []).append(name)
    for level, found in names.items():
        axes.axhline(level, color="#555555", lw=0.7, ls="--", zorder=1)
        place: dict[str, Any] = {"transform": axes.get_yaxis_transform(), "fontsize": 8}
        side = "top" if found == ["sleep"] else "bottom"
        axes.text(1.01, level, ", ".join(found), va=side, color="#555555", **place)
