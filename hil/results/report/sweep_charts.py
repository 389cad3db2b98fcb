"""Figures of all the points: results against the swept keys, gains, and the budget."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from dsp.statistics import error_in_db
from dsp.units import to_db
from hil.common.formatting import half_width, prefix, setting
from hil.results import labels, plotting
from hil.results.comparisons.verdicts import is_scheme
from hil.results.report import origins, series
from hil.results.report.chart import ENERGY, Chart, add_legend, say_instead
from hil.results.report.series import Mark
from hil.results.report.snapshot import Result, Snapshot, sets_level, spread

POOLED = " Repeats are pooled, as independent runs unless they replay a trace."
_RELATIVE = (
    " The unit of energy is what one symbol delivers without a beam. It changes with the antennas "
    "and the level, so compare watts."
)
_DC_POWER = "DC power"


def against_keys(snapshot: Snapshot) -> Iterator[Chart]:
    results = snapshot.results
    energy = [mark_of(result, "energy") for result in results]
    dc_power, dc_unit = in_watts([mark_of(result, "dc_power_w") for result in results])
    energy_alone = {f"{ENERGY}, {origins.energy_kind(results)}": energy}
    both = energy_alone | {f"{_DC_POWER} ({dc_unit}), {origins.dc_kind(results)}": dc_power}
    both = _in_order(snapshot, both)
    keys = series.keys_in_order(energy)
    for key in keys:
        # Against a level, DC power has a figure of its own.
        quantities = energy_alone if sets_level(key) else both
        pooled = key != "repeat" and "repeat" in keys
        drawn = {
            name: series.pool_repeats(found) if pooled else found
            for name, found in quantities.items()
        }
        name = "energy-" + re.sub(r"\W+", "-", key)
        what = "Energy" if sets_level(key) else "Energy and DC power"
        caption = f"{what} against {labels.in_a_sentence(key)}."
        if snapshot.leads_with_watts:
            caption += _RELATIVE
        if pooled:
            caption += POOLED
        if any(entry["radiated"]["differs"] for entry in snapshot.summary["comparisons"]):
            caption += " The schemes did not all radiate the same energy: see the table."
        yield _panels("energy", name, drawn, key, caption)
    quantity, found = next(iter(both.items()))
    yield from _map(series.pool_repeats(found), quantity)


def _in_order(snapshot: Snapshot, drawn: dict[str, list[Mark]]) -> dict[str, list[Mark]]:
    """For energy and then DC power."""
    return dict(reversed(drawn.items())) if snapshot.leads_with_watts else drawn


def gains(snapshot: Snapshot) -> Iterator[Chart]:
    """Over no beamforming, and as a share of what a transmitter that knew the channel gets."""
    results, kind = snapshot.results, origins.energy_kind(snapshot.results)
    ratios = [
        mark_of(r, "energy").scaled(1 / r.point.plan["no_beamforming_energy"]) for r in results
    ]
    shares = [mark.scaled(100 / r.point.antennas) for mark, r in zip(ratios, results, strict=True)]
    drawn = {
        f"Gain over no beam in theory (dB), {kind}": [
            _in_decibels(mark) for mark in series.pool_repeats(ratios)
        ],
        f"Share of a known channel (%), {kind}": series.pool_repeats(shares),
    }
    caption = (
        "Energy relative to two theoretical baselines (dashed) at constant power and unit channel "
        "gain: no beamforming, and a channel known without training, which power allocation can "
        "beat. Intervals in dB are to first order."
    )
    yield _overview(snapshot, "gain", "gain", drawn, caption, levels=(0, 100))


def differences(snapshot: Snapshot) -> Iterator[Chart]:
    entries, results = snapshot.summary["comparisons"], snapshot.results
    if all(entry["energy"]["mean"] is None for entry in entries):
        return
    found: dict[str, list[Mark]] = {"energy": [], "dc_power_w": []}
    by_point = {entry["point"]: entry for entry in entries}
    for result in results:
        # The first schemes are drawn too, at zero, so that each scheme keeps its colour.
        entry = by_point.get(result.point.index)
        if entry is None:
            for name, collected in found.items():
                zero = None if result.summary[name]["mean"] is None else 0.0
                collected.append(Mark(result.point.parameters, zero, None, 0.0))
            continue
        for name, collected in found.items():
            own, base = (
                r.theory(f"predicted_{name}") for r in (result, results[entry["baseline"]])
            )
            value = entry[name]
            theory = own - base if entry["prediction_applies"] else None
            numbers = value["mean"], half_width(value), theory, value["frames"]
            replayed = bool(result.summary["trace"])
            collected.append(Mark(entry["parameters"], *numbers, replayed, value["too_narrow"]))
    dc_power, unit = in_watts(series.pool_repeats(found["dc_power_w"]))
    drawn = {
        f"Energy difference, {origins.energy_kind(results)}": series.pool_repeats(found["energy"]),
        f"Difference in DC power ({unit}), {origins.dc_kind(results)}": dc_power,
    }
    caption = "Each scheme minus the first, under the same conditions. The dashed line is no gain."
    if any(entry["radiated"]["differs"] for entry in entries):
        caption += " The schemes did not all radiate the same energy: see the table."
    yield _overview(
        snapshot, "gain", "differences", _in_order(snapshot, drawn), caption, levels=(0, 0)
    )


def mean_lengths(snapshot: Snapshot) -> Iterator[Chart]:
    found = series.pool_repeats(
        [
            Mark(
                r.point.parameters,
                r.summary["mean_slots"],
                None,
                r.theory("mean_slots"),
                r.summary["frames"],
            )
            for r in snapshot.results
        ]
    )
    if np.ptp([mark.theory or mark.value or 0 for mark in found]) > 0.01:
        drawn = {"Mean training length (slots)": found}
        yield _overview(snapshot, "preamble", "mean-slots", drawn, "The mean preamble length.")


def budget(snapshot: Snapshot) -> Iterator[Chart]:
    spent, idle = [], []
    for result in snapshot.results:
        summary = result.summary
        keys, frames = summary["parameters"], summary["frames"]
        aim = summary["budget"] or result.theory("radiated")
        half = half_width({"ci95": summary["radiated_ci95"]})
        replayed, too_narrow = bool(summary["trace"]), summary["sent_power_w"]["too_narrow"]
        spent.append(Mark(keys, summary["radiated"], half, aim, frames, replayed, too_narrow))
        idle.append(Mark(keys, summary["outage"], None, result.theory("predicted_outage"), frames))
    drawn = {
        "Radiated energy per frame, commanded": series.pool_repeats(spent),
        "Frames without power (%)": [mark.scaled(100) for mark in series.pool_repeats(idle)],
    }
    differs = any(entry["radiated"]["differs"] for entry in snapshot.summary["comparisons"])
    if differs or any(r.summary["outage"] or r.summary["budget"] for r in snapshot.results):
        caption = (
            "Energy sent, where theory is the budget (or the prediction, if there is none), "
            "and outage, which has no interval."
        )
        yield _overview(snapshot, "power", "budget", drawn, caption, from_zero=True)


def mark_of(result: Result, quantity: str) -> Mark:
    summary, theory = result.summary, result.theory(f"predicted_{quantity}")
    numbers = summary[quantity]["mean"], half_width(summary[quantity]), theory, summary["frames"]
    replayed, too_narrow = bool(summary["trace"]), summary[quantity]["too_narrow"]
    return Mark(summary["parameters"], *numbers, replayed, too_narrow)


def in_watts(found: Sequence[Mark]) -> tuple[list[Mark], str]:
    scale, letter = prefix(max(abs(mark.value or mark.theory or 0) for mark in found))
    return [mark.scaled(scale) for mark in found], f"{letter}W"


def _in_decibels(mark: Mark) -> Mark:
    """The interval is carried over to first order."""
    theory = to_db(mark.theory) if mark.theory else None
    if mark.value is None or mark.value <= 0:
        return Mark(mark.parameters, None, None, theory)
    half = None if mark.half is None else error_in_db(mark.half, mark.value)
    return Mark(mark.parameters, to_db(mark.value), half, theory, too_narrow=mark.too_narrow)


def _overview(
    snapshot: Snapshot,
    section: str,
    name: str,
    drawn: dict[str, list[Mark]],
    caption: str,
    levels: Sequence[float] = (),
    from_zero: bool = False,
) -> Chart:
    """Against the numeric key that has the most values, or else with a row for each point.

    `levels` puts a dashed line into each panel.
    """
    found = next(iter(drawn.values()))
    keys = series.swept_keys(found)
    numeric = [key for key in keys if series.is_numeric(found, key)]
    choices = numeric or (keys if len(keys) == 1 or len(found) > series.MOST_ROWS else [])
    key = max(
        choices, key=lambda k: (not is_scheme(k), len(series.values_of(found, k))), default=None
    )
    if any(result.point.parameters.get("repeat") for result in snapshot.results):
        caption += POOLED
    chart = _panels(section, name, drawn, key, caption)
    for panel, axes in enumerate(chart.figure.axes):
        if not axes.axison:
            continue
        # The values run upwards against a numeric key, and sideways in rows.
        draw_level = axes.axhline if numeric else axes.axvline
        set_limits = axes.set_ylim if numeric else axes.set_xlim
        if levels:
            draw_level(levels[panel], color="#777777", lw=1, ls="--")
        if from_zero:
            _, top = axes.get_ylim() if numeric else axes.get_xlim()
            top *= 1.08
            set_limits(-0.03 * top, top)
    return chart


def _panels(
    section: str, name: str, drawn: dict[str, list[Mark]], key: str | None, caption: str
) -> Chart:
    first = next(iter(drawn.values()))
    numeric = key is not None and series.is_numeric(first, key)
    height = 3.8 if numeric else series.rows_height(first)
    figure, panels = plotting.new_figure(len(drawn), height)
    omitted = ""
    for axes, (quantity, found) in zip(panels, drawn.items(), strict=True):
        if all(mark.value is None and mark.theory is None for mark in found):
            say_instead(axes, f"No values of\n{quantity}")
        elif key is None:
            series.draw_each(axes, found, quantity)
        else:
            remark = series.draw_against(axes, found, key, quantity, quantity.startswith(_DC_POWER))
            omitted = max(omitted, remark, key=len)
        if not numeric and axes is not panels[0] and panels[0].axison:
            axes.set_ylabel("")
            axes.tick_params(labelleft=False)
    add_legend(figure, panels)
    return Chart(section, name, figure, f"{caption} {guide(first, numeric)}.{omitted}")


def guide(marks: Sequence[Mark], numeric: bool) -> str:
    """How to read a figure of these marks, for its caption."""
    bars = ", with 95 % intervals," if any(mark.half for mark in marks) else ""
    words = f"Markers{bars} are results"
    if any(mark.theory is not None for mark in marks):
        words += ", and lines are theory" if numeric else ", and black ticks are theory"
    return words


def _map(marks: list[Mark], quantity: str) -> Iterator[Chart]:
    """A grid of two numeric keys, of which lines can show only a part."""
    keys = series.swept_keys(marks)
    if len(keys) != 2 or not all(series.is_numeric(marks, key) for key in keys):
        return
    across, up = (sorted(series.values_of(marks, key)) for key in keys)
    if min(len(across), len(up)) < 4 or all(mark.value is None for mark in marks):
        return
    values, errors = np.full((2, len(up), len(across)), np.nan)
    for mark in marks:
        cell = up.index(mark.parameters[keys[1]]), across.index(mark.parameters[keys[0]])
        if mark.value is not None:
            values[cell] = mark.value
            errors[cell] = 100 * (mark.value / mark.theory - 1) if mark.theory else np.nan
    figure, panels = plotting.new_figure(2, 3.8)
    limit = float(np.nan_to_num(np.abs(errors)).max()) or 1.0
    scale = "log" if series.spans_decades([mark.value for mark in marks]) else "linear"
    images = {
        quantity: panels[0].imshow(values, norm=scale, origin="lower", aspect="auto"),
        "Above theory (%)": panels[1].imshow(
            errors, "RdBu_r", origin="lower", aspect="auto", vmin=-limit, vmax=limit
        ),
    }
    for axes, (label, image) in zip(panels, images.items(), strict=True):
        figure.colorbar(image, ax=axes, label=label, format="{x:g}").minorticks_off()
        for axis, key, settings in zip((axes.xaxis, axes.yaxis), keys, (across, up), strict=True):
            ticks = spread(range(len(settings)), 6)
            axis.set_ticks(ticks, [setting(float(f"{settings[at]:.3g}")) for at in ticks])
            axis.set_label_text(labels.axis_label(key))
        axes.grid(False)
    caption = (
        "The result over the whole grid, and its departure from theory. A cell is one setting."
    )
    yield Chart("energy", "energy-map", figure, caption)
