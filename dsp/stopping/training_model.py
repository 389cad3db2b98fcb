"""What training achieves on a channel: by a closed form, on the Markov chain, or by sampling."""

from collections.abc import Callable
from copy import copy
from functools import cached_property

from dsp.arrays import Real
from dsp.beamforming.steering_rule import Steering
from dsp.method_names import BLIND, Length
from dsp.stopping import fixed_length
from dsp.stopping.bellman import Stages, bellman_rule
from dsp.stopping.importance_sampling import Sampled, precise_outcomes
from dsp.stopping.markov_chain import EstimateChain
from dsp.stopping.monte_carlo import MonteCarloTraining
from dsp.stopping.stop_distribution import Outcomes
from dsp.stopping.stopping_rule import StoppingRule
from dsp.system_model import GaussianChannel


class TrainingModel:
    """The lengths, gains and energy that `steering` gives on the true `channel`.

    Each comes from the most exact method that applies. `is_exact` marks the case of Theorem 1,
    which needs no sampling. Energy is that received in a frame, in P0 times a symbol period.
    """

    def __init__(self, steering: Steering, channel: GaussianChannel, refines: bool = True) -> None:
        self.steering, self.link, self._channel = steering, steering.link, channel
        self.is_exact = steering.is_textbook and channel.is_iid
        self._monte_carlo = MonteCarloTraining(steering, channel)
        self._energies: dict[int, float] = {}
        self.refines = refines and not self.is_exact
        self._refined: dict[StoppingRule, Sampled] = {}

    def outcomes(self, stopping: StoppingRule) -> Outcomes:
        """The distribution of the length and the gain with which training ends under `stopping`."""
        if self.is_exact and stopping.longest:
            return self._chain.stop_distribution(stopping)
        if stopping.is_fixed:
            return self._monte_carlo.fixed(stopping.longest)
        return self._monte_carlo.stop_distribution(stopping, self.best_trained_length)

    def refined(self, stopping: StoppingRule, power: Callable[[Outcomes], Real]) -> Sampled:
        """`outcomes`, precise enough to price and predict a rule that sends about `power` [points].

        They are sampled once for each stopping rule. Unless the model `refines`, they are the plain
        ones, as in the first release.
        """
        varies = stopping.longest or self.steering.beamformer == "perfect"
        if not (self.refines and varies):
            return Sampled(self.outcomes(stopping), 0.0)
        if stopping not in self._refined:
            typical = stopping.longest if stopping.is_fixed else self.best_trained_length
            self._refined[stopping] = precise_outcomes(
                self.steering, self._channel, stopping, typical, power
            )
        return self._refined[stopping]

    def unrefined(self) -> "TrainingModel":
        """The same model, for rules that are only a step on the way and need no precise price."""
        rough = copy(self)
        rough.refines = False
        return rough

    def stages(self, horizon: int, typical_slots: int) -> Stages:
        """The states after 1 to `horizon` slots, on which to fit a stopping rule.

        Sampled ones are independent of the frames on which `outcomes` then judges that rule.
        """
        if self.is_exact:
            return self._chain
        return MonteCarloTraining(self.steering, self._channel, seed=1).stages(
            horizon, typical_slots
        )

    def energy(self, stopping: StoppingRule) -> float:
        """E[m(N - k)·|hᵀw|²]: the mean energy under `stopping`, at constant power."""
        if stopping.is_fixed:
            return self.fixed_energy(stopping.longest)
        return self._harvest(self.outcomes(stopping))

    def fixed_energy(self, training_slots: int) -> float:
        """m(N - k)·E[|hᵀw|²]: the mean energy with k slots in every frame, at constant power."""
        steering = self.steering
        symbols = self.link.wpt_symbols(training_slots)
        if steering.beamformer == "perfect":
            return float(symbols * self.link.antennas)
        aims_by_prior = steering.beamformer == "optimal" and not steering.prior.is_iid
        if steering.beamformer in BLIND or (training_slots == 0 and not aims_by_prior):
            return float(symbols)
        if self._beamed_antennas is not None:
            return fixed_length.fixed_energy(self.link, self._beamed_antennas, training_slots)
        if training_slots not in self._energies:
            self._energies[training_slots] = self._harvest(self._monte_carlo.fixed(training_slots))
        return self._energies[training_slots]

    @cached_property
    def best_fixed_length(self) -> int:
        """k*: the k ≥ 0 with the largest `fixed_energy`, by Theorem 2 where it holds."""
        if not self.steering.uses_estimate:
            return 0
        if self._beamed_antennas is not None:
            return fixed_length.best_fixed_length(self.link, self._beamed_antennas)
        return fixed_length.search_fixed_length(self.link, self.fixed_energy)

    def stopping(self, length: Length) -> StoppingRule:
        """The stopping rule for `length`, at constant power.

        A number is a fixed length, and "optimal" or "best" is the best one. "dynamic" is Theorem
        1's rule where that holds. Elsewhere it is a fitted rule, if that beats the best fixed
        length.
        """
        if isinstance(length, int):
            return StoppingRule.fixed(length)
        best_fixed = StoppingRule.fixed(self.best_fixed_length)
        if length != "dynamic" or not self.steering.uses_estimate or not self.link.longest_training:
            return best_fixed
        if self.is_exact:
            return bellman_rule(self._chain)
        # Fitted on one set of frames and judged on another, so that a lucky fit cannot win.
        others = MonteCarloTraining(self.steering, self._channel, seed=1)
        fitted = others.fit_stopping(self.best_trained_length)
        return fitted if self.energy(fitted) > self.energy(best_fixed) else best_fixed

    @cached_property
    def _chain(self) -> EstimateChain:
        return EstimateChain(self.link)

    @cached_property
    def best_trained_length(self) -> int:
        """The best fixed length of at least one slot."""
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
