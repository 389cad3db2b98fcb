"""Stopping and power chosen together, with one price λ on all radiated energy.

The paper chooses when to stop as if power were constant, and allocates power afterwards. This rule
goes beyond it. Training is priced too, or the rule would train for free through every bad frame.
"""

import math

import numpy as np

from dsp.allocation.power_rules import PowerRule, surplus
from dsp.arrays import Real
from dsp.stopping.bellman import Stages, best_interval
from dsp.stopping.stop_distribution import Outcomes
from dsp.stopping.stopping_rule import StoppingRule, fixed_thresholds
from dsp.system_model import Link


class PricedStopping:
    """The stopping rule for any price λ, by backward induction over `stages` up to `horizon` slots.

        J_k = max(m(N - k)·(harvest - λp), E[J_(k+1) | ĥ_k] - λ)

    The power p, which may be zero, and the harvest are those of `rule` at that price. A slot
    radiates 1, and so costs λ. Training goes on between two levels of ‖ĥ‖²: above them the estimate
    is good enough, and below them the channel is too weak to be worth more slots.
    """

    def __init__(self, link: Link, stages: Stages, horizon: int, rule: PowerRule) -> None:
        self._link, self._stages, self._rule = link, stages, rule
        self.horizon = horizon
        self._solved: dict[float, tuple[StoppingRule, float]] = {}

    def at_price(self, price: float) -> StoppingRule:
        """The stopping rule at λ = `price`. It trains for at least one slot."""
        return self._solve(price)[0]

    def bracket(self, budget: float) -> tuple[float, float]:
        """Prices (low, high), 0.2 % apart, between which the radiated energy passes `budget`.

        That is E[k + m(N - k)·p], with training. Both are zero if free energy stays within it.
        """
        if self._solve(0)[1] <= budget:
            return 0, 0
        last = self._stages.at(self.horizon)[1]
        high = 2 * self._rule.best_efficiency * float(last.believed_gain.max())
        low = 1e-9 * high
        while high > 1.002 * low:
            middle = math.sqrt(low * high)
            low, high = (middle, high) if self._solve(middle)[1] > budget else (low, middle)
        return low, high

    def _solve(self, price: float) -> tuple[StoppingRule, float]:
        """The rule that trains for at least one slot, and the mean energy that it radiates."""
        if price in self._solved:
            return self._solved[price]
        stages = self._stages
        rule = self._rule.at_price(price)
        thresholds = fixed_thresholds(self.horizon)
        abandon_below = np.zeros(self.horizon + 1)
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
        stopping = StoppingRule.of(thresholds, abandon_below)
        self._solved[price] = stopping, 1 + stages.at(1)[1].mean(spent)
        return self._solved[price]

    def _stop(self, rule: PowerRule, outcomes: Outcomes) -> tuple[Real, Real]:
        power = rule.mean_power(outcomes)
        spent = self._link.wpt_symbols(outcomes.slots) * power
        return surplus(rule, self._link, outcomes, power), spent
