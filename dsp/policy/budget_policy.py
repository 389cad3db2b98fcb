"""The policy that holds the energy budget from frame to frame. Not in the paper."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from dsp.allocation.budget_controller import BudgetController
from dsp.allocation.power_rules import PowerRule
from dsp.arrays import Real
from dsp.beamforming.beamformers import Beam
from dsp.estimation.feedback import Estimate
from dsp.policy.base import Policy
from dsp.policy.rules import Rules, TrainedFrames
from dsp.policy.solver import Solution
from dsp.stopping.stopping_rule import StoppingRule

_RUNG, _RUNGS = 0.1, 20
"""The joint stopping rule follows the price in steps of 10 %, and so many of them each way."""


class BudgetPolicy(Policy):
    """Moves the price of energy, so that the mean radiated energy meets the solution's budget.

    A frame's price is the planned one times `BudgetController.price_factor`. The power rule follows
    it, and so does a joint stopping rule. Without a budget, the rules stay as planned.
    """

    adapts = True

    def __init__(self, solution: Solution) -> None:
        super().__init__(solution.rules)
        self._solution, self._controller = solution, BudgetController()
        self.longest_training = max(self.longest_training, solution.horizon)
        self._revise()

    def aim(self, trained: TrainedFrames) -> tuple[Beam, Real]:
        """As `Rules.aim`, with the power held to what the budget controller allows."""
        aimed, power = super().aim(trained)
        return aimed, self._affordable(trained.slots, power)

    def observe(
        self,
        slots: int | None,
        estimate: Estimate | None,
        radiated: float,
        dc_power_w: float | None,
    ) -> None:
        """Count the energy `radiated` against the budget, and set the rules for the new price."""
        budget = self._solution.budget
        self._controller = self._controller.after(float(radiated) / budget if budget else 1.0)
        self._revise()

    def state(self) -> dict[str, Any]:
        """The budget controller's `frames`, `debt` and `drift`."""
        return asdict(self._controller)

    def restore(self, state: dict[str, Any]) -> None:
        self._controller = BudgetController(state["frames"], state["debt"], state["drift"])
        self._revise()

    def _revise(self) -> None:
        self.rules = Rules(self._solution.rules.steering, self._stopping(), self._power_rule())

    def _power_rule(self) -> PowerRule:
        rule = self._solution.rules.power_rule
        if self._solution.budget is None:
            return rule
        return rule.at_price(rule.price * self._controller.price_factor)

    def _stopping(self) -> StoppingRule:
        solution, planned = self._solution, self._solution.rules
        rung = min(max(round(math.log(self._controller.price_factor) / _RUNG), -_RUNGS), _RUNGS)
        if solution.stopping_at is None or rung == 0:
            return planned.stopping
        return solution.stopping_at(planned.power_rule.price * math.exp(rung * _RUNG))

    def _affordable(self, training_slots: int, power: Real) -> Real:
        """`power` [batch], clipped so that the debt stays within its limits at any price."""
        budget, rule = self._solution.budget, self.rules.power_rule
        if budget is None:
            return power
        symbols = self.rules.link.wpt_symbols(training_slots)
        least, most = (
            (share * budget - training_slots) / symbols for share in self._controller.allowed
        )
        # A plan with no price has found that more energy harvests no more.
        bounded = np.clip(power.astype(float), least if rule.price else 0, most)
        affordable: Real = np.clip(bounded, 0, rule.peak)
        return affordable
