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

TOLERANCE = 0.015
"""A budget counts as met if the mean radiated energy is within this share of it."""

_PLANNED_FRAMES = 200
"""The plan's spending counts as so many frames beside those that were seen."""

_LEAST_REMEMBERED_FRAMES = 4000

_FRAMES_THAT_SHOW_STILLNESS = 40
_PRICES_OF_A_STILL_CHANNEL = 3
"""A channel stands still if 9 in 10 of its frames lose their power within so many of the prices."""


@dataclass(frozen=True)
class Horizon:
    """When the budget must be met: after `every` so many frames if given, and at `last_frame`."""

    last_frame: int
    every: int | None = None

    def frames_left(self, done: int) -> int:
        """The frames until the budget is next due, after `done` of them. At least 1."""
        left = self.last_frame - done
        if self.every:
            left = min(left, self.every - done % self.every)
        return max(left, 1)

    def begins_anew(self, done: int) -> bool:
        """Whether a span with a budget of its own begins after `done` frames."""
        return self.every is not None and done % self.every == 0


@dataclass(frozen=True, eq=False)
class BudgetController:
    """Sets the price at which frames like those so far would just spend the budget that is left.

    `planned` and `seen` [prices] are what a frame radiates on average at each of `PRICE_FACTORS`,
    by the plan and in the `frames` so far. For a cut-off rule, the price is thus a quantile of the
    scores. `debt` is Σ(radiated - 1) since the `horizon` began. It may run up as far as the frames
    that are left can repay it, so that strong stretches of the channel get the energy. A `planned`
    of one entry stands for no budget, and leaves the price alone.
    """

    planned: Real
    seen: Real
    horizon: Horizon
    frames: int = 0
    debt: float = 0.0

    @cached_property
    def spending(self) -> Real:
        """What a frame is expected to radiate at each price, [prices]."""
        if self._stands_still():
            return self.seen  # waiting for the planned strong frames would be in vain
        share = _PLANNED_FRAMES / (_PLANNED_FRAMES + self.frames)
        return self.seen + share * (self.planned - self.seen)

    def _stands_still(self) -> bool:
        most, least = self.seen[0], self.seen[-1]
        if self.frames < _FRAMES_THAT_SHOW_STILLNESS or most <= least:
            return False
        share = (self.seen - least) / (most - least)
        return bool(np.count_nonzero((share > 0.05) & (share < 0.95)) <= _PRICES_OF_A_STILL_CHANNEL)

    @cached_property
    def price_factor(self) -> float:
        """The price now, divided by the planned price. It repays the debt within the horizon."""
        return self._factor_for(1 - self.debt / self.horizon.frames_left(self.frames))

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

        The frames after it must be able to make up the difference, with room to spare: half of
        them may fail, or they may train half as long again as is usual.
        """
        later = self.horizon.frames_left(self.frames) - 1
        at_peak, in_training = self.spending[0], self.spending[-1]
        credit = later * max(at_peak - 1, 0) / 2
        debt = later * max(1 - 1.5 * in_training, (1 - in_training) / 2, 0)
        return 1 - self.debt - credit, 1 - self.debt + debt

    def after(self, radiated: float, spending: Real | float) -> "BudgetController":
        """The controller after a frame that `radiated` so many budgets.

        `spending` [prices] is what that frame would have radiated at each price.
        """
        horizon, frames = self.horizon, self.frames + 1
        debt = 0.0 if horizon.begins_anew(frames) else self.debt + radiated - 1
        remembered = max(horizon.every or horizon.last_frame, _LEAST_REMEMBERED_FRAMES)
        seen = self.seen + (spending - self.seen) / min(frames, remembered)
        return BudgetController(self.planned, seen, horizon, frames, debt)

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
