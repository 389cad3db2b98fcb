"""Finding the best rules for a link: the paper's way, or with stopping and power chosen together.

Power is in units of P0, and energy in P0 times a symbol period. k* is the best fixed length.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

from dsp.allocation.joint_rule import PricedStopping
from dsp.allocation.power_rules import CutoffRule, PowerRule, allocate
from dsp.method_names import Length, Scheme
from dsp.policy.rules import Rules
from dsp.stopping.stopping_rule import StoppingRule
from dsp.stopping.training_model import TrainingModel

_CUT_SHORT = 2e-3
"""The horizon doubles while a larger share of the frames is still training there."""


@dataclass(frozen=True, eq=False)
class Solution:
    """The `rules` found, and their `budget`: the mean energy to radiate in a frame, with training.

    There is no budget at constant power. Where stopping depends on the price of energy,
    `stopping_at` gives the rule for any other price. None of those trains for more than `horizon`
    slots.
    """

    rules: Rules
    budget: float | None = None
    stopping_at: Callable[[float], StoppingRule] | None = None
    horizon: int = 0


def wpt_budget(model: TrainingModel) -> float:
    """P2 = m(N - k*): what the best fixed length spends on WPT at unit power."""
    return float(model.link.wpt_symbols(model.best_fixed_length))


def total_budget(model: TrainingModel) -> float:
    """P2 + k*: all that the best fixed length radiates at unit power."""
    return wpt_budget(model) + model.best_fixed_length


def solve_separately(model: TrainingModel, length: Length, scheme: Scheme, peak: float) -> Solution:
    """The paper's way: the stopping rule for constant power first, and the power rule afterwards.

    The first is that of Theorem 1 or 2. The second is that of `scheme` (Lemmas 6 to 8), with
    P1 = `peak` and P2 = `wpt_budget`. The solution's budget is P2 + E[k].
    """
    stopping = model.stopping(length)
    if scheme == "constant":
        return Solution(Rules(model.steering, stopping, CutoffRule()))
    outcomes, budget = model.outcomes(stopping), wpt_budget(model)
    rule = allocate(scheme, model.link, outcomes, peak, budget)
    return Solution(Rules(model.steering, stopping, rule), budget + outcomes.mean(outcomes.slots))


@dataclass(frozen=True, eq=False)
class _Option:
    """A stopping rule, with the power rule that spends the rest of the budget."""

    rules: Rules
    harvest: float
    cut_short: float


def solve_jointly(model: TrainingModel, length: Length, rule: PowerRule, budget: float) -> Solution:
    """The rules that harvest most with E[k + m(N - k)·p] ≤ `budget`. Not in the paper.

    `rule` gives the peak and the harvester, and its price is found here. A dynamic length comes
    from `PricedStopping`, and is kept only if it beats the best fixed length at the same budget.
    """
    link = model.link

    def option(stopping: StoppingRule) -> _Option:
        outcomes = model.outcomes(stopping)
        balanced = rule.at_budget(link, outcomes, budget - outcomes.mean(outcomes.slots))
        cases, power = balanced.split_by_power(outcomes)
        return _Option(
            Rules(model.steering, stopping, balanced),
            cases.mean(link.wpt_symbols(cases.slots) * balanced.harvest(cases, power)),
            outcomes.mean((outcomes.slots == stopping.longest).astype(float)),
        )

    @cache
    def fixed(slots: int) -> _Option:
        return option(StoppingRule.fixed(slots))

    if isinstance(length, int):
        return Solution(fixed(length).rules, budget)
    if not model.steering.uses_estimate or not link.longest_training:
        return Solution(fixed(0).rules, budget)
    typical = _climb(lambda k: fixed(k).harvest, model.best_trained_length, link.longest_training)
    best_fixed = max(fixed(0), fixed(typical), key=lambda found: found.harvest)
    if length == "optimal":
        return Solution(best_fixed.rules, budget)

    horizon = link.horizon(typical)
    while True:
        priced = PricedStopping(link, model.stages(horizon, typical), horizon, rule)
        # The rule can jump at the price, so both sides are tried.
        sides = [option(priced.at_price(price)) for price in sorted(set(priced.bracket(budget)))]
        best = max(sides, key=lambda found: found.harvest)
        reaches = best.rules.stopping.longest == horizon and best.cut_short > _CUT_SHORT
        if not (reaches and model.is_exact and horizon < link.longest_training):
            break
        horizon = min(2 * horizon, link.longest_training)
    if best.harvest <= best_fixed.harvest:
        return Solution(best_fixed.rules, budget)
    return Solution(best.rules, budget, priced.at_price, horizon)


def _climb(value: Callable[[int], float], start: int, longest: int) -> int:
    """The length from 1 to `longest` at the local maximum of `value` that is uphill of `start`."""
    best, step = start, max(start // 2, 1)
    while step:
        near = (best, max(best - step, 1), min(best + step, longest))
        better = max(near, key=value)
        best, step = better, step // 2 if better == best else step
    return best
