"""What given rules will harvest and radiate, on average."""

from dataclasses import dataclass, replace

import numpy as np

from dsp.allocation.harvesters import Harvester
from dsp.allocation.mean_curve import expected_dc_power
from dsp.allocation.power_rules import CutoffRule, PowerRule
from dsp.arrays import Real
from dsp.beamforming.steering_rule import Steering
from dsp.estimation.kalman import settled_variance
from dsp.policy.rules import Rules
from dsp.stopping.stop_distribution import Outcomes
from dsp.stopping.stopping_rule import StoppingRule
from dsp.stopping.training_model import TrainingModel
from dsp.system_model import GaussianChannel, Link


@dataclass(frozen=True, eq=False)
class Prediction:
    """Means over frames, for a training length k, a WPT power p and the harvester's curve f.

    energy               E[m(N - k)·p·|hᵀw|²], in P0 times a symbol period
    mean_slots           E[k]
    radiated             E[k + m(N - k)·p], in the unit of `energy`
    dc_power_w           E[m(N - k)·f(received power)]/T
    outage               the share of frames with p = 0
    length_probability   entry k is the chance of k slots
    sampling_error       the relative standard error of `energy` and `radiated`, where it is known
    """

    energy: float
    mean_slots: float
    radiated: float
    dc_power_w: float
    outage: float
    length_probability: Real
    sampling_error: float = 0.0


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
    link = rules.link

    def priced(outcomes: Outcomes) -> PowerRule:
        if tracked_budget is None:
            return rules.power_rule
        left = tracked_budget - outcomes.mean(outcomes.slots)
        return rules.power_rule.at_budget(link, outcomes, left)

    outcomes = model.outcomes(rules.stopping)
    error = 0.0
    rule = priced(outcomes)
    if rule.price and model.refines:
        outcomes, error = model.refined(rules.stopping, rule.mean_power)
        rule = priced(outcomes)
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
        sampling_error=error,
    )


def predict_tracking(
    link: Link, memory: float, slots: int | None, harvester: Harvester, unit_power_w: float
) -> Prediction:
    """What a settled Kalman filter gives at P0, if it is told ρ = `memory` and keeps the phase.

        energy = m(N - k)·(m - (m - 1)·P),    1/P = 1/(ρ²P + 1 - ρ²) + k/s

    It holds for R = I and full feedback. k ≥ 1 is `slots`, or the best length if that is None.
    """
    lengths = np.arange(1, link.longest_training + 1) if slots is None else np.array([slots])
    unknown = settled_variance(np.array(memory**2), lengths / link.slot_noise)
    best = np.argmax(link.wpt_symbols(lengths) * (link.antennas - (link.antennas - 1) * unknown))
    length = int(lengths[best])
    variance = max(float(unknown[best]), 1e-12)
    # As much would be known of a new channel after those slots, in less noise.
    quieter = replace(link, noise_variance=length * variance / (1 - variance) / link.antennas)
    channel = GaussianChannel.rayleigh(link.antennas)
    steering = Steering(quieter, channel, link.antennas)
    rules = Rules(steering, StoppingRule.fixed(length), CutoffRule())
    return predict(rules, TrainingModel(steering, channel), harvester, unit_power_w)
