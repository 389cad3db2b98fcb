"""From a point's configuration to its plan."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from dsp.allocation.harvesters import LinearHarvester
from dsp.allocation.mean_curve import MeanCurve
from dsp.allocation.power_rules import CurveRule, CutoffRule
from dsp.beamforming.steering_rule import Steering
from dsp.method_names import Length
from dsp.policy.learning_policy import LearningSettings, default_forgetting
from dsp.policy.prediction import Prediction, predict, predict_tracking
from dsp.policy.rules import Rules
from dsp.policy.scheduler import Scheduler
from dsp.policy.solver import (
    Solution,
    planned_spending,
    solve_for_scheme,
    solve_jointly,
    solve_separately,
    total_budget,
)
from dsp.stopping.training_model import TrainingModel
from dsp.system_model import GaussianChannel
from dsp.units import dbm_to_watts
from hil.common.errors import InputError
from hil.config.keys.experiment import Config
from hil.config.points import Point
from hil.plans.bench_checks import check_bench
from hil.plans.custom_policy import OwnPolicy
from hil.plans.layout import waveform_layout
from hil.plans.level_notes import path_key
from hil.plans.meter_window import check_keys
from hil.plans.notes import array_notes, has_closed_form, plan_notes, radio_notes, table_notes
from hil.plans.on_air import on_air_notes
from hil.plans.plan import Plan, start_policy
from hil.plans.progress import announced

_STRONGEST_FADE = 50
"""A harvester's response is tabulated for gains up to this many times the mean of ‖h‖²."""


def same_plan(plan: Plan, point: Point) -> Plan:
    """For a `point` that differs in nothing that is planned."""
    return replace(plan, point=point, own_policy=_own_policy(point))


def checked_plan(point: Point, refines: bool = True) -> Plan:
    """The plan of a point, for the end that transmits."""
    plan = make_plan(point, refines)
    notes = plan.notes + table_notes(plan) + on_air_notes(plan) + array_notes(plan)
    if plan.bench.kind.runs_drivers:
        check_bench(plan)
        check_keys(plan)
        notes += radio_notes(point)
    return replace(plan, notes=notes)


@announced()
def make_plan(point: Point, refines: bool = True) -> Plan:
    """The rules and the prediction alone, as a receiver or a replay needs them.

    `refines` is that of `TrainingModel`.
    """
    config, training = point.config, point.config.training
    link = config.link.dimensions
    channel = channel_model(config)
    prior = channel if training.prior == "known" else GaussianChannel.rayleigh(link.antennas)
    steering = Steering(
        link,
        prior,
        config.feedback_dimension,
        training.estimator,
        training.preamble,
        config.beamformer,
        training.beam_antennas,
    )
    assumed = actual = TrainingModel(steering, prior, refines)
    if not (channel is prior or channel.is_iid):
        actual = TrainingModel(steering, channel, refines)
    length, learning = _length(config, assumed), _learning(config, assumed)
    solution, own = _solution(point, assumed, length), _own_policy(point)
    planned = solution.rules
    if own:
        with _blaming_policy(point):
            solution = Solution(own.with_stopping(planned))
    tracks = _tracks(config, learning is None and actual is assumed)
    if tracks:
        solution = replace(solution, spending=planned_spending(assumed, solution.rules))
    else:
        # The solver for other prices holds many megabytes, and a sweep keeps all its plans.
        solution = replace(solution, stopping_at=None, longest_training=0)
    policy = start_policy(solution, tracks, learning, config)
    layout = waveform_layout(point, policy.longest_training, channel)
    unit_power_w = dbm_to_watts(config.link.received_power_dbm)
    repriced = solution.budget if tracks and actual is not assumed else None
    # Nothing can be said of a user's `stop`, so the paper's rule stands in for it.
    predicted = planned if own and own.stops else solution.rules
    prediction = predict(predicted, actual, point.harvester, unit_power_w, repriced)
    if learning and has_closed_form(config):
        prediction = _with_memory(point, prediction, unit_power_w)
    fitted = config.training_length == "dynamic" and steering.uses_estimate
    plan = Plan(
        point=point,
        solution=solution,
        channel=channel,
        layout=layout,
        prediction=prediction,
        approximate=fitted and not assumed.is_exact,
        notes=[],
        adapts=policy.adapts or bool(own and (own.stops or own.observes)),
        tracks=tracks,
        learning=learning,
        prediction_applies=not (point.policy or learning or config.beamformer == "phase_search"),
        length=length,
        own_policy=own,
    )
    notes = [*point.notes, *plan_notes(plan), *(own.notes if own else [])]
    if own and own.ends_training and config.training.length != "dynamic":
        notes.append(f"training.length has no effect, since {own.user.name} ends training")
    return replace(plan, notes=notes)


def _length(config: Config, model: TrainingModel) -> Length:
    """The length in force. Without training a scheme could not tell frames apart."""
    can_train = model.steering.uses_estimate and model.link.longest_training
    is_open = config.training.length == "auto" and can_train and not model.best_fixed_length
    if is_open and not model.stopping(config.training_length).longest:
        return "best"
    return config.training_length


def _with_memory(point: Point, without: Prediction, unit_power_w: float) -> Prediction:
    """The closed form for a tracked channel, unless the rule planned `without` memory beats it."""
    config = point.config
    slots = config.training.length if isinstance(config.training.length, int) else None
    settled = predict_tracking(
        config.link.dimensions, config.channel.memory, slots, point.harvester, unit_power_w
    )
    return max(without, settled, key=lambda prediction: prediction.energy)


def _solution(point: Point, model: TrainingModel, length: Length) -> Solution:
    config, power, harvester = point.config, point.config.power, point.harvester
    if config.beamformer == "phase_search":
        length = 0
    if length == "best" and power.scheme in ("lpa", "cpa", "lcpa"):
        return solve_for_scheme(model, power.scheme, power.peak)
    if power.scheme != "joint":
        return solve_separately(model, length, power.scheme, power.peak)
    if isinstance(harvester, LinearHarvester):
        return solve_jointly(model, length, CutoffRule(power.peak), total_budget(model))
    highest = power.peak * _STRONGEST_FADE * config.link.antennas
    curve = MeanCurve(harvester, dbm_to_watts(config.link.received_power_dbm), highest)
    solution = None
    if curve.best_efficiency > 0:
        solution = solve_jointly(model, length, CurveRule(curve, power.peak), total_budget(model))
    if solution is None or not _ever_transmits(solution.rules, model):
        raise point.error(
            path_key(point),
            f"the harvester gives nothing at a mean of {config.link.received_power_dbm:.3g} dBm, "
            "even at power.peak, so joint would never transmit. Raise either, or use "
            "power.scheme: constant",
        )
    return solution


def _own_policy(point: Point) -> OwnPolicy | None:
    user = point.policy or point.own_class("policy")
    if user is None:
        return None
    with _blaming_policy(point):
        own = OwnPolicy(user)
        if own.stops and point.config.bench.is_remote and (own.observes or user.given is not None):
            raise InputError(
                "stop runs in the receiver. A separate one has neither your object nor what "
                "observe remembers. Leave out bench.feedback.address, or use a class in a file, "
                "without observe"
            )
    return own


@contextmanager
def _blaming_policy(point: Point) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        key = "policy.file" if point.config.policy.file else "policy.class"
        raise point.error(key, str(error)) from None


def _ever_transmits(rules: Rules, model: TrainingModel) -> bool:
    outcomes = model.outcomes(rules.stopping)
    return bool(rules.power_rule.split_by_power(outcomes)[1].any())


def _learning(config: Config, model: TrainingModel) -> LearningSettings | None:
    training = config.training
    is_tracked = training.prior == "tracked"
    is_idle = is_tracked and config.link.antennas == 1 and config.power.scheme == "constant"
    if not (training.learns and model.steering.uses_estimate) or is_idle:
        return None
    scheduler = Scheduler(model.link, config.feedback_dimension, model.best_fixed_length)
    forgetting = training.forgetting or default_forgetting(scheduler, is_tracked)
    return LearningSettings(scheduler, config.training_length, forgetting, is_tracked)


def _tracks(config: Config, prior_is_right: bool) -> bool:
    """Whether to meet the budget online. By default, unless the planned distribution is exact."""
    if config.power.scheme == "constant" or config.power.tracking == "off":
        return False
    if config.power.tracking == "on" or config.power.horizon_frames:
        return True
    simulated = not config.bench.kind.is_real_time
    drawn = config.channel.model in ("rayleigh", "rician")
    return not (simulated and drawn and prior_is_right)


def channel_model(config: Config) -> GaussianChannel:
    """The statistics that the configuration states. Others state only their unit power."""
    channel, antennas = config.channel, config.link.antennas
    if channel.model == "rician":
        model = GaussianChannel.rician(
            antennas, channel.k_factor, channel.angle_deg, channel.correlation
        )
    elif channel.model == "rayleigh":
        model = GaussianChannel.rayleigh(antennas, channel.correlation)
    else:
        return GaussianChannel.rayleigh(antennas)
    return replace(model, memory=channel.memory)
