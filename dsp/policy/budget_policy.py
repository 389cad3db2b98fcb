"""The agent that meets the energy budget online."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from dsp.agents.base import Agent
from dsp.allocation import Rule
from dsp.arrays import Real
from dsp.beam import Beam
from dsp.bounds import Bounds
from dsp.design import Design
from dsp.estimation import Report
from dsp.policy import Policy, Trained
from dsp.tracking import Account

_RUNG, _RUNGS = 0.1, 20
"""The joint stopping rule follows the price in steps of 10 %, and so many of them each way."""


class TrackingAgent(Agent):
    """Moves the price of energy so that the design's budget is met. Without one, it holds still."""

    adapts = True

    def __init__(self, design: Design) -> None:
        super().__init__(design.policy)
        self._design, self._account = design, Account()
        self.longest_training = max(self.longest_training, design.horizon)
        self._revise()

    def aim(self, trained: Trained) -> tuple[Beam, Real]:
        aimed, power = super().aim(trained)
        return aimed, self._affordable(trained.slots, power)

    def observe(
        self, slots: int | None, report: Report | None, radiated: float, dc_power_w: float | None
    ) -> None:
        budget = self._design.budget
        self._account = self._account.after(float(radiated) / budget if budget else 1.0)
        self._revise()

    def state(self) -> dict[str, Any]:
        return asdict(self._account)

    def restore(self, state: dict[str, Any]) -> None:
        self._account = Account(state["frames"], state["debt"], state["drift"])
        self._revise()

    def _revise(self) -> None:
        self.policy = Policy(self._design.policy.steering, self._bounds(), self._rule())

    def _rule(self) -> Rule:
        rule = self._design.policy.power_rule
        if self._design.budget is None:
            return rule
        return rule.at_price(rule.price * self._account.price_factor)

    def _bounds(self) -> Bounds:
        design, planned = self._design, self._design.policy
        rung = min(max(round(math.log(self._account.price_factor) / _RUNG), -_RUNGS), _RUNGS)
        if design.bounds_at is None or rung == 0:
            return planned.bounds
        return design.bounds_at(planned.power_rule.price * math.exp(rung * _RUNG))

    def _affordable(self, training_slots: int, power: Real) -> Real:
        """`power`, moved as little as keeps the debt in its bounds, whatever the price has done."""
        budget, rule = self._design.budget, self.policy.power_rule
        if budget is None:
            return power
        symbols = self.policy.link.wpt_symbols(training_slots)
        least, most = (
            (share * budget - training_slots) / symbols for share in self._account.allowed
        )
        # A plan with no price has found that more energy harvests no more.
        bounded = np.clip(power.astype(float), least if rule.price else 0, most)
        affordable: Real = np.clip(bounded, 0, rule.peak)
        return affordable
