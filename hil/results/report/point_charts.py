"""Figures of the few points that are shown in depth. A point has one colour in all of them."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from dsp.allocation.harvesters import TableHarvester
from dsp.arrays import Real
from dsp.units import dbm_to_watts
from hil.common.formatting import prefix
from hil.results import plotting
from hil.results.labels import point_label
from hil.results.measures.averages import Course
from hil.results.report import origins
from hil.results.report.chart import ENERGY, Chart, add_legend
from hil.results.report.snapshot import PHASES, Detail, Snapshot

PHASE_NAMES = dict(zip(PHASES, ("arming", "training", "steering", "WPT"), strict=True))


def course(snapshot: Snapshot) -> Iterator[Chart]:
    if not any(len(detail.energy.so_far) > 1 for detail in snapshot.details):
        return
    figure, (parts, running) = plotting.new_figure(2, 3.5)
    for number, (detail, look) in enumerate(_each(snapshot)):
        ends = np.array(detail.energy.ends)
        middles = ends - np.diff(ends, prepend=0) / 2
        _draw_mean_so_far(running, detail.energy, look)
        look |= {"lw": 0.8, "marker": plotting.marker(number), "mfc": "none", "ms": 4}
        parts.plot(middles, np.array(detail.energy.bins, float), **look)
        if theory := detail.theory("predicted_energy"):
            for axes in (parts, running):
                axes.axhline(theory, color=look["color"], ls="--", lw=1)
    quantity = f"{ENERGY}, {origins.energy_kind(snapshot.details)}"
    parts.set(title="Mean of each batch", xlabel="Frames", ylabel=quantity)
    running.set(title="Mean so far", xlabel="Frames")
    # An interval of few frames is wide, and must not set the scale.
    parts.set_ylim(parts.get_ylim())
    running.sharey(parts)
    add_legend(figure, [parts])
    caption = (
        "Energy in the course of the run, where any drift would show. Bands are 95 % intervals, "
        "and dashed lines are theory."
    )
    yield Chart("energy", "course", figure, caption + _which(snapshot))


def _draw_mean_so_far(axes: Axes, energy: Course, look: dict[str, Any]) -> None:
    frames = [energy.ends[number] for number in energy.so_far]
    means = np.array([mean.mean for mean in energy.so_far.values()], float)
    halves = np.array([mean.half_width for mean in energy.so_far.values()], float)
    axes.plot(frames, means, **look)
    axes.fill_between(frames, means - halves, means + halves, color=look["color"], alpha=0.15, lw=0)


def preamble(snapshot: Snapshot) -> Iterator[Chart]:
    dynamic = any(any(d.point.plan.get("thresholds", ())) for d in snapshot.details)
    figure, panels = plotting.new_figure(2 if dynamic else 1, 3.5)
    width = 0.8 / len(snapshot.details)
    for number, (detail, look) in enumerate(_each(snapshot)):
        plan = detail.point.plan
        shift = (number + 0.5) * width - 0.4
        chances = np.array(detail.theory("length_probability") or [])
        likely = np.flatnonzero(chances > 1e-4)
        panels[0].plot(likely + shift, 100 * chances[likely], "o", ms=3.5, mfc="none", **look)
        if frames := sum(detail.lengths.values()):
            shares = [100 * count / frames for count in detail.lengths.values()]
            places = np.array(list(detail.lengths)) + shift
            panels[0].bar(places, shares, width, color=look["color"], alpha=0.55)
        else:
            panels[0].vlines(likely + shift, 0, 100 * chances[likely], color=look["color"], lw=1)
        for key, line in (("thresholds", "-"), ("abandon_below", ":")):
            levels = plan.get(key) or ()
            if dynamic and any(levels):
                panels[1].plot([level or math.nan for level in levels], line, marker=".", **look)
    panels[0].set(title="Preamble lengths", xlabel="Training slots k", ylabel="Frames (%)")
    panels[0].set_ylim(bottom=0)
    caption = "How long training took. Circles are theory"
    if any(detail.lengths for detail in snapshot.details):
        caption += ", and bars are the good frames."
    else:
        caption += "; there are no stored frames to count."
    if dynamic:
        panels[1].set(title="Stopping thresholds", xlabel="Training slots k", ylabel="‖ĥ‖²")
        plotting.logarithmic(panels[1], "y")
        caption += " Training stops once the LS estimate's ‖ĥ‖² reaches the solid line"
        abandons = any(any(d.point.plan.get("abandon_below") or ()) for d in snapshot.details)
        caption += ", and is abandoned below the dotted one." if abandons else "."
    for axes in panels:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    add_legend(figure, panels)
    yield Chart("preamble", "preamble", figure, caption + _which(snapshot))


def power_rule(snapshot: Snapshot) -> Iterator[Chart]:
    planned = [(d.theory("power"), look) for d, look in _each(snapshot) if d.theory("power")]
    rules = [rule for rule, _ in planned]
    if not any(rule["cutoff_gain"] is not None or rule.get("curve") for rule in rules):
        return
    figure, (axes,) = plotting.new_figure(1, 3.0)
    end = (
        2 * max(rule["cutoff_gain"] or 0 for rule in rules)
        or 2 * snapshot.details[0].point.antennas
    )
    for rule, look in planned:
        peak, cutoff = rule["peak"], rule["cutoff_gain"]
        if curve := rule.get("curve"):
            axes.plot(curve["gain"], curve["power"], **look)
        elif cutoff is None:
            axes.plot([0, end], [peak, peak], **look)
        else:
            axes.plot([0, cutoff, cutoff, end], [0, 0, peak, peak], **look)
    axes.set(xlabel="Expected gain of the beam", ylabel="WPT power (P0)")
    add_legend(figure, [axes])
    caption = "The planned power rule."
    if any(rule["scheme"] == "lpa" for rule in rules):
        caption += " LPA goes by the mean gain of all frames that trained as long."
    if any(rule.get("tracking") for rule in rules):
        caption += " A rule that tracks its budget starts here, and moves during the run."
    if any(rule["curve"] for rule in rules):
        caption += (
            " A rule that follows the harvester's curve is drawn at the mean training length."
        )
    yield Chart("power", "power-rule", figure, caption + _which(snapshot))


def harvester(snapshot: Snapshot) -> Iterator[Chart]:
    figure, (output, efficiency) = plotting.new_figure(2, 3.7)

    def place(rf_w: Real, dc_w: Real, *form: str, **look: Any) -> None:
        fed = rf_w > 0
        rf_dbm = 10 * np.log10(rf_w[fed]) + 30
        output.plot(rf_dbm, np.where(dc_w > 0, 1e6 * dc_w, np.nan)[fed], *form, **look)
        efficiency.plot(rf_dbm, 100 * dc_w[fed] / rf_w[fed], *form, **look)

    for number, (detail, look) in enumerate(_each(snapshot)):
        for rf_w, dc_w, line in _curve_parts(detail):
            place(rf_w, dc_w, zorder=3, **line)
        # Frames of several points lie on one curve, so each point's are smaller than the last's.
        size = 1.4 * (len(snapshot.details) - number)
        sample = detail.sample
        dots: dict[str, Any] = {"ms": 3 + size / 2, "mew": 0, "alpha": 0.3, "c": look["color"]}
        place(sample["rf_power_w"], sample["meter_power_w"], ".", **dots)
        if detail.summary["energy"]["mean"]:
            shape = plotting.marker(number)
            place(*_mean_point(detail), shape, ms=4 + size, mfc="none", mew=1.4, zorder=4, **look)
    kind = origins.dc_kind(snapshot.details)
    output.set(xlabel="RF input (dBm)", ylabel=f"DC output (µW), {kind}")
    if any(np.isfinite(line.get_ydata()).any() for line in output.lines):
        plotting.logarithmic(output, "y")
    efficiency.set(xlabel="RF input (dBm)", ylabel=f"Harvester efficiency (%), {kind}")
    top = 1.08 * efficiency.get_ylim()[1]
    efficiency.set_ylim(-0.03 * top, top)
    add_legend(figure, [output])
    caption = "The harvester's curve."
    if any(detail.table for detail in snapshot.details):
        caption += " It is solid where its table has data. The dashed parts are only assumed."
    if any((detail.sample["rf_power_w"] > 0).any() for detail in snapshot.details):
        caption += " Dots are the operating points of a sample of the frames that sent power."
    if any(detail.summary["energy"]["mean"] for detail in snapshot.details):
        caption += " Hollow markers are means over the whole frame, and lie off a curve that bends."
    if kind == "modelled":
        caption += " DC power was computed from this curve, so agreement with it proves nothing."
    yield Chart("harvester", "harvester", figure, caption + _which(snapshot))


def _curve_parts(detail: Detail) -> Iterator[tuple[Real, Real, dict[str, Any]]]:
    """The RF and DC watts of each part of a harvester's curve, and how to draw it."""
    curve = detail.point.plan["harvester_curve"]
    rf_w, dc_w = np.array(curve["rf_w"]), np.array(curve["dc_w"])
    known, assumed = {"color": "#222222", "lw": 1.1}, {"color": "#888888", "lw": 1.1, "ls": "--"}
    if detail.table is None:
        if detail.point.config["harvester"]["model"] == "table":
            yield rf_w, dc_w, assumed | {"label": "harvester's curve (its table cannot be read)"}
        else:
            yield rf_w, dc_w, known | {"label": "harvester's curve (model)"}
        return
    rows = detail.table[0]
    met = detail.sample["rf_power_w"][detail.sample["rf_power_w"] > 0]
    reach = np.concatenate([rf_w, rows, met])
    rf_w = np.union1d(np.geomspace(reach[reach > 0].min(), reach.max(), 200), rows)
    dc_w = TableHarvester(*detail.table).dc_power(rf_w)
    inside = (rows[0] <= rf_w) & (rf_w <= rows[-1])
    yield rf_w[inside], dc_w[inside], known | {"label": "harvester's table"}
    for beyond in (rf_w <= rows[0], rf_w >= rows[-1]):
        if beyond.sum() > 1:
            yield rf_w[beyond], dc_w[beyond], assumed | {"label": "beyond the table (assumed)"}


def timing(snapshot: Snapshot) -> Iterator[Chart]:
    timed = [detail for detail in snapshot.details if len(detail.sample["wpt_s"])]
    if not timed:
        return
    scale, letter = prefix(max(float(d.sample[name].max()) for d in timed for name in PHASES))
    figure, panels = plotting.new_figure(len(PHASES), 2.8)
    figure.set_figwidth(9.8)
    for axes, name in zip(panels, PHASES, strict=True):
        for detail, look in _each(snapshot):
            _draw_distribution(axes, scale * detail.sample[name], look)
        axes.set(title=PHASE_NAMES[name], xlabel=f"Time ({letter}s)", ylim=(-3, 103))
        longest = scale * max(float(detail.sample[name].max()) for detail in timed) or 1.0
        axes.set_xlim(-0.04 * longest, 1.08 * longest)
        axes.xaxis.set_major_locator(MaxNLocator(4))
    panels[0].set_ylabel("Frames within (%)")
    add_legend(figure, panels)
    caption = "How long each phase took, in a sample of the good frames."
    if any(not detail.point.kind.is_real_time for detail in timed):
        caption += " Simulated times are on a virtual clock."
    yield Chart("timing", "timing", figure, caption + _which(snapshot))


def _draw_distribution(axes: Axes, values: Real, look: dict[str, Any]) -> None:
    if len(values):
        ordered = np.sort(values)
        axes.step(
            [ordered[0], *ordered], np.linspace(0, 100, len(values) + 1), where="post", **look
        )


def _mean_point(detail: Detail) -> tuple[Real, Real]:
    """The RF and DC power in watts, each as an array of one. What is missing is NaN."""
    unit_power_w = dbm_to_watts(detail.point.config["link"]["received_power_dbm"])
    energy = np.array([detail.summary["energy"]["mean"]], float)
    rf_w = energy * unit_power_w / detail.point.plan["no_beamforming_energy"]
    return rf_w, np.array([detail.summary["dc_power_w"]["mean"]], float)


def _each(snapshot: Snapshot) -> Iterator[tuple[Detail, dict[str, Any]]]:
    """Each line is thinner than the one before, so that one which it covers still shows."""
    for number, detail in enumerate(snapshot.details):
        width = 1.1 + 0.5 * (len(snapshot.details) - 1 - number)
        label = point_label(detail.point.parameters) or None
        yield detail, {"color": plotting.colour(number), "label": label, "lw": width}


def _which(snapshot: Snapshot) -> str:
    shown, total = len(snapshot.details), len(snapshot.results)
    return f" The figure shows {shown} of the {total:,} points." if shown < total else ""
