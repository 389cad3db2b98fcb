"""The plan of each point: its rules and its predicted result, fixed before any RF."""

import hashlib
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dsp import fixed_length
from dsp.agent import Agent, Learning, start_agent
from dsp.allocation import CurveRule, PowerRule
from dsp.beam import Beam
from dsp.design import Design, Prediction, TrainingModel, design_policy, predict, total_budget
from dsp.harvester import Harvester, LinearHarvester
from dsp.joint import design_joint
from dsp.link import GaussianChannel, Link
from dsp.policy import Policy
from dsp.response import Response
from dsp.schedule import Schedule
from dsp.steering import Steering
from dsp.units import dbm_to_watts, to_db
from dsp.waveform import Layout
from hil import plan_checks
from hil.config.load import Point
from hil.config.schema import Config
from hil.custom_policy import CustomAgent, with_custom_stopping
from hil.errors import InputError
from hil.harvesters import build_harvester
from hil.inputs.user_class import UserClass

_STRONGEST_FADE = 50
"""A harvester's response is tabulated for gains up to this many times the mean of ‖h‖²."""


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

    def as_json(self) -> dict[str, Any]:
        policy, prediction, link = self.policy, self.prediction, self.policy.link
        antennas, slots, energy = fixed_length.best_antenna_count(link)
        rule = policy.power_rule
        document: dict[str, Any] = {
            "parameters": self.point.parameters,
            "frames": self.config.frames,
            "predicted_energy": prediction.energy,
            "mean_slots": prediction.mean_slots,
            "radiated": prediction.radiated,
            "budget": self.design.budget,
            "predicted_outage": prediction.outage,
            "predicted_dc_power_w": prediction.dc_power_w,
            "no_beamforming_energy": link.symbols,
            "predicted_gain_db": to_db(prediction.energy / link.symbols),
            "approximate": self.approximate,
            "adapts": self.adapts,
            "length_probability": prediction.length_probability.tolist(),
            "power": {
                "scheme": self.config.power.scheme,
                "peak": self.peak_power,
                "cutoff_gain": rule.cutoff if isinstance(rule, PowerRule) else None,
                "price": None if self.design.budget is None else rule.price,
                "tracking": self.tracks,
                "curve": self._power_curve(),
            },
            "order_statistic_gain": fixed_length.order_statistic_gain(
                link.antennas, policy.steering.feedback_dimension
            ),
            "best_antennas": {"antennas": antennas, "slots": slots, "energy": energy},
            "waveform": vars(self.layout) if self.layout else None,
            "harvester_curve": self._harvester_curve(),
            "channel_stream": self._channel_stream(),
            "notes": self.notes,
        }
        if self.config.training.length == "dynamic":
            levels = [None if math.isinf(level) else level for level in policy.thresholds.tolist()]
            unreached = [0.0] * (link.slots - len(levels))
            document["thresholds"] = levels + unreached
            document["abandon_below"] = policy.abandon_below.tolist() + unreached
        return document

    def _power_curve(self) -> dict[str, list[float]] | None:
        """A continuous rule's power over the expected gain, after the mean training length."""
        rule, link = self.policy.power_rule, self.policy.link
        if not isinstance(rule, CurveRule):
            return None
        slots = round(self.prediction.mean_slots)
        signal = np.linspace(0, 3 * link.antennas + 3, 121)
        beam = Beam(
            np.ones((121, 1), complex), signal, np.full(121, link.posterior_variance(slots))
        )
        power = rule.choose(slots, beam, np.zeros(121, int))
        return {"gain": beam.expected_gain.tolist(), "power": power.tolist()}

    def _harvester_curve(self) -> dict[str, list[float]]:
        """The curve from 25 dB under the received power to 25 dB over it."""
        inputs = self.unit_power_w * np.logspace(-2.5, 2.5, 101)
        return {"rf_w": inputs.tolist(), "dc_w": self.harvester.dc_power(inputs).tolist()}

    def _channel_stream(self) -> str | None:
        """A name that points share if their frames meet the same simulated channels."""
        config = self.config
        if config.bench.has_radios:
            return None
        identity = f"{self.point.seed} {config.link.antennas} {config.channel!r}"
        return hashlib.sha256(identity.encode()).hexdigest()[:16]


def make_plan(point: Point) -> Plan:
    config, training = point.config, point.config.training
    link = Link(
        config.link.antennas,
        config.link.slots,
        config.link.noise_variance,
        config.link.feedback_slots,
    )
    harvester, notes = build_harvester(point)
    channel = _channel_model(config)
    prior = channel if training.prior == "known" else GaussianChannel.rayleigh(link.antennas)
    steering = Steering(
        link,
        prior,
        config.feedback_dimension,
        training.estimator,
        training.preamble,
        config.beamformer,
    )
    assumed = TrainingModel(steering, prior)
    actual = assumed if channel is prior or channel.is_iid else TrainingModel(steering, channel)
    design, learning = _design(point, assumed, harvester), _learning(config, assumed)
    design, custom = _customised(point, design)
    tracks = _tracks(config, learning is None and actual is assumed)
    if not tracks:
        # The solver for other prices holds many megabytes, and a sweep keeps all its plans.
        design = replace(design, bounds_at=None, horizon=0)
    agent = start_agent(design, tracks, learning)
    layout = plan_checks.waveform_layout(point, agent.longest_training, channel)
    unit_power_w = dbm_to_watts(config.link.received_power_dbm)
    repriced = design.budget if tracks and actual is not assumed else None
    prediction = predict(design.policy, actual, harvester, unit_power_w, repriced)
    approximate = training.length == "dynamic" and steering.uses_estimate and not assumed.is_exact
    notes += plan_checks.notes(point, design.policy, approximate)
    return Plan(
        point=point,
        design=design,
        channel=channel,
        harvester=harvester,
        layout=layout,
        prediction=prediction,
        approximate=approximate,
        notes=notes,
        adapts=agent.adapts,
        tracks=tracks,
        learning=learning,
        custom=custom,
    )


def _design(point: Point, model: TrainingModel, harvester: Harvester) -> Design:
    config, power = point.config, point.config.power
    length = 0 if config.beamformer == "phase_search" else config.training.length
    if power.scheme != "joint":
        return design_policy(model, length, power.scheme, power.peak)
    budget = total_budget(model)
    if isinstance(harvester, LinearHarvester):
        return design_joint(model, length, PowerRule(power.peak), budget)
    highest = power.peak * _STRONGEST_FADE * config.link.antennas
    response = Response(harvester, dbm_to_watts(config.link.received_power_dbm), highest)
    design = None
    if response.best_efficiency > 0:
        design = design_joint(model, length, CurveRule(response, power.peak), budget)
    if design is None or not _ever_transmits(design.policy, model):
        raise point.error(
            "link.received_power_dbm",
            "the harvester gives nothing at this level, even at power.peak, so joint would never "
            "transmit. Raise either, or use power.scheme: constant",
        )
    return design


def _customised(point: Point, design: Design) -> tuple[Design, UserClass | None]:
    if point.config.policy.file is None:
        return design, None
    try:
        custom = UserClass.read(point.config.policy)
        return Design(with_custom_stopping(design.policy, custom)), custom
    except InputError as error:
        raise point.error("policy.file", str(error)) from None


def _ever_transmits(policy: Policy, model: TrainingModel) -> bool:
    outcomes = model.outcomes(policy.thresholds, policy.abandon_below)
    return bool(policy.power_rule.cases(outcomes)[1].any())


def _learning(config: Config, model: TrainingModel) -> Learning | None:
    training = config.training
    if training.prior != "learned" or not model.steering.uses_estimate:
        return None
    schedule = Schedule(model.link, config.feedback_dimension, model.best_fixed_length)
    return Learning(schedule, training.length, training.forgetting or schedule.forgetting)


def _tracks(config: Config, prior_is_right: bool) -> bool:
    """Whether to meet the budget online. By default, unless the planned distribution is exact."""
    if config.power.scheme == "constant" or config.power.tracking == "off":
        return False
    simulated = not config.bench.has_radios
    drawn = config.channel.model in ("rayleigh", "rician")
    return config.power.tracking == "on" or not (simulated and drawn and prior_is_right)


def _channel_model(config: Config) -> GaussianChannel:
    """The statistics that the configuration states. Others state only their unit power."""
    channel, antennas = config.channel, config.link.antennas
    if channel.model == "rician":
        return GaussianChannel.rician(
            antennas, channel.k_factor, channel.angle_deg, channel.correlation
        )
    return GaussianChannel.rayleigh(antennas, channel.correlation * (channel.model == "rayleigh"))
