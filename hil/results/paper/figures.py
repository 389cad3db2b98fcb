"""What each figure shows."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dsp.arrays import power_of
from dsp.stopping.fixed_length import order_statistic_gain
from dsp.streams import complex_normal
from dsp.units import watts_to_dbm
from hil.bench.simulated import symbol_simulator
from hil.common.files import example_folder
from hil.config.load import load
from hil.plans.planner import make_plan
from hil.results import plotting
from hil.results.paper.simulations import Simulations, Value

_PATH_GAIN = 1e-4
"""The paper's: 20 dB of loss at 1 m, with exponent 2, at 10 m."""
_SCHEMES: dict[str, dict[str, Any]] = {
    "best fixed length, constant power": {"training.length": "optimal"},
    "LPA": {"power.scheme": "lpa"},
    "LCPA": {"power.scheme": "lcpa"},
    "CPA": {"power.scheme": "cpa"},
}
_WITH_JOINT = _SCHEMES | {"joint (not in the paper)": {"power.scheme": "joint"}}
ENERGY = "Energy per frame (symbol periods at unit power)"


@dataclass(frozen=True)
class PaperFigure:
    """A figure, and its numbers. `columns` names the series, the x axis and the quantity.

    `sampling` says how the points were found, unless each is one simulation of all the frames.
    """

    figure: Figure
    columns: tuple[str, str, str]
    values: list[Value]
    sampling: str | None = None


def _draw(axes: Axes, values: Iterable[Value], **labels: Any) -> None:
    for number, (series, group) in enumerate(itertools.groupby(values, lambda v: v.series)):
        line = list(group)
        x, theory = [value.x for value in line], np.array([value.theory for value in line])
        axes.plot(x, theory, color=plotting.colour(number), lw=1.3, label=series)
        if found := [(v.x, v.simulated, 1.96 * v.stderr) for v in line if v.stderr is not None]:
            at, means, errors = zip(*found, strict=True)
            plotting.points_with_errors(axes, number, at, means, errors)
    axes.set(**labels)
    axes.legend()


def _thresholds(simulations: Simulations) -> PaperFigure:
    plan = make_plan(load({"bench": {"backend": "symbol"}}).points[0])
    levels = [
        Value("threshold", k, level) for k, level in enumerate(plan.rules.stopping.thresholds)
    ][1:]
    counts = symbol_simulator(plan).length_counts(simulations.frames)
    shares = counts / simulations.frames
    errors = np.sqrt(shares * (1 - shares) / simulations.frames)
    chances = [
        Value("share of frames that stop", k, chance, shares[k], errors[k])
        for k, chance in enumerate(plan.prediction.length_probability)
    ][1:]
    figure, (left, right) = plotting.new_figure(2)
    slots = "Training slots k"
    _draw(left, levels[:-1], xlabel=slots, ylabel="Stop when ‖ĥ‖² reaches", yscale="log")
    left.yaxis.set_major_formatter("{x:g}")
    _draw(right, chances, xlabel=slots, ylabel="Probability")
    figure.suptitle("The dynamic policy at m = 3, N = 42, σ² = 1")
    return PaperFigure(figure, ("series", "slots", "value"), levels + chances)


def _over_length(simulations: Simulations, title: str, series: dict[str, Any]) -> PaperFigure:
    lengths = [*range(9), 10, 12, 14, 17, 20, 25, 30, 35, 41]
    values = [
        simulations.energy(name, k, settings | {"training.length": k})
        for name, settings in series.items()
        for k in lengths
    ]
    figure, (axes,) = plotting.new_figure(height=4.6)
    _draw(axes, values, xlabel="Preamble length k (slots)", ylabel=ENERGY, title=title)
    return PaperFigure(figure, ("scheme", "slots", "energy"), values)


def _uncorrelated(simulations: Simulations) -> PaperFigure:
    series: dict[str, Any] = {f"q = {q}": {"training.feedback_dimension": q} for q in (3, 2, 1)}
    series["q = 3, LMMSE (the same beam as LS)"] = {"training.estimator": "lmmse"}
    series["perfect channel knowledge"] = {"beamformer": "perfect"}
    return _over_length(simulations, "Uncorrelated channel, m = 3, N = 42, σ² = 1", series)


def _correlated(simulations: Simulations) -> PaperFigure:
    series: dict[str, Any] = {f"q = {q}": {"training.feedback_dimension": q} for q in (3, 2, 1)}
    series["q = 3, water-filling preamble"] = {"training.preamble": "water_filling"}
    series["perfect channel knowledge"] = {"beamformer": "perfect"}
    series["q = 3, matched to the raw LS estimate"] = {"beamformer": "matched"}
    series = {name: settings | {"channel.correlation": 0.8} for name, settings in series.items()}
    return _over_length(simulations, "Correlation 0.8, m = 3, N = 42, σ² = 1", series)


def _over_power(simulations: Simulations) -> PaperFigure:
    values = [
        simulations.dc_power_mw(
            name, watts, settings | {"link.received_power_dbm": watts_to_dbm(watts * _PATH_GAIN)}
        )
        for name, settings in _SCHEMES.items()
        for watts in (0.25, 0.5, 1, 1.5, 2, 2.5, 3)
    ]
    figure, (axes,) = plotting.new_figure()
    title = "Power allocation with P1 = 8·P0, 40 dB of path loss, and σ² held at 1"
    _draw(axes, values, xlabel="Transmit power P0 (W)", ylabel="Harvested power (mW)", title=title)
    return PaperFigure(figure, ("scheme", "transmit_power_w", "harvested_mw"), values)


def _over_peak(simulations: Simulations) -> PaperFigure:
    values = [
        simulations.energy(name, peak, settings | {"power.peak": peak})
        for name, settings in _SCHEMES.items()
        for peak in (1, 1.5, 2, 3, 4, 6, 8, 12, 16)
    ]
    figure, (axes,) = plotting.new_figure()
    title = "Power allocation at m = 3, N = 42, σ² = 1"
    _draw(axes, values, xlabel="Peak power P1/P0", ylabel=ENERGY, title=title)
    return PaperFigure(figure, ("scheme", "peak", "energy"), values)


def _joint_over_peak(simulations: Simulations) -> PaperFigure:
    energies, outages = [], []
    for name, settings in _WITH_JOINT.items():
        for peak in (1, 2, 3, 4, 6, 8, 12, 16):
            plan, totals = simulations.run(settings | {"power.peak": peak})
            energy, predicted, idle = totals.energy, plan.prediction, totals.idle / totals.frames
            error = math.sqrt(idle * (1 - idle) / totals.frames)
            energies.append(Value(name, peak, predicted.energy, energy.mean, energy.stderr))
            outages.append(Value(f"{name}: outage", peak, predicted.outage, idle, error))
    figure, (left, right) = plotting.new_figure(2)
    _draw(left, energies, xlabel="Peak power P1/P0", ylabel=ENERGY)
    _draw(
        right, outages, xlabel="Peak power P1/P0", ylabel="Outage (share of frames with no power)"
    )
    right.legend().remove()
    figure.suptitle("Stopping and power chosen together, at m = 3, N = 42, σ² = 1")
    return PaperFigure(figure, ("series", "peak", "value"), energies + outages)


def _joint_on_rectifier(simulations: Simulations) -> PaperFigure:
    curve = {"harvester.file": example_folder() / "data" / "synthetic_rectifier.csv"}
    values = [
        simulations.dc_share(name, dbm, settings | curve | {"link.received_power_dbm": dbm})
        for name, settings in _WITH_JOINT.items()
        for dbm in (-22, -19, -16, -13, -10, -7, -4, -1, 2)
    ]
    figure, (axes,) = plotting.new_figure(height=4.6)
    _draw(
        axes,
        values,
        xlabel="Mean power received from one antenna at P0 (dBm)",
        ylabel="Mean DC power, over that RF power",
        title="A synthetic rectifier (not a measurement), with P1 = 8·P0",
    )
    return PaperFigure(figure, ("scheme", "received_power_dbm", "dc_over_rf"), values)


def _gain_table(simulations: Simulations) -> PaperFigure:
    rng, values = np.random.default_rng(1), []
    count = min(simulations.frames, 10**6)
    for antennas in range(1, 11):
        powers = np.sort(power_of(complex_normal(rng, (count, antennas), 2)))
        sums = powers[:, ::-1].cumsum(axis=1, dtype=float)
        means, errors = sums.mean(axis=0), sums.std(axis=0, ddof=1) / np.sqrt(count)
        values += [
            Value(str(antennas), q, order_statistic_gain(antennas, q), means[q - 1], errors[q - 1])
            for q in range(1, antennas + 1)
        ]
    figure, (axes,) = plotting.new_figure()
    _draw(axes, values, xlabel="Feedback dimension q", ylabel="G(m, q)", xticks=range(1, 11))
    axes.legend().remove()
    for value in values:
        if value.x == int(value.series):
            place = (value.x, order_statistic_gain(int(value.x), int(value.x)))
            axes.annotate(f"m = {value.series}", place, (6, -8), textcoords="offset points")
    axes.set(title="The gain of feeding back the q strongest of m antennas", xlim=(0.6, 11.2))
    return PaperFigure(figure, ("antennas", "feedback_dimension", "g"), values)


CHARTS = {
    "thresholds": _thresholds,
    "length_uncorrelated": _uncorrelated,
    "length_correlated": _correlated,
    "allocation_over_power": _over_power,
    "allocation_over_peak": _over_peak,
    "joint_over_peak": _joint_over_peak,
    "joint_on_synthetic_rectifier": _joint_on_rectifier,
    "g_table": _gain_table,
}
