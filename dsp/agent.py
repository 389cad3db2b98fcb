"""The controller's memory from frame to frame. An agent does no I/O, and draws nothing at random.

For each frame: train by `policy`, call `aim`, and then call `observe`, even if the frame failed.
"""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from dsp import beam
from dsp.allocation import PowerRule, Rule
from dsp.arrays import Complex, Index, Real
from dsp.beam import Beam
from dsp.design import Design, Length
from dsp.estimation import Posterior, Report
from dsp.learning import Memory, complete, informed_beam
from dsp.phase_search import PhaseSearch
from dsp.policy import Policy
from dsp.schedule import Schedule
from dsp.stopping import Bounds
from dsp.tracking import Account

Randomness = Callable[[], np.random.Generator]

_RUNG, _RUNGS = 0.1, 20
"""The joint stopping rule follows the price in steps of 10 %, and so many of them each way."""
_REVIEW_FRAMES = 8
"""The training length is chosen anew this often."""
_AS_PLANNED = 0.7
"""While the learned prior asks for this share of the slots that R = I does, it says too little to
give up a dynamic rule that was planned for R = I."""


class Agent:
    """Executes one policy, and learns nothing. The agents that adapt build on it."""

    adapts = False

    def __init__(self, policy: Policy) -> None:
        self.policy = policy
        self.longest_training = policy.longest_training
        """The most slots that `policy` will ever ask for."""

    def aim(
        self,
        training_slots: int,
        report: Report | None,
        frames: Index,
        randomness: Randomness,
        true_channels: Complex | None = None,
    ) -> tuple[Beam, Real]:
        """As `Policy.aim`. It changes nothing. An agent that adapts takes one frame at a time."""
        return self.policy.aim(training_slots, report, frames, randomness, true_channels)

    def observe(
        self, slots: int | None, report: Report | None, radiated: float, dc_power_w: float | None
    ) -> None:
        """Take in a frame. `slots` is None if it failed, and `dc_power_w` if no meter was read.

        `radiated` is its energy in the paper's units, training included.
        """

    def state(self) -> dict[str, Any]:
        """All that has been learned, in values that JSON keeps exactly."""
        return {}

    def restore(self, state: dict[str, Any]) -> None:
        """Go on from a `state` of an agent of the same plan."""


class SearchingAgent(Agent):
    """Finds the beam by phase search."""

    adapts = True

    def __init__(self, policy: Policy) -> None:
        super().__init__(policy)
        self._search = PhaseSearch((0.0,) * policy.link.antennas)

    def aim(
        self,
        training_slots: int,
        report: Report | None,
        frames: Index,
        randomness: Randomness,
        true_channels: Complex | None = None,
    ) -> tuple[Beam, Real]:
        count = len(frames)
        weights = np.tile(self._search.weights(), (count, 1))
        return Beam(weights, np.zeros(count), np.ones(count)), np.ones(count)

    def observe(
        self, slots: int | None, report: Report | None, radiated: float, dc_power_w: float | None
    ) -> None:
        # Without a reading, the same beam is tried again.
        if slots is not None and dc_power_w is not None and math.isfinite(dc_power_w):
            self._search = self._search.after(float(dc_power_w))

    def state(self) -> dict[str, Any]:
        search = self._search
        return asdict(search) | {"phases": list(search.phases), "readings": list(search.readings)}

    def restore(self, state: dict[str, Any]) -> None:
        phases, readings = tuple(state["phases"]), tuple(state["readings"])
        self._search = PhaseSearch(phases, state["step"], readings, state["best"])


class TrackingAgent(Agent):
    """Moves the price of energy so that the design's budget is met. Without one, it holds still."""

    adapts = True

    def __init__(self, design: Design) -> None:
        super().__init__(design.policy)
        self._design, self._account = design, Account()
        self.longest_training = max(self.longest_training, design.horizon)
        self._revise()

    def aim(
        self,
        training_slots: int,
        report: Report | None,
        frames: Index,
        randomness: Randomness,
        true_channels: Complex | None = None,
    ) -> tuple[Beam, Real]:
        aimed, power = super().aim(training_slots, report, frames, randomness, true_channels)
        return aimed, self._affordable(training_slots, power)

    def observe(
        self, slots: int | None, report: Report | None, radiated: float, dc_power_w: float | None
    ) -> None:
        budget = self._design.budget
        self._account = self._account.after(float(radiated) / budget if budget else 1.0)
        self._revise()

    def state(self) -> dict[str, Any]:
        return asdict(self._account)

    def restore(self, state: dict[str, Any]) -> None:
        self._account = Account(state["frames"], state["debt"], state["drift"])
        self._revise()

    def _revise(self) -> None:
        planned, bounds = self._design.policy, self._bounds()
        self.policy = Policy(
            planned.steering, bounds.thresholds, self._rule(), bounds.abandon_below
        )

    def _rule(self) -> Rule:
        rule = self._design.policy.power_rule
        if self._design.budget is None:
            return rule
        return rule.at_price(rule.price * self._account.price_factor)

    def _bounds(self) -> Bounds:
        design, planned = self._design, self._design.policy
        rung = min(max(round(math.log(self._account.price_factor) / _RUNG), -_RUNGS), _RUNGS)
        if design.bounds_at is None or rung == 0:
            return Bounds(planned.thresholds, planned.abandon_below)
        return design.bounds_at(planned.power_rule.price * math.exp(rung * _RUNG))

    def _affordable(self, training_slots: int, power: Real) -> Real:
        """`power`, moved as little as keeps the debt in its bounds, whatever the price has done."""
        budget, rule = self._design.budget, self.policy.power_rule
        if budget is None:
            return power
        symbols = self.policy.link.wpt_symbols(training_slots)
        least, most = (
            (share * budget - training_slots) / symbols for share in self._account.allowed
        )
        # A plan with no price has found that more energy harvests no more.
        bounded = np.clip(power.astype(float), least if rule.price else 0, most)
        affordable: Real = np.clip(bounded, 0, rule.peak)
        return affordable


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

    def aim(
        self,
        training_slots: int,
        report: Report | None,
        frames: Index,
        randomness: Randomness,
        true_channels: Complex | None = None,
    ) -> tuple[Beam, Real]:
        if report is None:
            blind = Posterior(np.zeros((len(frames), len(self._prior)), complex), self._prior)
            aimed = beam.appraise(beam.optimal(blind), blind)
        else:
            report = self.policy.steering.least_squares(report, training_slots)
            aimed = informed_beam(report, self._prior, self.policy.link.slot_noise / training_slots)
        power = self.policy.power_rule.choose(training_slots, aimed, frames)
        return aimed, self._affordable(training_slots, power)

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
        if not planned.is_fixed and slots >= max(_AS_PLANNED * self._iid_length, 1):
            return super()._bounds()
        if self._account.frames % schedule.probe_period == 0:
            slots = max(slots, schedule.probe_slots)
        return Bounds.fixed(slots)


def start_agent(design: Design, tracks: bool, learning: Learning | None) -> Agent:
    """A new agent for `design`. It meets the budget online if it `tracks`."""
    if design.policy.steering.beamformer == "phase_search":
        return SearchingAgent(design.policy)
    if learning:
        return LearningAgent(design if tracks else replace(design, budget=None), learning)
    return TrackingAgent(design) if tracks else Agent(design.policy)
