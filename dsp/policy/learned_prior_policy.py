"""The policy that learns the channel's covariance from its own frames. Not in the paper."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from dsp.allocation.power_rules import CutoffRule, PowerRule
from dsp.arrays import Complex, matrix_root, squared_norm
from dsp.beamforming import beamformers
from dsp.beamforming.beamformers import Beam, all_antenna_beam
from dsp.estimation.estimators import Estimate, strongest
from dsp.estimation.learned_prior import RunningCovariance
from dsp.estimation.posterior import Posterior
from dsp.method_names import Length
from dsp.policy.budget_policy import BudgetPolicy
from dsp.policy.rules import TrainedFrames
from dsp.policy.solver import Solution
from dsp.stopping.stop_distribution import Outcomes
from dsp.stopping.stopping_rule import StoppingRule
from dsp.streams import complex_normal
from dsp.system_model import Link

_REVIEW_FRAMES = 8
"""The training length is chosen anew this often."""
_SHARE_THAT_KEEPS_THE_PLAN = 0.7
"""The planned dynamic rule is kept while the best length for the learned prior is at least this
share of that for R = I. The prior then helps too little to make up for losing that rule."""

_PROBE_SHARE = 0.03
"""The share of all slots that goes to probes."""
_FORGETTING, _PROBES_KEPT = 0.02, 10
_SAMPLES = 256


class LengthSelector:
    """Chooses a fixed training length for a learned prior. `iid_slots` is the best one for R = I.

    A frame without training teaches nothing, so a change in the channel would go unnoticed. One
    frame in every `probe_period` is therefore a probe. It trains for `probe_slots`: `iid_slots` or,
    if that is more and the frame has room, the s slots at which the estimate's SNR reaches 1. No
    length is above `longest`.
    """

    def __init__(self, link: Link, feedback_dimension: int, iid_slots: int) -> None:
        self._link, self._feedback_dimension = link, feedback_dimension
        self.iid_slots = iid_slots
        slots_for_unit_snr = min(math.ceil(link.slot_noise), math.ceil(link.longest_training / 2))
        self.probe_slots = max(iid_slots, slots_for_unit_snr)
        lost = self.probe_slots + link.feedback_slots
        self.probe_period = math.ceil(lost / (_PROBE_SHARE * link.slots))
        self.longest = min(3 * self.probe_slots, link.longest_training)
        ladder = np.rint(np.geomspace(1, self.longest, 12)).astype(int).tolist()
        self._lengths: list[int] = sorted({*ladder, self.probe_slots})

        # The same frames judge every length and every prior. Their norms are even quantiles.
        white = complex_normal(np.random.default_rng(0), (_SAMPLES, link.antennas)).astype(complex)
        norms = special.gammaincinv(link.antennas, (np.arange(_SAMPLES) + 0.5) / _SAMPLES)
        self._white = white * np.sqrt(norms / squared_norm(white))[:, None]

    @property
    def forgetting(self) -> float:
        """The share of the prior to forget in each frame: 2 %, or less if probes are far apart."""
        return min(_FORGETTING, 1 / (_PROBES_KEPT * self.probe_period))

    def best_length(self, prior: Complex, rule: PowerRule) -> int:
        """The k with the largest E[surplus] - λk on a channel CN(0, `prior` [m, m]).

        The price λ and the surplus are those of `rule`. The mean is over 256 sampled frames, for
        zero and about a dozen other lengths.
        """
        link = self._link
        price = 0.0 if rule.goes_by_length else rule.price
        values = {0: link.symbols * self.surplus(prior, math.inf, rule)}
        for slots in self._lengths:
            worth = self.surplus(prior, link.slot_noise / slots, rule)
            values[slots] = link.wpt_symbols(slots) * worth - price * slots
            trained = list(values.values())[1:]
            if trained[-1] > 0 and len(trained) - np.argmax(trained) > 2:
                break  # two steps past the top
        return max(values, key=lambda slots: values[slots])

    def surplus(self, prior: Complex, noise: float, rule: PowerRule) -> float:
        """E[harvest - λp] in one WPT symbol, on a channel CN(0, `prior` [m, m]).

        The LS estimate has the error variance `noise`, which is infinite without training.
        """
        if rule.goes_by_length:
            rule = CutoffRule()  # LPA cannot tell the frames of one length apart
        if math.isinf(noise):
            beam = Beam(np.empty((1, 0), complex), np.zeros(1), np.linalg.eigvalsh(prior)[-1:])
        else:
            least_squares = self._white @ matrix_root(prior + noise * np.eye(len(prior))).T
            beam = all_antenna_beam(
                strongest(least_squares, self._feedback_dimension), prior, noise
            )
        outcomes = Outcomes.of_beams(0, beam, beam, 1 / len(beam.signal))
        power = rule.mean_power(outcomes)
        return outcomes.mean(rule.harvest(outcomes, power) - rule.price * power)


@dataclass(frozen=True, eq=False)
class LearningSettings:
    """The settings of a learned prior. `forgetting` is the share of it that fades in each frame.

    `length` is the configured training length. Unless that is a number, `selector` chooses it.
    The estimate is carried from frame to frame too if the prior `is_tracked`.
    """

    selector: LengthSelector
    length: Length
    forgetting: float
    is_tracked: bool = False

    def longest_training(self, planned: int) -> int:
        """The most slots that a frame will ask for, if the plan's rules ask for `planned`."""
        return planned if isinstance(self.length, int) else max(planned, self.selector.longest)


class LearnedPriorPolicy(BudgetPolicy):
    """Holds the budget, learns the prior R, and lets the beam and the training length follow R.

    `rules.steering` keeps R = I, which is all that the receiver knows.
    """

    def __init__(self, solution: Solution, learning: LearningSettings, settled_by: int) -> None:
        self._learning = learning
        self._covariance = RunningCovariance.empty(solution.rules.link.antennas)
        self._prior = self._covariance.prior()
        self._length = self._iid_length = self._best_length(solution.rules.power_rule)
        super().__init__(solution, settled_by)
        self.longest_training = learning.longest_training(self.longest_training)

    def _beam(self, trained: TrainedFrames) -> Beam:
        """Lemma 2's beam on all antennas under the learned R.

        Without an estimate, the beam is along the top eigenvector of R.
        """
        frames, slots, estimate = trained.frames, trained.slots, trained.estimate
        if estimate is None:
            blind = Posterior(np.zeros((len(frames), len(self._prior)), complex), self._prior)
            return beamformers.evaluate(beamformers.optimal(blind), blind)
        estimate = self.rules.steering.least_squares(estimate, slots)
        return all_antenna_beam(estimate, self._prior, self.rules.link.slot_noise / slots)

    def observe(
        self,
        slots: int | None,
        estimate: Estimate | None,
        radiated: float,
        dc_power_w: float | None,
    ) -> None:
        """Add the frame's `estimate` to R, review the length when due, and count the energy."""
        self._covariance = self._covariance.faded(self._learning.forgetting)
        if slots and estimate is not None:
            noise = self.rules.link.slot_noise / slots
            estimate = self.rules.steering.least_squares(estimate, slots)
            self._covariance = self._covariance.after_feedback(estimate, self._prior, noise)
        self._prior = self._covariance.prior()
        if (self._controller.frames + 1) % _REVIEW_FRAMES == 0:
            self._length = self._best_length(self._power_rule())
        super().observe(slots, estimate, radiated, dc_power_w)

    def state(self) -> dict[str, Any]:
        """The budget's state, the running covariance as "memory", and the present "length"."""
        return super().state() | {"memory": self._covariance.state(), "length": self._length}

    def restore(self, state: dict[str, Any]) -> None:
        self._covariance = RunningCovariance.of(state["memory"])
        self._length = state["length"]
        self._prior = self._covariance.prior()
        super().restore(state)

    def _best_length(self, rule: PowerRule) -> int:
        if isinstance(self._learning.length, int):
            return self._learning.length
        return self._learning.selector.best_length(self._prior, rule)

    def _stopping(self) -> StoppingRule:
        selector, length, slots = self._learning.selector, self._learning.length, self._length
        if isinstance(length, int):
            return StoppingRule.fixed(length)
        planned = self._solution.rules
        if not planned.stopping.is_fixed and slots >= max(
            _SHARE_THAT_KEEPS_THE_PLAN * self._iid_length, 1
        ):
            return super()._stopping()
        if self._controller.frames % selector.probe_period == 0:
            slots = max(slots, selector.probe_slots)
        return StoppingRule.fixed(slots)
