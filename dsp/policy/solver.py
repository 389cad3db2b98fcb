"""Choosing a policy for a link, and the budget that it is to meet."""

from collections.abc import Callable
from dataclasses import dataclass

from dsp.allocation import PowerRule, allocate
from dsp.bounds import Bounds
from dsp.choices import Length, Scheme
from dsp.policy import Policy
from dsp.training_model import TrainingModel


@dataclass(frozen=True, eq=False)
class Design:
    """A `policy`, and the mean energy `budget` that it is to radiate in a frame, training included.

    Where stopping depends on the price of energy, `bounds_at` gives the rule for any other price.
    None of those trains for more than `horizon` slots.
    """

    policy: Policy
    budget: float | None = None
    bounds_at: Callable[[float], Bounds] | None = None
    horizon: int = 0


def wpt_budget(model: TrainingModel) -> float:
    """P2: what the best fixed length spends on WPT at unit power."""
    return float(model.link.wpt_symbols(model.best_fixed_length))


def total_budget(model: TrainingModel) -> float:
    """P2 + k*: all that the best fixed length radiates at unit power."""
    return wpt_budget(model) + model.best_fixed_length


def design_policy(model: TrainingModel, length: Length, scheme: Scheme, peak: float) -> Design:
    """The paper's way: the stopping rule for constant power first, and the power afterwards."""
    bounds = model.bounds(length)
    if scheme == "constant":
        return Design(Policy(model.steering, bounds, PowerRule()))
    outcomes, budget = model.outcomes(bounds), wpt_budget(model)
    rule = allocate(scheme, model.link, outcomes, peak, budget)
    return Design(Policy(model.steering, bounds, rule), budget + outcomes.mean(outcomes.slots))
