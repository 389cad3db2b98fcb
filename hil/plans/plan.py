"""The plan of a point."""

from dataclasses import dataclass, replace
from functools import cached_property

from dsp.allocation.budget_controller import Horizon
from dsp.allocation.harvesters import Harvester
from dsp.allocation.power_rules import CurveRule
from dsp.method_names import Length
from dsp.policy.base import Policy
from dsp.policy.budget_policy import BudgetPolicy
from dsp.policy.fading_policy import FadingPolicy
from dsp.policy.learning_policy import LearningPolicy, LearningSettings
from dsp.policy.phase_search_policy import PhaseSearchPolicy
from dsp.policy.prediction import Prediction
from dsp.policy.rules import Rules
from dsp.policy.solver import Solution
from dsp.system_model import GaussianChannel, Link
from dsp.units import dbm_to_watts
from dsp.waveform.training import TrainingLayout
from hil.config.inputs.calibration import Calibration
from hil.config.keys.bench import BenchConfig
from hil.config.keys.experiment import CampaignConfig, Config
from hil.config.points import Point
from hil.plans.custom_policy import CustomPolicy, OwnPolicy

FIRST_PRECISION_CHECK = 200
"""`campaign.precision` ends no point before this frame."""


@dataclass(frozen=True, eq=False)
class Plan:
    """Everything that either end needs to know of a point.

    Later code takes the `link`, the `bench` and so on from here, and goes back to the `point` only
    to locate an error or to store the configuration.
    """

    point: Point
    solution: Solution
    prediction: Prediction

    channel: GaussianChannel
    """The model that the prediction is for."""

    layout: TrainingLayout | None
    """None where no training waveform is sent."""

    approximate: bool
    """Whether the dynamic rule is fitted, since the paper has none for this case."""

    notes: list[str]
    """What the user should know."""

    adapts: bool
    """Whether a frame depends on those before it: by a budget, a prior or a search of phases."""

    tracks: bool
    """Whether the budget is met online."""

    learning: LearningSettings | None
    """For a prior that is learned or tracked."""

    prediction_applies: bool
    """False if the prediction is for another rule than the one that runs."""

    length: Length
    """The training length in force: as configured, or "best" in place of an unset one."""

    own_policy: OwnPolicy | None = None
    """The user's, which keeps its memory for as long as the plan lives."""

    def start(self) -> Policy:
        """A policy that has seen no frame yet."""
        if self.own_policy:
            return CustomPolicy(self.rules, self.own_policy, self.peak_power)
        return start_policy(self.solution, self.tracks, self.learning, self.point.config)

    @cached_property
    def step_frames(self) -> int:
        """The frames that are stored together. Without frames, 32 batches give an interval."""
        if self.bench.kind.stores_frames:
            return 1
        return min(max(self.frames // 32, 1), 2**12 if self.adapts else 2**20)

    def step_end(self, first: int) -> int:
        """Where the frames that are stored together with frame `first` end.

        A trace that wraps gets 32 batches in its first pass, which alone shows how it varies.
        """
        ends = [self.frames, (first // self.step_frames + 1) * self.step_frames]
        trace = self.point.trace
        if trace is not None and first < len(trace) < self.frames and len(trace) > 1:
            size = max(len(trace) // 32, 1)
            ends += [len(trace), (first // size + 1) * size]
        return min(ends)

    @property
    def peak_power(self) -> float:
        """No frame's WPT power, in units of P0, is higher."""
        return self.point.config.power.peak if self.point.policy else self.rules.power_rule.peak

    @cached_property
    def rules(self) -> Rules:
        """The planned rules. Those of the next frame are the policy's."""
        return self.solution.rules

    @cached_property
    def receiver_rules(self) -> Rules:
        """The planned rules, with a user's own `stop`."""
        return self.start().rules if self.own_policy else self.rules

    @cached_property
    def index(self) -> int:
        return self.point.index

    @cached_property
    def seed(self) -> int:
        return self.point.seed

    @cached_property
    def frames(self) -> int:
        return self.point.config.frames

    @cached_property
    def link(self) -> Link:
        return self.rules.link

    @cached_property
    def bench(self) -> BenchConfig:
        return self.point.config.bench

    @cached_property
    def campaign(self) -> CampaignConfig:
        return self.point.config.campaign

    @cached_property
    def harvester(self) -> Harvester:
        return self.point.harvester

    @property
    def calibration(self) -> Calibration | None:
        return self.point.calibration

    @property
    def sample_noise(self) -> float:
        return self.point.config.sample_noise

    @cached_property
    def unit_power_w(self) -> float:
        """The RF power at the harvester for a gain of 1."""
        return dbm_to_watts(self.point.config.link.received_power_dbm)


def start_policy(
    solution: Solution, tracks: bool, learning: LearningSettings | None, config: Config
) -> Policy:
    """A new policy for `solution`. If it `tracks`, it meets the budget when `config` asks."""
    rules = solution.rules
    horizon = Horizon(config.frames, config.power.horizon_frames)
    if rules.steering.beamformer == "phase_search":
        return PhaseSearchPolicy(rules)
    if learning:
        return LearningPolicy(
            solution if tracks else replace(solution, budget=None), learning, horizon
        )
    if not tracks:
        return Policy(rules)
    if isinstance(rules.power_rule, CurveRule) and rules.steering.is_textbook:
        return FadingPolicy(solution, horizon)
    return BudgetPolicy(solution, horizon)
