"""The policy that holds the energy budget from frame to frame. Not in the paper."""

import math
from typing import Any

import numpy as np

from dsp.allocation.budget_controller import PRICE_FACTORS, BudgetController, Horizon
from dsp.allocation.power_rules import CutoffRule, PowerRule
from dsp.arrays import Real
from dsp.beamforming.beamformers import Beam
from dsp.estimation.estimators import Estimate
from dsp.policy.base import Policy
from dsp.policy.rules import Rules, TrainedFrames
from dsp.policy.solver import Solution
from dsp.stopping.stopping_rule import StoppingRule

_LOG_PRICE_STEP, _MOST_STEPS = 0.1, 20
"""The joint stopping rule follows the price in steps of 10 %, and so many of them each way."""


class BudgetPolicy(Policy):
    """Moves the price of energy, so that the mean radiated energy meets the solution's budget.

    A frame's price is the planned one times `BudgetController.price_factor`. The power rule follows
    it, and so does a joint stopping rule. The budget is met over each `horizon`. A solution
    without a budget keeps its rules.
    """

    adapts = True

    def __init__(self, solution: Solution, horizon: Horizon) -> None:
        super().__init__(solution.rules)
        spending: Real = np.ones(1)
        if solution.budget and solution.spending is not None:
            spending = solution.spending / solution.budget
        self._solution = solution
        self._planned = BudgetController(spending, spending, horizon)
        self._controller = self._planned
        self._powers: Real | None = None
        """What the frame that was last aimed would have got at each price."""
        self.longest_training = max(self.longest_training, solution.longest_training)
        self._revise()

    def aim(self, trained: TrainedFrames) -> tuple[Beam, Real]:
        """As `Rules.aim` for one frame, with the power held to what the controller allows."""
        beam = self._beam(trained)
        slots = trained.slots
        planned = self._solution.rules.power_rule
        if self._solution.budget is None or not planned.price:
            return beam, self._affordable(slots, planned.choose(slots, beam, trained.frames))
        gain, variance = beam.expected_gain[:, None], beam.variance[:, None]
        prices = planned.price * PRICE_FACTORS
        (self._powers,) = planned.power_at(prices, np.array([[slots]]), gain, variance)
        if isinstance(planned, CutoffRule):
            # Frames whose scores the controller cannot tell apart share what is left, as in a plan.
            power = np.array([self._controller.at_price(self._powers)])
        else:
            power = self.rules.power_rule.choose(slots, beam, trained.frames)
        return beam, self._affordable(slots, power)

    def observe(
        self,
        slots: int | None,
        estimate: Estimate | None,
        radiated: float,
        dc_power_w: float | None,
    ) -> None:
        """Count the energy `radiated` against the budget, and set the rules for the new price."""
        budget = self._solution.budget
        power = self._powers
        self._powers = None
        spent = float(radiated) / budget if budget else 1.0
        spending: Real | float = spent  # a failed frame would have cost the same at any price
        if budget and slots is not None and power is not None:
            spending = (slots + self.rules.link.wpt_symbols(slots) * power) / budget
        self._controller = self._controller.after(spent, spending)
        self._revise()

    def state(self) -> dict[str, Any]:
        """That of the budget controller."""
        return self._controller.state()

    def restore(self, state: dict[str, Any]) -> None:
        self._controller = self._planned.restored(state)
        self._revise()

    def _beam(self, trained: TrainedFrames) -> Beam:
        return self.rules.beam(trained)

    def _revise(self) -> None:
        self.rules = Rules(self._solution.rules.steering, self._stopping(), self._power_rule())

    def _power_rule(self) -> PowerRule:
        rule = self._solution.rules.power_rule
        if self._solution.budget is None:
            return rule
        return rule.at_price(rule.price * self._controller.price_factor)

    def _stopping(self) -> StoppingRule:
        solution, planned = self._solution, self._solution.rules
        step = min(
            max(round(math.log(self._controller.steady_factor) / _LOG_PRICE_STEP), -_MOST_STEPS),
            _MOST_STEPS,
        )
        if solution.stopping_at is None or step == 0:
            return planned.stopping
        return solution.stopping_at(planned.power_rule.price * math.exp(step * _LOG_PRICE_STEP))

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
