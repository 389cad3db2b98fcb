"""The agent that learns the channel's covariance from its own frames."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dsp import beam
from dsp.agents.tracking import TrackingAgent
from dsp.allocation import PowerRule
from dsp.arrays import Real
from dsp.beam import Beam
from dsp.bounds import Bounds
from dsp.choices import Length
from dsp.design import Design
from dsp.estimation import Posterior, Report
from dsp.learning import Memory, complete, informed_beam
from dsp.policy import Trained
from dsp.schedule import Schedule
from dsp.tracking import Account

_REVIEW_FRAMES = 8
"""The training length is chosen anew this often."""
_AS_PLANNED = 0.7
"""While the learned prior asks for this share of the slots that R = I does, it says too little to
give up a dynamic rule that was planned for R = I."""


@dataclass(frozen=True, eq=False)
class Learning:
    """The settings of a learned prior. `forgetting` is the share that is lost in each frame."""

    schedule: Schedule
    length: Length
    forgetting: float


class LearningAgent(TrackingAgent):
    """Also learns the prior, and lets the beam and the training length follow it.

    `policy.steering` keeps R = I, which is all that the receiver knows.
    """

    def __init__(self, design: Design, learning: Learning) -> None:
        self._design, self._learning, self._account = design, learning, Account()
        self._memory = Memory.empty(design.policy.link.antennas)
        self._prior = self._memory.prior()
        self._length = self._iid_length = self._best_length()
        super().__init__(design)
        if not isinstance(learning.length, int):
            self.longest_training = max(self.longest_training, learning.schedule.longest)

    def aim(self, trained: Trained) -> tuple[Beam, Real]:
        frames, slots, report = trained.frames, trained.slots, trained.report
        if report is None:
            blind = Posterior(np.zeros((len(frames), len(self._prior)), complex), self._prior)
            aimed = beam.appraise(beam.optimal(blind), blind)
        else:
            report = self.policy.steering.least_squares(report, slots)
            aimed = informed_beam(report, self._prior, self.policy.link.slot_noise / slots)
        power = self.policy.power_rule.choose(slots, aimed, frames)
        return aimed, self._affordable(slots, power)

    def observe(
        self, slots: int | None, report: Report | None, radiated: float, dc_power_w: float | None
    ) -> None:
        self._memory = self._memory.faded(self._learning.forgetting)
        if slots and report is not None:
            noise = self.policy.link.slot_noise / slots
            report = self.policy.steering.least_squares(report, slots)
            self._memory = self._memory.after(complete(report, self._prior, noise), noise)
        self._prior = self._memory.prior()
        if (self._account.frames + 1) % _REVIEW_FRAMES == 0:
            self._length = self._best_length()
        super().observe(slots, report, radiated, dc_power_w)

    def state(self) -> dict[str, Any]:
        return super().state() | {"memory": self._memory.state(), "length": self._length}

    def restore(self, state: dict[str, Any]) -> None:
        self._memory, self._length = Memory.of(state["memory"]), state["length"]
        self._prior = self._memory.prior()
        super().restore(state)

    def _best_length(self) -> int:
        if isinstance(self._learning.length, int):
            return self._learning.length
        rule = self._rule()
        if isinstance(rule, PowerRule) and rule.length_scores is not None:
            rule = PowerRule()  # LPA cannot tell the frames of one length apart
        return self._learning.schedule.best_length(self._prior, rule)

    def _bounds(self) -> Bounds:
        schedule, length, slots = self._learning.schedule, self._learning.length, self._length
        if isinstance(length, int):
            return Bounds.fixed(length)
        planned = self._design.policy
        if not planned.bounds.is_fixed and slots >= max(_AS_PLANNED * self._iid_length, 1):
            return super()._bounds()
        if self._account.frames % schedule.probe_period == 0:
            slots = max(slots, schedule.probe_slots)
        return Bounds.fixed(slots)
