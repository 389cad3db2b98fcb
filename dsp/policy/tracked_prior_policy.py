"""The policy that carries the estimate from frame to frame. Not in the paper."""

import math
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np

from dsp.allocation.power_rules import PowerRule
from dsp.arrays import Complex, Real, squared_norm
from dsp.beamforming.beamformers import Beam
from dsp.estimation.channel_tracker import KEEPS_PHASE, MEMORIES, ChannelTracker
from dsp.estimation.estimators import Estimate
from dsp.estimation.kalman import settled_variance
from dsp.estimation.learned_prior import RunningCovariance
from dsp.policy.budget_policy import BudgetPolicy
from dsp.policy.learned_prior_policy import LearningSettings, LengthSelector
from dsp.policy.rules import TrainedFrames
from dsp.policy.solver import Solution
from dsp.stopping.stopping_rule import StoppingRule
from dsp.system_model import Link

_REVIEW_FRAMES = 24
"""The schedule is chosen anew this often, and sooner after the start or a jump."""
_JUMP_CHANCE = 1e-3
"""The chance of a jump that is assumed for each frame."""
_JUMP_IS_SUSPECTED = 0.005
"""From this probability of a jump on, every frame trains until the matter is settled."""
_SHARES_THAT_KEEP_THE_PLAN = 0.8, 1.5
"""The planned dynamic rule is kept while the schedule's length, over the best one for a new
channel, lies between these. Memory then helps too little to make up for losing that rule."""
_SAME_BEAM = 1e-4
"""Beams whose difference has this share of their power point alike, and are within 2 % in power."""

_LONGEST_PERIOD = 4
_WATCH_SNR = 5.0
"""Every four frames must together give an estimate of this SNR, so that a jump shows in time."""

_UNKNOWN = np.array([1e-4, 0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 1])
"""The shares of the channel's variance, left after training, at which a frame's worth is found."""

_PHASE_SNR = 0.75
"""An estimate of SNR γ and unknown phase adds about γ/(γ + 0.75) of its information to a filter."""


class Schedule(NamedTuple):
    """Train for `slots` in one frame of every `period`.

    Just before each training, the share `unknown` of the channel's variance will then be unknown.
    """

    slots: int
    period: int
    unknown: float


class Scheduler:
    """Finds the schedule that harvests most once the filters have settled.

    None trains less than it takes to notice a jump. Where training does not pay on a new channel,
    there is also one that spends only 1 % of the slots.
    """

    def __init__(self, link: Link, selector: LengthSelector) -> None:
        self._link, self._selector, iid_slots = link, selector, selector.iid_slots
        affordable = min(3 * iid_slots // 2, selector.longest) or selector.probe_slots
        watch = min(math.ceil(_WATCH_SNR * link.noise_variance), affordable)
        ladder = np.rint(np.geomspace(1, selector.longest, 32)).astype(int).tolist()
        options = [
            (slots, period)
            for period in range(1, _LONGEST_PERIOD + 1)
            for slots in sorted({*ladder, watch, selector.probe_slots})
            if slots * _LONGEST_PERIOD >= watch * period
        ]
        if iid_slots == 0:
            options.append((watch, 3 * selector.probe_period))
        self._slots, self._periods = np.array(options).T

    def best(self, prior: Complex, motion: Real, spacing: float, rule: PowerRule) -> Schedule:
        """The schedule with the largest E[surplus] - λk in a frame, at the price λ of `rule`.

        `prior` is R [m, m], and `motion` [models] is the probability of each of the tracker's
        models. Frames begin `spacing` frame lengths apart. A filter that leaves the share P of the
        variance unknown counts as one estimate with the noise P/(1 - P).
        """
        link, slots, periods = self._link, self._slots, self._periods
        level = np.trace(prior).real / link.antennas
        noises = [*(level * _UNKNOWN[:-1] / (1 - _UNKNOWN[:-1])), math.inf]
        worth = [self._selector.surplus(prior, noise, rule) for noise in noises]

        price = 0.0 if rule.goes_by_length else rule.price
        step = MEMORIES[:, None] ** (2 * spacing)
        kept = step**periods
        information = slots * level / link.slot_noise
        wasted_on_phase = _PHASE_SNR / (_PHASE_SNR + link.antennas * information)
        wasted = np.where(KEEPS_PHASE[:, None], 0.0, wasted_on_phase)
        known = 1 - settled_variance(kept, information * (1 - kept * wasted))
        total = link.wpt_symbols(slots) * np.interp(1 - known, _UNKNOWN, worth) - price * slots
        # The frames between two trainings count one by one. Those of the one long period are
        # lumped into three equal stretches.
        stretches = np.minimum(periods - 1, _LONGEST_PERIOD - 1)
        length = (periods - 1) / np.maximum(stretches, 1)
        for stretch in range(_LONGEST_PERIOD - 1):
            left = known * step ** (0.5 + (stretch + 0.5) * length)
            symbols = np.where(stretch < stretches, link.symbols * length, 0.0)
            total += symbols * np.interp(1 - left, _UNKNOWN, worth)
        best = int(np.argmax(motion @ total / periods))
        unknown = 1 - motion @ (known * kept)[:, best]
        return Schedule(int(slots[best]), int(periods[best]), float(unknown))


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


class TrackedPriorPolicy(BudgetPolicy):
    """Holds the budget, aims by a `ChannelTracker`, and trains as a `Scheduler` finds best.

    `rules.steering` keeps R = I, which is all that the receiver knows.
    """

    def __init__(self, solution: Solution, learning: LearningSettings, settled_by: int) -> None:
        link, selector = solution.rules.link, learning.selector
        self._learning = learning
        self._clock = _Clock()
        self._scheduler = Scheduler(link, selector)
        self._covariance = RunningCovariance.empty(link.antennas)
        self._tracker = ChannelTracker.start(link.antennas)
        self._last_update: tuple[Estimate, ChannelTracker] | None = None
        self._schedule = Schedule(selector.probe_slots, 1, 1.0)
        self._as_planned = True
        self._iid_length = selector.best_length(self._tracker.prior(), solution.rules.power_rule)
        super().__init__(solution, settled_by)
        self.longest_training = learning.longest_training(self.longest_training)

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
            "tracker": self._tracker.state(),
            "schedule": list(self._schedule),
            "as_planned": self._as_planned,
            "clock": asdict(self._clock),
        }

    def restore(self, state: dict[str, Any]) -> None:
        self._covariance = RunningCovariance.of(state["memory"])
        self._tracker = self._tracker.restored(state["tracker"])
        self._schedule = Schedule(*state["schedule"])
        self._as_planned = state["as_planned"]
        self._clock = _Clock(**state["clock"])
        self._last_update = None
        super().restore(state)

    def _beam(self, trained: TrainedFrames) -> Beam:
        """Lemma 2's beam on all antennas, for one frame, given its estimate and all before it."""
        estimate = trained.estimate
        tracker = (
            self._tracker if estimate is None else self._updated_tracker(trained.slots, estimate)
        )
        known, unknown = tracker.moments()
        top = np.linalg.eigh(known + unknown)[1][:, -1]
        signal, variance = (np.array([_power_along(top, moment)]) for moment in (known, unknown))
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
        if isinstance(self._learning.length, int):
            return
        tracker = self._tracker
        rule = self._power_rule()
        self._schedule = self._scheduler.best(
            tracker.prior(), tracker.motion, self._clock.spacing, rule
        )
        slots, period, _ = self._schedule
        least, most = _SHARES_THAT_KEEP_THE_PLAN
        is_alike = period == 1 and least * self._iid_length <= slots <= most * self._iid_length
        # Only the planned lengths tell LPA which frames are strong.
        self._as_planned = is_alike or rule.goes_by_length

    def _stopping(self) -> StoppingRule:
        if isinstance(self._learning.length, int):
            return StoppingRule.fixed(self._learning.length)
        if self._as_planned and not self._solution.rules.stopping.is_fixed:
            return super()._stopping()
        (slots, period, _), clock = self._schedule, self._clock
        waited = max(clock.quiet_frames, clock.quiet_time / (2 * clock.spacing))
        is_due = waited >= period or not clock.age
        return StoppingRule.fixed(max(slots if is_due else 0, self._slots_to_catch_up()))

    def _slots_to_catch_up(self) -> int:
        """The slots to train for now, if much less is known than the schedule takes for granted."""
        tracker, most = self._tracker, self._learning.selector.probe_slots
        if self._schedule.period > _LONGEST_PERIOD:
            return 0  # nothing is known that a jump could spoil
        if tracker.jump_probability > _JUMP_IS_SUSPECTED:
            return most
        tolerated = max(1.5 * self._schedule.unknown, 0.12)
        if tolerated >= 1:
            return 0
        known, unknown = tracker.moments()
        top = np.linalg.eigh(known + unknown)[1][:, -1]
        variance = _power_along(top, unknown)
        wanted = tolerated * _power_along(top, tracker.prior())
        if variance <= wanted:
            return 0
        needed = self._solution.rules.link.slot_noise * (1 / wanted - 1 / variance)
        return min(math.ceil(needed), most)


def _power_along(direction: Complex, moment: Complex) -> float:
    return max(float(np.vdot(direction, moment @ direction).real), 0.0)
