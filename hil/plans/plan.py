"""The plan of a point."""

from dataclasses import dataclass, replace

from dsp.agents.base import Agent
from dsp.agents.learning import Learning, LearningAgent
from dsp.agents.searching import SearchingAgent
from dsp.agents.tracking import TrackingAgent
from dsp.design import Design
from dsp.harvester import Harvester
from dsp.link import GaussianChannel
from dsp.policy import Policy
from dsp.prediction import Prediction
from dsp.units import dbm_to_watts
from dsp.waveform import Layout
from hil.config.load import Point
from hil.inputs.user_class import UserClass
from hil.plans.custom_policy import CustomAgent
from hil.schema.experiment import Config


@dataclass(frozen=True, eq=False)
class Plan:
    """Everything that either end needs to know of a point.

    `channel` is the model that the prediction is for. `layout` is None where no training waveform
    is sent. `notes` are what the user should know. The plan `adapts` if a frame depends on those
    before it: because it `tracks` the budget, has `learning` for its prior, or searches phases.
    """

    point: Point
    design: Design
    channel: GaussianChannel
    harvester: Harvester
    layout: Layout | None
    prediction: Prediction
    approximate: bool
    notes: list[str]
    adapts: bool
    tracks: bool
    learning: Learning | None
    custom: UserClass | None

    def start(self) -> Agent:
        """An agent that has seen no frame yet."""
        if self.custom:
            return CustomAgent(self.policy, self.custom, self.peak_power)
        return start_agent(self.design, self.tracks, self.learning)

    @property
    def peak_power(self) -> float:
        """No frame's WPT power, in units of P0, is higher."""
        return self.config.power.peak if self.custom else self.policy.power_rule.peak

    @property
    def policy(self) -> Policy:
        """The planned policy. The policy of the next frame is the agent's."""
        return self.design.policy

    @property
    def config(self) -> Config:
        return self.point.config

    @property
    def unit_power_w(self) -> float:
        """The RF power at the harvester for a gain of 1."""
        return dbm_to_watts(self.config.link.received_power_dbm)


def start_agent(design: Design, tracks: bool, learning: Learning | None) -> Agent:
    """A new agent for `design`. It meets the budget online if it `tracks`."""
    if design.policy.steering.beamformer == "phase_search":
        return SearchingAgent(design.policy)
    if learning:
        return LearningAgent(design if tracks else replace(design, budget=None), learning)
    return TrackingAgent(design) if tracks else Agent(design.policy)
