"""Points of the paper's experiment, each with its prediction and its simulated mean."""

import itertools
from dataclasses import dataclass
from typing import Any

from dsp.totals import Totals
from hil.bench.simulated import symbol_simulator
from hil.config.load import load
from hil.plans.plan import Plan
from hil.plans.planner import make_plan

_EXACT_FRAMES = 10_000
"""With fewer frames, a point's interval hides what refining a fitted rule's prediction gains."""


@dataclass(frozen=True)
class Value:
    series: str
    x: float
    theory: float | None
    simulated: float | None = None
    stderr: float | None = None


class Simulations:
    """Runs points of the paper's experiment, each on channels of its own."""

    def __init__(self, frames: int) -> None:
        self.frames, self._seeds = frames, itertools.count(1)

    def plan(self, settings: dict[str, Any]) -> Plan:
        base = {"seed": next(self._seeds), "bench": {"backend": "symbol"}}
        return make_plan(load(base, settings).points[0], refines=self.frames >= _EXACT_FRAMES)

    def run(self, settings: dict[str, Any]) -> tuple[Plan, Totals]:
        plan = self.plan(settings)
        return plan, symbol_simulator(plan).simulate(0, self.frames)

    def energy(self, series: str, x: float, settings: dict[str, Any]) -> Value:
        plan, totals = self.run(settings)
        return Value(series, x, plan.prediction.energy, totals.energy.mean, totals.energy.stderr)

    def dc_power_mw(self, series: str, x: float, settings: dict[str, Any]) -> Value:
        plan, totals = self.run(settings)
        simulated = totals.dc_power_w.scaled(1e3)
        theory = plan.prediction.dc_power_w * 1e3
        return Value(series, x, theory, simulated.mean, simulated.stderr)

    def dc_share(self, series: str, x: float, settings: dict[str, Any]) -> Value:
        """DC power, over the mean RF power that one antenna delivers at P0."""
        plan, totals = self.run(settings)
        simulated = totals.dc_power_w.scaled(1 / plan.unit_power_w)
        theory = plan.prediction.dc_power_w / plan.unit_power_w
        return Value(series, x, theory, simulated.mean, simulated.stderr)
