"""What given rules will harvest and radiate, on average."""

from dataclasses import dataclass

import numpy as np

from dsp.allocation.harvesters import Harvester
from dsp.allocation.mean_curve import expected_dc_power
from dsp.arrays import Real
from dsp.policy.rules import Rules
from dsp.stopping.training_model import TrainingModel


@dataclass(frozen=True, eq=False)
class Prediction:
    """Means over frames, for a training length k, a WPT power p and the harvester's curve f.

    energy               E[m(N - k)·p·|hᵀw|²], in P0 times a symbol period
    mean_slots           E[k]
    radiated             E[k + m(N - k)·p], in the unit of `energy`
    dc_power_w           E[m(N - k)·f(received power)]/T
    outage               the share of frames with p = 0
    length_probability   entry k is the chance of k slots
    """

    energy: float
    mean_slots: float
    radiated: float
    dc_power_w: float
    outage: float
    length_probability: Real


def predict(
    rules: Rules,
    model: TrainingModel,
    harvester: Harvester,
    unit_power_w: float,
    tracked_budget: float | None = None,
) -> Prediction:
    """What `rules` give on the channel of `model`. At P0, a gain of 1 delivers `unit_power_w`.

    With a `tracked_budget`, the power rule first gets the price that meets it on this channel, as
    it would from a `BudgetPolicy`.
    """
    link, rule = rules.link, rules.power_rule
    outcomes = model.outcomes(rules.stopping)
    if tracked_budget is not None:
        rule = rule.at_budget(link, outcomes, tracked_budget - outcomes.mean(outcomes.slots))
    outcomes, power = rule.split_by_power(outcomes)
    symbols = link.wpt_symbols(outcomes.slots)
    if rules.stopping.is_fixed and np.all(power == rule.peak):
        energy = rule.peak * model.fixed_energy(rules.stopping.longest)
    else:
        energy = outcomes.mean(symbols * power * outcomes.gain)
    level = power * unit_power_w
    dc_power = expected_dc_power(harvester, level * outcomes.signal, level * outcomes.variance)
    return Prediction(
        energy=energy,
        mean_slots=outcomes.mean(outcomes.slots),
        radiated=outcomes.mean(outcomes.slots + symbols * power),
        dc_power_w=outcomes.mean(symbols * dc_power) / link.symbols,
        outage=outcomes.mean((power == 0).astype(float)),
        length_probability=np.bincount(outcomes.slots, outcomes.probability).astype(float),
    )
