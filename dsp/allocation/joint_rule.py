"""Stopping and power chosen together, with one price λ on all the energy that is radiated."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from dsp.allocation import Rule, surplus
from dsp.arrays import Real
from dsp.bounds import Bounds, fixed_thresholds
from dsp.choices import Length
from dsp.design import Design
from dsp.link import Link
from dsp.outcomes import Outcomes
from dsp.policy import Policy
from dsp.stopping import Stages, best_interval
from dsp.training_model import TrainingModel

_CUT_SHORT = 2e-3
"""The horizon doubles while a larger share of the frames is still training there."""


class PricedStopping:
    """The stopping rule for any price, by backward induction over `stages`.

    Stopping is worth the surplus of the best power, which may be zero, and a slot costs λ.
    Training goes on between two levels of ‖ĥ_LS‖²: above them the frame is good enough, and below
    them it is hopeless.
    """

    def __init__(self, link: Link, stages: Stages, horizon: int, rule: Rule) -> None:
        self._link, self._stages, self._rule = link, stages, rule
        self.horizon = horizon
        self._solved: dict[float, tuple[Bounds, float]] = {}

    def bounds(self, price: float) -> Bounds:
        return self._solve(price)[0]

    def bracket(self, budget: float) -> tuple[float, float]:
        """Two close prices, between which the mean radiated energy passes `budget`."""
        if self._solve(0)[1] <= budget:
            return 0, 0
        last = self._stages.at(self.horizon)[1]
        high = 2 * self._rule.best_efficiency * float(last.belief.max())
        low = 1e-9 * high
        while high > 1.002 * low:
            middle = math.sqrt(low * high)
            low, high = (middle, high) if self._solve(middle)[1] > budget else (low, middle)
        return low, high

    def _solve(self, price: float) -> tuple[Bounds, float]:
        """The rule that trains for at least one slot, and the mean energy that it radiates."""
        if price in self._solved:
            return self._solved[price]
        stages, rule = self._stages, self._rule.at_price(price)
        thresholds, abandon_below = fixed_thresholds(self.horizon), np.zeros(self.horizon + 1)
        value, spent = self._stop(rule, stages.at(self.horizon)[1])
        for slots in range(self.horizon - 1, 0, -1):
            norms, outcomes = stages.at(slots)
            stop_value, stop_spent = self._stop(rule, outcomes)
            value, spent = stages.expect(slots, value) - price, stages.expect(slots, spent) + 1
            low, high = best_interval(norms, value - stop_value, outcomes.probability)
            abandon_below[slots], thresholds[slots] = low, high
            goes_on = (low <= norms) & (norms < high)
            value = np.where(goes_on, value, stop_value)
            spent = np.where(goes_on, spent, stop_spent)
        bounds = Bounds.of(thresholds, abandon_below)
        self._solved[price] = bounds, 1 + stages.at(1)[1].mean(spent)
        return self._solved[price]

    def _stop(self, rule: Rule, outcomes: Outcomes) -> tuple[Real, Real]:
        power = rule.mean_power(outcomes)
        spent = self._link.wpt_symbols(outcomes.slots) * power
        return surplus(rule, self._link, outcomes, power), spent


@dataclass(frozen=True, eq=False)
class _Option:
    """A stopping rule, with the power rule that spends the rest of the budget."""

    policy: Policy
    harvest: float
    cut_short: float


def design_joint(model: TrainingModel, length: Length, rule: Rule, budget: float) -> Design:
    """The policy that harvests most for a mean radiated energy of `budget`, training included.

    `rule` gives the peak and the harvester. Its price is found here.
    """
    link = model.link

    def option(bounds: Bounds) -> _Option:
        outcomes = model.outcomes(bounds)
        balanced = rule.balanced(link, outcomes, budget - outcomes.mean(outcomes.slots))
        cases, power = balanced.cases(outcomes)
        return _Option(
            Policy(model.steering, bounds, balanced),
            cases.mean(link.wpt_symbols(cases.slots) * balanced.harvest(cases, power)),
            outcomes.mean((outcomes.slots == bounds.longest).astype(float)),
        )

    @cache
    def fixed(slots: int) -> _Option:
        return option(Bounds.fixed(slots))

    if isinstance(length, int):
        return Design(fixed(length).policy, budget)
    if not model.steering.uses_estimate or not link.longest_training:
        return Design(fixed(0).policy, budget)
    typical = _climb(lambda k: fixed(k).harvest, model.best_trained_length, link.longest_training)
    best_fixed = max(fixed(0), fixed(typical), key=lambda found: found.harvest)
    if length == "optimal":
        return Design(best_fixed.policy, budget)

    horizon = link.horizon(typical)
    while True:
        stopping = PricedStopping(link, model.stages(horizon, typical), horizon, rule)
        # The rule can jump at the price, so both sides are tried.
        sides = [option(stopping.bounds(price)) for price in sorted(set(stopping.bracket(budget)))]
        best = max(sides, key=lambda found: found.harvest)
        reaches = best.policy.bounds.longest == horizon and best.cut_short > _CUT_SHORT
        if not (reaches and model.is_exact and horizon < link.longest_training):
            break
        horizon = min(2 * horizon, link.longest_training)
    if best.harvest <= best_fixed.harvest:
        return Design(best_fixed.policy, budget)
    return Design(best.policy, budget, stopping.bounds, horizon)


def _climb(value: Callable[[int], float], start: int, longest: int) -> int:
    """The length from 1 to `longest` at the top of the hill on which `start` lies."""
    best, step = start, max(start // 2, 1)
    while step:
        near = (best, max(best - step, 1), min(best + step, longest))
        better = max(near, key=value)
        best, step = better, step // 2 if better == best else step
    return best
