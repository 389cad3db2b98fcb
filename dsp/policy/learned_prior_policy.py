"""The policy that learns the channel's covariance from its own frames. Not in the paper."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dsp.allocation.power_rules import PowerRule
from dsp.beamforming import beamformers
from dsp.beamforming.beamformers import Beam, all_antenna_beam
from dsp.estimation.feedback import Estimate
from dsp.estimation.learned_prior import RunningCovariance
from dsp.estimation.posterior import Posterior
from dsp.method_names import Length
from dsp.policy.budget_policy import BudgetPolicy
from dsp.policy.length_selector import LengthSelector
from dsp.policy.rules import TrainedFrames
from dsp.policy.solver import Solution
from dsp.stopping.stopping_rule import StoppingRule

_REVIEW_FRAMES = 8
"""The training length is chosen anew this often."""
_AS_PLANNED = 0.7
"""While the learned prior asks for this share of the slots that R = I does, it says too little to
give up a dynamic rule that was planned for R = I."""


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
            self._covariance = self._covariance.hearing(estimate, self._prior, noise)
        self._prior = self._covariance.prior()
        if (self._controller.frames + 1) % _REVIEW_FRAMES == 0:
            self._length = self._best_length(self._power_rule())
        super().observe(slots, estimate, radiated, dc_power_w)

    def state(self) -> dict[str, Any]:
        """The budget's state, the running covariance as "memory", and the present "length"."""
        return super().state() | {"memory": self._covariance.state(), "length": self._length}

    def restore(self, state: dict[str, Any]) -> None:
        self._covariance, self._length = RunningCovariance.of(state["memory"]), state["length"]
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
        if not planned.stopping.is_fixed and slots >= max(_AS_PLANNED * self._iid_length, 1):
            return super()._stopping()
        if self._controller.frames % selector.probe_period == 0:
            slots = max(slots, selector.probe_slots)
        return StoppingRule.fixed(slots)
