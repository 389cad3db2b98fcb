"""From a point's configuration to its plan."""

from dataclasses import replace

from dsp.agents.learning import Learning
from dsp.allocation import CurveRule, PowerRule
from dsp.design import Design, design_policy, total_budget
from dsp.harvester import Harvester, LinearHarvester
from dsp.joint import design_joint
from dsp.link import GaussianChannel
from dsp.policy import Policy
from dsp.prediction import predict
from dsp.response import Response
from dsp.schedule import Schedule
from dsp.steering import Steering
from dsp.training_model import TrainingModel
from dsp.units import dbm_to_watts
from hil.config.load import Point
from hil.errors import InputError
from hil.inputs.user_class import UserClass
from hil.plans import checks
from hil.plans.custom_policy import with_custom_stopping
from hil.plans.harvesters import build_harvester
from hil.plans.plan import Plan, start_agent
from hil.schema.experiment import Config

_STRONGEST_FADE = 50
"""A harvester's response is tabulated for gains up to this many times the mean of ‖h‖²."""


def make_plan(point: Point) -> Plan:
    config, training = point.config, point.config.training
    link = config.link.dimensions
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
    layout = checks.waveform_layout(point, agent.longest_training, channel)
    unit_power_w = dbm_to_watts(config.link.received_power_dbm)
    repriced = design.budget if tracks and actual is not assumed else None
    prediction = predict(design.policy, actual, harvester, unit_power_w, repriced)
    approximate = training.length == "dynamic" and steering.uses_estimate and not assumed.is_exact
    notes += [*point.notes, *checks.notes(point, design.policy, approximate)]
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
    outcomes = model.outcomes(policy.bounds)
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
