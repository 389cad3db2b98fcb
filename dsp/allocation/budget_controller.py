"""Holding the mean radiated energy at its budget, on a channel that the plan did not foresee.

Not in the paper. Energy is counted in budgets here: 1 is what a frame is to radiate on average.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from dsp.arrays import Real, packed, unpacked

_LOG_FACTORS = 0.25 * np.sinh(np.linspace(-5, 5, 257))
PRICE_FACTORS: Real = np.exp(_LOG_FACTORS)
"""The prices that are considered, over the planned one: 1 % apart near it, and out to e^±18."""

TOLERANCE = 0.014
"""Once settled, the debt stays within this share of all the budget so far."""

SETTLING_FRAMES = 2000
"""A longer run has settled by this frame. The tolerance is then 28 budgets, or four frames at the
default peak. With less room than that, chance alone would move the price."""

_PLAN_FADES_IN_FRAMES = 300
"""The expected spending is a mix of the plan's and of what the frames so far have shown. The plan's
share falls by a factor e in so many frames."""

_REMEMBERED_FRAMES = 4000

_CREDIT_THAT_DISCREDITS_THE_PLAN, _DEBT_THAT_DISCREDITS_THE_PLAN = 40, 150
"""The plan's share also falls by a factor e at this credit or debt, since a channel like the
planned one seldom runs it up. It takes 40 idle frames, or 20 in a row at the default peak."""

_FRAME_VARIANCE = 12.0
"""A debt of variance v per frame stays within ±B at the least cost if it is repaid over about
B²/(2.5·v) frames. This stands for 2.5·v."""


@dataclass(frozen=True, eq=False)
class BudgetController:
    """Sets the price at which the frames seen so far would have spent what may now be spent.

    `planned` and `seen` [prices] are what a frame radiates on average at each of `PRICE_FACTORS`,
    by the plan and in the frames so far. For a cut-off rule, the price is thus a quantile of the
    scores. `debt` is Σ(radiated - 1) over the `frames` so far. It may run up while there is time to
    repay it, so that strong stretches of the channel get the energy. From frame `settled_by` on, it
    stays within the `TOLERANCE`. A `planned` of one entry stands for no budget, and leaves the
    price alone.
    """

    planned: Real
    seen: Real
    settled_by: int
    frames: int = 0
    debt: float = 0.0

    @cached_property
    def spending(self) -> Real:
        """What a frame is expected to radiate at each price, [prices]."""
        scale = _CREDIT_THAT_DISCREDITS_THE_PLAN
        if self.debt > 0:
            scale = _DEBT_THAT_DISCREDITS_THE_PLAN
        refuted = (self.debt / scale) ** 2
        share = math.exp(-self.frames / _PLAN_FADES_IN_FRAMES - refuted)
        return self.seen + share * (self.planned - self.seen)

    @cached_property
    def price_factor(self) -> float:
        """The price now, divided by the planned price. It also repays the debt."""
        return self._factor_for(self._target)

    @property
    def steady_factor(self) -> float:
        """The `price_factor` that there would be without a debt."""
        return self._factor_for(1.0)

    def _factor_for(self, target: float) -> float:
        spending = self.spending
        # The price stays where spending still depends on it, since the stopping rule and the
        # training length follow the price too.
        margin = 1e-3 * min(spending[0] - spending[-1], 1)
        if margin <= 0:
            return 1.0
        target = min(max(target, spending[-1] + margin), spending[0] - margin)
        above = int(np.argmax(spending <= target))
        share = (spending[above - 1] - target) / (spending[above - 1] - spending[above])
        return math.exp((1 - share) * _LOG_FACTORS[above - 1] + share * _LOG_FACTORS[above])

    def at_price(self, values: Real) -> float:
        """`values` [prices], interpolated at the present price."""
        return float(np.interp(math.log(self.price_factor), _LOG_FACTORS, values))

    @property
    def allowed(self) -> tuple[float, float]:
        """The least and the most that the next frame should radiate, in budgets.

        They keep the debt within the tolerance, plus half of what the frames until `settled_by`
        could make up for at the highest or the lowest price.
        """
        left = max(self.settled_by - self.frames - 1, 0) / 2
        credit = self._slack + left * max(self.spending[0] - 1, 0)
        debt = self._slack + left * max(1 - self.spending[-1], 0)
        return 1 - self.debt - credit, 1 - self.debt + debt

    def after(self, radiated: float, spending: Real | float) -> "BudgetController":
        """The controller after a frame that `radiated` so many budgets.

        `spending` [prices] is what that frame would have radiated at each price.
        """
        frames = self.frames + 1
        debt = self.debt + radiated - 1
        seen = self.seen + (spending - self.seen) / min(frames, _REMEMBERED_FRAMES)
        return BudgetController(self.planned, seen, self.settled_by, frames, debt)

    def state(self) -> dict[str, Any]:
        """`frames`, `debt` and `seen`, as JSON values."""
        return {"frames": self.frames, "debt": self.debt, "seen": packed(self.seen)}

    def restored(self, state: dict[str, Any]) -> "BudgetController":
        """This new controller, gone on to `state`.

        The first release stored no `seen`, but the logarithm of its price factor as `drift`.
        The planned spending is then moved to that price.
        """
        if "seen" in state:
            seen = unpacked(state["seen"])
        elif len(self.planned) == 1:
            seen = self.planned
        else:
            seen = np.interp(_LOG_FACTORS - state["drift"], _LOG_FACTORS, self.planned)
        return replace(self, seen=seen, frames=state["frames"], debt=state["debt"])

    @property
    def _slack(self) -> float:
        return TOLERANCE * max(self.frames + 1, self.settled_by)

    @property
    def _target(self) -> float:
        """What a frame should now radiate on average: 1 - D/H, for the debt D.

        H is the frames in which to repay it: those until `settled_by`, plus (B² - D²)/12, where B
        is the debt that is tolerated. So the debt is repaid faster as it nears B.
        """
        room = max(self._slack**2 - self.debt**2, 0) / _FRAME_VARIANCE
        left = max(self.settled_by - self.frames, 0)
        return 1 - self.debt / max(left + min(room, _REMEMBERED_FRAMES / 2), 1)
