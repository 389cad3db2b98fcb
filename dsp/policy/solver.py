"""Finding the best rules for a link: the paper's way, or with stopping and power chosen together.

Power is in units of P0, and energy in P0 times a symbol period. k* is the best fixed length.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from dsp.allocation.budget_controller import PRICE_FACTORS
from dsp.allocation.joint_rule import PricedStopping
from dsp.allocation.power_rules import CutoffRule, PowerRule, allocate
from dsp.arrays import Real
from dsp.method_names import Length, Scheme
from dsp.policy.rules import Rules
from dsp.stopping.stop_distribution import Outcomes
from dsp.stopping.stopping_rule import StoppingRule, fixed_thresholds
from dsp.stopping.training_model import TrainingModel

_CUT_SHORT = 2e-3
"""The horizon doubles while a larger share of the frames is still training there."""


@dataclass(frozen=True, eq=False)
class Solution:
    """The `rules` found, and their `budget`: the mean energy to radiate in a frame, with training.

    There is no budget at constant power. Where stopping depends on the price of energy,
    `stopping_at` gives the rule for any other price. None of those trains for more than
    `longest_training` slots. `spending` is that of `planned_spending`, if the budget is to be held
    online. A dynamic rule harvests the share `lead` more than `fixed_slots` in every frame would.
    """

    rules: Rules
    budget: float | None = None
    stopping_at: Callable[[float], StoppingRule] | None = None
    longest_training: int = 0
    spending: Real | None = None
    fixed_slots: int = 0
    lead: float = 0.0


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
    fixed_slots = 0 if stopping.is_fixed else model.best_fixed_length
    if scheme == "constant":
        return Solution(Rules(model.steering, stopping, CutoffRule()), fixed_slots=fixed_slots)
    outcomes = model.outcomes(stopping)
    budget = wpt_budget(model)
    rule = allocate(scheme, model.link, outcomes, peak, budget)
    if rule.price and model.refines:
        outcomes = model.refined(stopping, rule.mean_power).outcomes
        rule = allocate(scheme, model.link, outcomes, peak, budget)
    budget += outcomes.mean(outcomes.slots)
    return Solution(Rules(model.steering, stopping, rule), budget, fixed_slots=fixed_slots)


@dataclass(frozen=True, eq=False)
class _Candidate:
    """A stopping rule, with the power rule that spends the rest of the budget."""

    rules: Rules
    harvest: float
    cut_short: float


@dataclass(frozen=True, eq=False)
class _Evaluator:
    """Compares stopping rules at one `budget`. `balance` gives the power rule for a WPT energy."""

    model: TrainingModel
    balance: Callable[[Outcomes, float], PowerRule]
    budget: float

    def option(self, stopping: StoppingRule, outcomes: Outcomes | None = None) -> _Candidate:
        model = self.model
        outcomes = outcomes or model.outcomes(stopping)
        rule = self.balance(outcomes, self.budget - outcomes.mean(outcomes.slots))
        cases, power = rule.split_by_power(outcomes)
        return _Candidate(
            Rules(model.steering, stopping, rule),
            cases.mean(model.link.wpt_symbols(cases.slots) * rule.harvest(cases, power)),
            outcomes.mean((outcomes.slots == stopping.longest).astype(float)),
        )

    def final(self, chosen: _Candidate) -> Rules:
        """The chosen rules, priced on new samples, since those that chose them flatter them."""
        stopping, rule = chosen.rules.stopping, chosen.rules.power_rule
        if not (rule.price and self.model.refines):
            return chosen.rules
        return self.option(stopping, self.model.refined(stopping, rule.mean_power).outcomes).rules


def solve_jointly(model: TrainingModel, length: Length, rule: PowerRule, budget: float) -> Solution:
    """The rules that harvest most with E[k + m(N - k)·p] ≤ `budget`. Not in the paper.

    `rule` gives the peak and the harvester, and its price is found here. A dynamic length comes
    from `PricedStopping`, and is kept only if it beats the best fixed length at the same budget.
    """
    link = model.link
    evaluator = _Evaluator(model, partial(rule.at_budget, model.link), budget)

    @cache
    def fixed(slots: int) -> _Candidate:
        return evaluator.option(StoppingRule.fixed(slots))

    if isinstance(length, int):
        return Solution(evaluator.final(fixed(length)), budget)
    if not model.steering.uses_estimate or not link.longest_training:
        return Solution(evaluator.final(fixed(0)), budget)
    typical = _hill_climb(fixed, model.best_trained_length, link.longest_training)
    best_fixed = max(fixed(0), fixed(typical), key=lambda found: found.harvest)
    if length != "dynamic":
        return Solution(evaluator.final(best_fixed), budget)

    horizon = link.horizon(typical)
    while True:
        priced = PricedStopping(link, model.stages(horizon, typical), horizon, rule)
        # The rule can jump at the price, so both sides are tried.
        sides = [
            evaluator.option(priced.at_price(price))
            for price in sorted(set(priced.bracket(budget)))
        ]
        best = max(sides, key=lambda found: found.harvest)
        reaches = best.rules.stopping.longest == horizon and best.cut_short > _CUT_SHORT
        if not (reaches and model.is_exact and horizon < link.longest_training):
            break
        horizon = min(2 * horizon, link.longest_training)
    if best.harvest <= best_fixed.harvest:
        return Solution(evaluator.final(best_fixed), budget)
    return Solution(
        evaluator.final(best),
        budget,
        priced.at_price,
        horizon,
        fixed_slots=best_fixed.rules.stopping.longest,
        lead=1 - best_fixed.harvest / best.harvest,
    )


def solve_for_scheme(model: TrainingModel, scheme: Scheme, peak: float) -> Solution:
    """The training that suits LPA, CPA or LCPA itself, at the `total_budget`. Not in the paper.

    CPA gets its best fixed length. LCPA gets the joint rule for a linear harvester, whose power
    rule is LCPA's. LPA sees only the length, so strong frames must stop before all others. It gets
    the better of two such rules: LCPA's without giving up, cut off at the best slot; and a single
    chance to stop, one slot before the rest, for as many frames as the budget can serve.
    """
    link = model.link
    budget = total_budget(model)
    length: Length = "best" if scheme == "cpa" else "dynamic"
    if scheme != "lpa":
        return solve_jointly(model, length, CutoffRule(peak), budget)
    evaluator = _Evaluator(
        model, lambda cases, left: allocate(scheme, link, cases, peak, left), budget
    )
    levels = solve_jointly(model.unrefined(), length, CutoffRule(peak), budget).rules.stopping

    @cache
    def cut_off(slots: int) -> _Candidate:
        return evaluator.option(StoppingRule.of(np.append(levels.thresholds[:slots], 0)))

    @cache
    def one_chance(slots: int) -> _Candidate:
        norms, outcomes = model.stages(slots, slots).at(slots)
        order = np.argsort(-norms)
        served = (budget - slots - 1) / (peak * link.wpt_symbols(slots))
        thresholds = fixed_thresholds(slots + 1)
        thresholds[slots] = np.interp(served, np.cumsum(outcomes.probability[order]), norms[order])
        return evaluator.option(StoppingRule.of(thresholds))

    options = [evaluator.option(StoppingRule.fixed(0))]
    for family, longest in ((cut_off, levels.longest), (one_chance, link.longest_training - 1)):
        if longest > 0:
            start = min(max(levels.longest // 2, 1), longest)
            options.append(family(_hill_climb(family, start, longest)))
    return Solution(evaluator.final(max(options, key=lambda found: found.harvest)), budget)


def planned_spending(model: TrainingModel, rules: Rules) -> Real:
    """E[k + m(N - k)·p], [prices], if the power rule's price were times each of `PRICE_FACTORS`.

    The mean is over 512 frames that are spread evenly over the model's outcomes.
    """
    outcomes = model.outcomes(rules.stopping)
    rule = rules.power_rule
    order = np.lexsort((outcomes.believed_gain, outcomes.slots))
    places = np.searchsorted(np.cumsum(outcomes.probability[order]), (np.arange(512) + 0.5) / 512)
    frames = order.take(places, mode="clip")[:, None]
    slots = outcomes.slots[frames]
    gain = outcomes.believed_gain[frames]
    prices = rule.price * PRICE_FACTORS
    power = rule.power_at(prices, slots, gain, outcomes.believed_variance[frames])
    spending: Real = np.mean(slots + model.link.wpt_symbols(slots) * power, axis=0)
    return spending


def _hill_climb(option: Callable[[int], _Candidate], start: int, longest: int) -> int:
    """The length from 1 to `longest` at which the harvest peaks, going uphill from `start`."""
    best = start
    step = max(start // 2, 1)
    while step:
        near = (best, max(best - step, 1), min(best + step, longest))
        better = max(near, key=lambda slots: option(slots).harvest)
        if better == best:
            step //= 2
        best = better
    return best
