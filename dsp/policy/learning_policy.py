"""The policy that learns the channel from its own frames, for a learned or tracked prior.

Not in the paper.
"""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from dsp.allocation.budget_controller import Horizon
from dsp.allocation.power_rules import CutoffRule
from dsp.arrays import Complex, squared_norm
from dsp.beamforming.beamformers import Beam
from dsp.estimation.channel_tracker import ALL_MOTIONS, LASTING_MOTIONS, ChannelTracker
from dsp.estimation.estimators import Estimate
from dsp.estimation.learned_prior import RunningCovariance
from dsp.method_names import Length
from dsp.policy.budget_policy import BudgetPolicy
from dsp.policy.rules import TrainedFrames
from dsp.policy.scheduler import LONGEST_PERIOD, Schedule, Scheduler
from dsp.policy.solver import Solution
from dsp.stopping.stopping_rule import StoppingRule

_REVIEW_FRAMES = 24
"""The schedule is chosen anew this often, and sooner after the start or a jump."""
_HYPOTHESES = 8
"""A schedule is judged on so many of the tracker's filters."""
_JUMP_CHANCE = 1e-3
"""The chance of a jump that is assumed for each frame."""
_JUMP_IS_SUSPECTED = 0.005
"""From this probability of a jump on, every frame trains until the matter is settled."""
_SAME_BEAM = 1e-4
"""Beams whose difference has this share of their power point alike, and are within 2 % in power."""


@dataclass(frozen=True, eq=False)
class LearningSettings:
    """The settings of a learned prior. `forgetting` is the share of R that fades in each frame.

    `length` is the configured training length. Unless that is a number, `scheduler` chooses it.
    A channel that drifts from frame to frame is followed too if the prior `is_tracked`.
    """

    scheduler: Scheduler
    length: Length
    forgetting: float
    is_tracked: bool


def default_forgetting(scheduler: Scheduler, is_tracked: bool) -> float:
    """2 %, or less where estimates are dear. Filters that follow a drift can remember R longer."""
    forgetting = min(0.02, 0.003 / scheduler.probe_share)
    return forgetting / 4 if is_tracked else forgetting


@dataclass
class _Clock:
    """Time in frame lengths, and counts of this policy's own frames.

    `spacing` is the usual time from one of them to the next, and `gap` the time since the last one.
    `quiet_frames` and `quiet_time` have passed since the last estimate. `age` counts the frames
    since the start or the last jump.
    """

    spacing: float = 1.0
    gap: float = 1.0
    quiet_frames: int = 0
    quiet_time: float = 0.0
    age: int = 0


class LearningPolicy(BudgetPolicy):
    """Holds the budget, aims by a `ChannelTracker`, and trains as a `Scheduler` finds best.

    `rules.steering` keeps R = I, which is all that the receiver knows. The plan's dynamic rule for
    R = I stays until a schedule is clearly better: with the same training, more knowledge of the
    channel can only sharpen the beam.
    """

    def __init__(self, solution: Solution, learning: LearningSettings, horizon: Horizon) -> None:
        self._learning = learning
        self._clock = _Clock()
        self._covariance = RunningCovariance.empty(solution.rules.link.antennas)
        self._tracker = self._new_tracker()
        self._last_update: tuple[Estimate, ChannelTracker] | None = None
        self._schedule = Schedule(learning.scheduler.probe_slots, 1, 1.0, False)
        super().__init__(solution, horizon)
        if not isinstance(learning.length, int):
            self.longest_training = max(self.longest_training, learning.scheduler.longest)

    def accepts(self, sent: Complex, wanted: Complex) -> bool:
        """Whether the two beams are nearly the same, but for a common phase.

        Between estimates the beam moves a little in each frame, which is not worth a reload.
        """
        power = float(squared_norm(wanted))
        distance = power + float(squared_norm(sent)) - 2 * float(abs(np.vdot(sent, wanted)))
        return distance < _SAME_BEAM * power

    def observe(
        self,
        slots: int | None,
        estimate: Estimate | None,
        radiated: float,
        dc_power_w: float | None,
    ) -> None:
        """Take in the frame's `estimate`, let one frame pass, and count the energy."""
        clock = self._clock
        self._covariance = self._covariance.faded(self._learning.forgetting)
        if slots and estimate is not None:
            self._learn(slots, estimate)
            clock.quiet_frames = 0
            clock.quiet_time = 0.0
        # One long pause must not pass for the usual spacing.
        clock.spacing += 0.05 * (min(clock.gap, 3 * clock.spacing) - clock.spacing)
        clock.gap = 0.0
        clock.quiet_frames += 1
        clock.age += 1
        self._let_time_pass(1)
        if clock.age % _REVIEW_FRAMES == 0 or clock.age in (1, 3, 6, 12):
            self._review()
        super().observe(slots, estimate, radiated, dc_power_w)

    def elapse(self, frames: float) -> None:
        """Let the estimate age by so many `frames`. The next frame may then train for longer."""
        if frames > 0:
            self._let_time_pass(frames)
            self._revise()

    def state(self) -> dict[str, Any]:
        """The budget's state, the running covariance as "memory", the filters and the schedule."""
        return super().state() | {
            "memory": self._covariance.state(),
            "filters": self._tracker.state(),
            "schedule": list(self._schedule),
            "clock": asdict(self._clock),
        }

    def restore(self, state: dict[str, Any]) -> None:
        """Earlier releases had other filters, or none. Those start again from the stored R."""
        self._covariance = RunningCovariance.of(state["memory"])
        self._tracker = self._new_tracker()
        self._last_update = None
        if "filters" in state:
            self._tracker = self._tracker.restored(state["filters"])
            self._schedule = Schedule(*state["schedule"])
            self._clock = _Clock(**state["clock"])
        super().restore(state)

    def _new_tracker(self) -> ChannelTracker:
        motions = ALL_MOTIONS if self._learning.is_tracked else LASTING_MOTIONS
        return ChannelTracker.start(motions, self._covariance.prior())

    def _beam(self, trained: TrainedFrames) -> Beam:
        """Lemma 2's beam on all antennas, for one frame, given its estimate and all before it."""
        if self._knows_no_better:
            return super()._beam(trained)
        estimate = trained.estimate
        tracker = (
            self._tracker if estimate is None else self._updated_tracker(trained.slots, estimate)
        )
        return self._aimed_by(tracker)

    def _aimed_by(self, tracker: ChannelTracker) -> Beam:
        known, unknown = tracker.moments()
        moment = known + unknown
        if self._solution.rules.steering.feedback_dimension == 1:
            # No phase between antennas is ever seen, so any that the filters hold is made up.
            moment = np.diag(moment.diagonal())
        top = np.linalg.eigh(moment)[1][:, -1]
        signal, variance = (np.array([_power_along(top, part)]) for part in (known, unknown))
        return Beam(top.conj()[None], signal, variance)

    def _updated_tracker(self, slots: int, estimate: Estimate) -> ChannelTracker:
        """The tracker after `estimate`. `aim` and `observe` both need it, so it is kept."""
        if self._last_update is None or self._last_update[0] is not estimate:
            plain = self.rules.steering.least_squares(estimate, slots)
            clock = self._clock
            jump = min(_JUMP_CHANCE * clock.quiet_time / clock.spacing, 0.3)
            noise = self.rules.link.slot_noise / slots
            self._last_update = estimate, self._tracker.after(plain, noise, jump)
        return self._last_update[1]

    def _learn(self, slots: int, estimate: Estimate) -> None:
        tracker = self._updated_tracker(slots, estimate)
        covariance = self._covariance
        if tracker.has_jumped:
            tracker = tracker.past_jump()
            self._clock.age = 0
            covariance = RunningCovariance.empty(self.rules.link.antennas)
        plain = self.rules.steering.least_squares(estimate, slots)
        noise = self.rules.link.slot_noise / slots
        self._covariance = covariance.after_feedback(plain, self._tracker.prior(), noise)
        self._tracker = tracker.with_covariance(self._covariance.prior())

    def _let_time_pass(self, frames: float) -> None:
        self._tracker = self._tracker.later(frames)
        self._last_update = None
        self._clock.gap += frames
        self._clock.quiet_time += frames

    def _review(self) -> None:
        solution, rule = self._solution, self._power_rule()
        if isinstance(self._learning.length, int):
            return
        if rule.goes_by_length:
            rule = CutoffRule()  # LPA cannot tell the frames of one length apart
        channel = self._tracker.sample(_HYPOTHESES)
        scheduler, spacing = self._learning.scheduler, self._clock.spacing
        self._schedule = scheduler.best(channel, spacing, rule, solution)

    @property
    def _keeps_the_plan(self) -> bool:
        """Only the planned lengths tell LPA which frames are strong, so it always keeps them."""
        planned = self._solution.rules
        if planned.stopping.is_fixed:
            return False
        return planned.power_rule.goes_by_length or not self._schedule.beats_the_plan

    @property
    def _knows_no_better(self) -> bool:
        """Whether the plan trains only to pick strong frames, and its model may still be right.

        In so much noise, training barely pays at the planned price. A belief that is too high by
        chance would raise the price, and so end the training that could correct it.
        """
        planned = self._solution.rules
        if self._learning.scheduler.iid_slots or not planned.power_rule.price:
            return False
        return planned.stopping.longest > 0 and self._tracker.may_be_plain

    def _stopping(self) -> StoppingRule:
        if isinstance(self._learning.length, int):
            return StoppingRule.fixed(self._learning.length)
        if self._knows_no_better:
            return self._solution.rules.stopping
        if self._keeps_the_plan:
            return super()._stopping()
        schedule, clock = self._schedule, self._clock
        waited = max(clock.quiet_frames, clock.quiet_time / (2 * clock.spacing))
        is_due = waited >= schedule.period or not clock.age
        return StoppingRule.fixed(max(schedule.slots if is_due else 0, self._slots_to_catch_up()))

    def _slots_to_catch_up(self) -> int:
        """The slots to train for now, if much less is known than the schedule takes for granted."""
        tracker, most = self._tracker, self._learning.scheduler.probe_slots
        if self._schedule.period > LONGEST_PERIOD:
            return 0  # nothing is known that a jump could spoil
        if tracker.jump_probability > _JUMP_IS_SUSPECTED:
            return most
        beam = self._aimed_by(tracker)
        variance = beam.variance.item()
        untrained = _power_along(beam.weights[0].conj(), tracker.prior())
        wanted = max(1.5 * self._schedule.unknown, 0.12 * untrained)
        if variance <= wanted:
            return 0
        needed = self._solution.rules.link.slot_noise * (1 / wanted - 1 / variance)
        return min(math.ceil(needed), most)


def _power_along(direction: Complex, moment: Complex) -> float:
    return max(float(np.vdot(direction, moment @ direction).real), 0.0)
