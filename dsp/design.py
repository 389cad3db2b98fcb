"""Choosing a policy for a link, and predicting what it will harvest."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from dsp import fixed_length
from dsp.allocation import PowerRule, Scheme, allocate
from dsp.arrays import Real
from dsp.chain import EstimateChain
from dsp.harvester import Harvester, expected_dc_power
from dsp.link import GaussianChannel
from dsp.outcomes import Outcomes
from dsp.policy import Policy
from dsp.sampled import SampledTraining
from dsp.steering import BLIND, Steering
from dsp.stopping import Bounds, Stages, bellman_thresholds, fixed_thresholds, is_fixed

Length = int | Literal["dynamic", "optimal"]


class TrainingModel:
    """What training gives with `steering` on `channel`, each time by the most exact method."""

    def __init__(self, steering: Steering, channel: GaussianChannel) -> None:
        self.steering, self.link, self._channel = steering, steering.link, channel
        self.is_exact = steering.is_textbook and channel.is_iid
        self._sampled = SampledTraining(steering, channel)
        self._energies: dict[int, float] = {}

    def outcomes(self, thresholds: Real, abandon_below: Real | None = None) -> Outcomes:
        if abandon_below is None:
            abandon_below = np.zeros_like(thresholds)
        if len(thresholds) == 1:
            return self._sampled.fixed(0)
        if self.is_exact:
            return self._chain.stop_distribution(thresholds, abandon_below)
        if is_fixed(thresholds) and not abandon_below.any():
            return self._sampled.fixed(len(thresholds) - 1)
        bounds = Bounds(thresholds, abandon_below)
        return self._sampled.stop_distribution(bounds, self.best_trained_length)

    def stages(self, horizon: int, typical_slots: int) -> Stages:
        """The states to fit a rule on. Sampled ones are not those on which `outcomes` judges it."""
        if self.is_exact:
            return self._chain
        return SampledTraining(self.steering, self._channel, seed=1).stages(horizon, typical_slots)

    def energy(self, thresholds: Real) -> float:
        """The mean energy at constant power."""
        if is_fixed(thresholds):
            return self.fixed_energy(len(thresholds) - 1)
        return self._harvest(self.outcomes(thresholds))

    def fixed_energy(self, training_slots: int) -> float:
        """The mean energy at constant power with k slots in every frame."""
        steering, symbols = self.steering, self.link.wpt_symbols(training_slots)
        if steering.beamformer == "perfect":
            return float(symbols * self.link.antennas)
        aims_by_prior = steering.beamformer == "optimal" and not steering.prior.is_iid
        if steering.beamformer in BLIND or (training_slots == 0 and not aims_by_prior):
            return float(symbols)
        if self._beamed_antennas is not None:
            return fixed_length.fixed_energy(self.link, self._beamed_antennas, training_slots)
        if training_slots not in self._energies:
            self._energies[training_slots] = self._harvest(self._sampled.fixed(training_slots))
        return self._energies[training_slots]

    @cached_property
    def best_fixed_length(self) -> int:
        if not self.steering.uses_estimate:
            return 0
        if self._beamed_antennas is not None:
            return fixed_length.best_fixed_length(self.link, self._beamed_antennas)
        return fixed_length.search_fixed_length(self.link, self.fixed_energy)

    def thresholds(self, length: Length) -> Real:
        if isinstance(length, int):
            return fixed_thresholds(length)
        best_fixed = fixed_thresholds(self.best_fixed_length)
        if length == "optimal" or not self.steering.uses_estimate or not self.link.longest_training:
            return best_fixed
        if self.is_exact:
            return bellman_thresholds(self._chain)
        # Fitted on one set of frames and judged on another, so that a lucky fit cannot win.
        others = SampledTraining(self.steering, self._channel, seed=1)
        fitted = others.fit_thresholds(self.best_trained_length)
        return fitted if self.energy(fitted) > self.energy(best_fixed) else best_fixed

    @cached_property
    def _chain(self) -> EstimateChain:
        return EstimateChain(self.link)

    @cached_property
    def best_trained_length(self) -> int:
        return self.best_fixed_length or fixed_length.search_fixed_length(
            self.link, self.fixed_energy, shortest=1
        )

    @property
    def _beamed_antennas(self) -> int | None:
        """The q for which Theorem 2 holds, if it does."""
        steering = self.steering
        if not (self._channel.is_iid and steering.prior.is_iid):
            return None
        if steering.beamformer in ("optimal", "matched"):
            return steering.feedback_dimension
        return 1 if steering.beamformer == "best_antenna" else None

    def _harvest(self, outcomes: Outcomes) -> float:
        return outcomes.mean(self.link.wpt_symbols(outcomes.slots) * outcomes.gain)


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


@dataclass(frozen=True, eq=False)
class Prediction:
    """Means per frame, in the paper's units. `length_probability`[k] is the chance of k slots.

    `outage` is the share of frames that get no power.
    """

    energy: float
    mean_slots: float
    radiated: float
    dc_power_w: float
    outage: float
    length_probability: Real


def wpt_budget(model: TrainingModel) -> float:
    """P2: what the best fixed length spends on WPT at unit power."""
    return float(model.link.wpt_symbols(model.best_fixed_length))


def total_budget(model: TrainingModel) -> float:
    """P2 + k*: all that the best fixed length radiates at unit power."""
    return wpt_budget(model) + model.best_fixed_length


def design_policy(model: TrainingModel, length: Length, scheme: Scheme, peak: float) -> Design:
    """The paper's way: the stopping rule for constant power first, and the power afterwards."""
    thresholds = model.thresholds(length)
    never = np.zeros_like(thresholds)
    if scheme == "constant":
        return Design(Policy(model.steering, thresholds, PowerRule(), never))
    outcomes, budget = model.outcomes(thresholds), wpt_budget(model)
    rule = allocate(scheme, model.link, outcomes, peak, budget)
    policy = Policy(model.steering, thresholds, rule, never)
    return Design(policy, budget + outcomes.mean(outcomes.slots))


def predict(
    policy: Policy,
    model: TrainingModel,
    harvester: Harvester,
    unit_power_w: float,
    tracked_budget: float | None = None,
) -> Prediction:
    """What `policy` gives on the channel of `model`. A gain of 1 delivers `unit_power_w`.

    With a `tracked_budget`, the power rule has the price that meets it on this channel.
    """
    link, rule = policy.link, policy.power_rule
    outcomes = model.outcomes(policy.thresholds, policy.abandon_below)
    if tracked_budget is not None:
        rule = rule.balanced(link, outcomes, tracked_budget - outcomes.mean(outcomes.slots))
    outcomes, power = rule.cases(outcomes)
    symbols = link.wpt_symbols(outcomes.slots)
    if policy.is_fixed and np.all(power == rule.peak):
        energy = rule.peak * model.fixed_energy(policy.longest_training)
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
