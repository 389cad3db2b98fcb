"""Holding the mean radiated energy at its budget, on a channel that the plan did not foresee.

Not in the paper. Energy is counted in budgets here: 1 is what a frame is to radiate on average.
"""

import math
from dataclasses import dataclass

_FIRST_SPAN, _LAST_SPAN, _SPAN_GROWTH = 30.0, 400.0, 0.08
"""A debt of `span` frames' budgets moves the price by a factor e. The span grows with every frame:
the price is first found quickly, and then held steady, since a restless price wastes energy."""

_LEAST_SLACK, _SLACK_SHARE = 25.0, 0.015
"""The debt stays within so many frames' budgets, or this share of all the budget so far."""

_REACH = 20.0
"""The price stays within a factor e²⁰ of the planned one."""


@dataclass(frozen=True)
class BudgetController:
    """A proportional-integral controller that raises the price of energy when too much is spent.

    `debt` is Σ(radiated - 1) over the `frames` so far. The proportional part is debt/span, clipped
    to ±1, where the span grows from 30 to 400 frames. `drift` is the integral part.
    """

    frames: int = 0
    debt: float = 0.0
    drift: float = 0.0

    @property
    def price_factor(self) -> float:
        """exp(drift + proportional part): the price now, divided by the planned price."""
        return math.exp(self.drift + self._pressure)

    @property
    def allowed(self) -> tuple[float, float]:
        """1 - debt ∓ slack: the least and the most that the next frame should radiate, in budgets.

        The slack is 25 budgets, or 1.5 % of all so far if that is more.
        """
        return 1 - self.debt - self._slack, 1 - self.debt + self._slack

    def after(self, radiated: float) -> "BudgetController":
        """The controller after one more frame, which `radiated` so many budgets."""
        drift = min(max(self.drift + self._pressure / self._span, -_REACH), _REACH)
        return BudgetController(self.frames + 1, self.debt + radiated - 1, drift)

    @property
    def _span(self) -> float:
        return min(_FIRST_SPAN + _SPAN_GROWTH * self.frames, _LAST_SPAN)

    @property
    def _slack(self) -> float:
        return max(_LEAST_SLACK, _SLACK_SHARE * self.frames)

    @property
    def _pressure(self) -> float:
        # A long row of failed frames leaves a credit that says nothing about the price.
        return min(max(self.debt / self._span, -1.0), 1.0)
