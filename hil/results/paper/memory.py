"""The figure of energy against the channel's memory. Not in the paper."""

from typing import Any

import numpy as np
from scipy import special

from dsp.policy.prediction import predict_tracking
from hil.bench.simulated import channel_source, symbol_simulator
from hil.plans.plan import Plan
from hil.results import plotting
from hil.results.paper.figures import ENERGY, PaperFigure
from hil.results.paper.simulations import Simulations, Value

_MEMORIES = (0, 0.7, 0.9, 0.97, 0.99, 0.999)
_RUNS, _APART = 10, 7000
"""Runs begin so many frames apart, beyond their own length, which leaves them independent."""
_SERIES: dict[str, dict[str, Any]] = {
    "tracked": {"training.prior": "tracked"},
    "learned": {"training.prior": "learned"},
    "no memory (dynamic length)": {},
}


def _settled_energy(plan: Plan, skipped: int, count: int) -> tuple[float, float]:
    """The mean energy of `count` frames after the first `skipped`, and its standard error.

    A slow channel is strong or weak for a whole run. So the runs' energies are fitted with a line
    over their mean ‖h‖², which is read at the true mean m.
    """
    channels = channel_source(plan)
    powers, energies = [], []
    for run in range(_RUNS):
        first = run * (_APART + skipped + count)
        simulator = symbol_simulator(plan)
        simulator.channels = channels
        simulator.simulate(first, skipped)
        energies.append(simulator.simulate(first + skipped, count).energy.total / count)
        powers.append(float(channels.norms(first + skipped, count).mean()))
    line, covariance = np.polyfit(np.array(powers) - plan.link.antennas, energies, 1, cov=True)
    return float(line[1]), float(np.sqrt(covariance[1, 1]))


def memory_chart(simulations: Simulations) -> PaperFigure:
    """Frames with memory run one at a time, so there are fewer of them than in other figures."""
    count = simulations.frames // 400 + 5
    skipped = min(count, 100)
    figure, (axes,) = plotting.new_figure(height=4.8)
    students_t = float(special.stdtrit(_RUNS - 2, 0.975))
    values = []
    for number, (name, settings) in enumerate(_SERIES.items()):
        plans = [simulations.plan(settings | {"channel.memory": rho}) for rho in _MEMORIES]
        found = np.array([_settled_energy(plan, skipped, count) for plan in plans])
        theory = [plan.prediction.energy if plan.prediction_applies else None for plan in plans]
        values += [Value(name, *row) for row in zip(_MEMORIES, theory, *found.T, strict=True)]
        # The series stand side by side, so that points with the same energy do not hide each other.
        places = (1 - np.array(_MEMORIES)) * 1.07 ** (1 - number)
        colour = plotting.colour(number)
        marker = "oD^"[number]
        axes.errorbar(
            places,
            found[:, 0],
            students_t * found[:, 1],
            fmt=marker,
            ms=4,
            color=colour,
            label=name,
        )
        if theory[0] is not None:
            axes.plot(1 - np.array(_MEMORIES), np.array(theory), color=colour, lw=1.3)

    plain, drifts = simulations.plan({}), np.geomspace(1, 1 - _MEMORIES[-1], 31)
    told = [predict_tracking(plain.link, 1 - d, None, plain.harvester, 1).energy for d in drifts]
    perfect = [simulations.plan({"beamformer": "perfect"}).prediction.energy] * len(drifts)
    for name, line, style in [
        ("perfect channel knowledge", perfect, "--"),
        ("Kalman filter told ρ, best fixed length", told, "-"),
    ]:
        axes.plot(drifts, line, style, color="#555555", lw=1.1, label=name)
        values += [Value(name, 1 - d, energy) for d, energy in zip(drifts, line, strict=True)]
    axes.set(xscale="log", xlabel="Channel memory ρ", ylabel=ENERGY)
    axes.set_title("A channel that moves, at m = 3, N = 42, σ² = 1")
    axes.set_xticks([1 - rho for rho in _MEMORIES], [f"{rho:g}" for rho in _MEMORIES])
    axes.minorticks_off()
    axes.invert_xaxis()
    axes.legend(loc="upper left", bbox_to_anchor=(0, 0.94))
    sampling = (
        f"{_RUNS} runs of {count:,} frames each, after {skipped} to settle,\n"
        "corrected to the channel's mean power, with 95 % intervals."
    )
    return PaperFigure(figure, ("scheme", "memory", "energy"), values, sampling)
