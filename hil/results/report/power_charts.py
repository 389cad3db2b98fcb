"""DC power and efficiency against each swept or manual value. Each is a figure of its own."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from hil.config.backends import BACKENDS
from hil.config.power_levels import POWER
from hil.config.sweep import MANUAL
from hil.results import labels, plotting
from hil.results.measures.watts import watts_per_radiated
from hil.results.report import origins, series
from hil.results.report.chart import Chart, add_legend
from hil.results.report.series import Mark
from hil.results.report.snapshot import Result, Snapshot, sets_level
from hil.results.report.sweep_charts import POOLED, guide, in_watts, mark_of

_INCHES = 4.6, 3.2
"""Small enough for its text to be legible in a column of a paper."""
_PROTOCOL_TIME = " It is the mean over whole frames, in protocol time."


def against_keys(snapshot: Snapshot) -> Iterator[Chart]:
    """For the other keys, DC power stands beside the energy."""
    results, kind = snapshot.results, origins.dc_kind(snapshot.results)
    dc_power, unit = in_watts([mark_of(result, "dc_power_w") for result in results])
    if all(mark.value is None for mark in dc_power):
        return
    efficiency = [_efficiency(result).scaled(100) for result in results]
    is_physical = all((mark.value or 0) <= 100 for mark in efficiency)
    for key in series.keys_in_order(dc_power):
        if sets_level(key):
            remarks = (_nominal(results) if key == POWER else []) + _before_amplifier(results, key)
            quantity = f"DC power ({unit}), {kind}"
            yield _chart(results, key, "dc-power", dc_power, quantity, "DC power", remarks)
        if key != "repeat":
            remarks = _nominal(results) + _before_amplifier(results, key)
            if not is_physical:
                remarks.append("Over 100 % is not physical")
            quantity, what = f"Efficiency (%), {kind}", "Efficiency, or DC power over power sent,"
            yield _chart(results, key, "efficiency", efficiency, quantity, what, remarks)


def _efficiency(result: Result) -> Mark:
    mark, dc_power_w = mark_of(result, "efficiency"), result.theory("predicted_dc_power_w")
    if dc_power_w is None or not (radiated := result.theory("radiated")):
        return mark
    return replace(mark, theory=dc_power_w / radiated / watts_per_radiated(result.point))


def _nominal(results: Sequence[Result]) -> list[str]:
    if any(result.point.kind.runs_drivers for result in results):
        return ["The power sent is nominal, not measured"]
    return []


def _before_amplifier(results: Sequence[Result], key: str) -> list[str]:
    gains_db = {result.point.config["bench"]["limits"]["amplifier_gain_db"] for result in results}
    if key != POWER or not any(gains_db):
        return []
    amplifier = f"{gains_db.pop():g} dB of amplifier" if len(gains_db) == 1 else "the amplifier"
    return [f"Transmit power is that at a port, before {amplifier}"]


def _has_theory(result: Result, key: str) -> bool:
    """Whether the plan knows the channel, the level and what `key` does to them."""
    point, bench = result.point, result.point.config["bench"]
    kind = BACKENDS[bench["backend"]]
    if kind.runs_drivers and key.startswith((MANUAL, "bench.limits.")):
        return False
    if kind.is_measured and not ("fading" in point.emulated and bench["calibration"]):
        return False
    return point.config["channel"]["model"] in ("rayleigh", "rician")


def _chart(
    results: Sequence[Result],
    key: str,
    name: str,
    marks: Sequence[Mark],
    quantity: str,
    what: str,
    remarks: Sequence[str],
) -> Chart:
    """The `remarks` stand in the figure, so that they stay with it."""
    marks = [
        mark if _has_theory(result, key) else replace(mark, theory=None)
        for mark, result in zip(marks, results, strict=True)
    ]
    caption = f"{what} against {labels.in_a_sentence(key)}.{_PROTOCOL_TIME}"
    if "repeat" in series.swept_keys(marks):
        marks, caption = series.pool_repeats(marks), caption + POOLED
    numeric = series.is_numeric(marks, key)
    figure, (axes,) = plotting.new_figure(1, series.rows_height(marks))
    if numeric:
        figure.set_size_inches(*_INCHES)
    omitted = series.draw_against(axes, marks, key, quantity, may_be_logarithmic=True)
    if numeric and axes.get_yscale() == "linear":  # or else noise would look like a trend
        low, high = axes.get_ylim()
        axes.set_ylim(min(low, 0), max(1.05 * high, 0))
    if numeric and any(mark.theory is not None for mark in marks):
        if len(series.swept_keys(marks)) == 1:  # then no series has a name
            axes.containers[0].set_label("Result, with its 95 % interval")
        axes.plot([], [], color="#555555", lw=1.2, label="Theory")
    axes.set_title("\n".join(remarks), loc="right", fontsize=8, color="#555555")
    add_legend(figure, [axes])
    caption += f" {guide(marks, numeric)}.{omitted}"
    return Chart("energy", f"{name}-" + re.sub(r"\W+", "-", key), figure, caption)
