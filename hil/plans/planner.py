"""From a point's configuration to its plan."""

from dataclasses import replace

from dsp.allocation.harvesters import Harvester, LinearHarvester
from dsp.allocation.mean_curve import MeanCurve
from dsp.allocation.power_rules import CurveRule, CutoffRule
from dsp.beamforming.steering_rule import Steering
from dsp.policy.learned_prior_policy import LearningSettings
from dsp.policy.length_selector import LengthSelector
from dsp.policy.prediction import predict
from dsp.policy.rules import Rules
from dsp.policy.solver import Solution, solve_jointly, solve_separately, total_budget
from dsp.stopping.training_model import TrainingModel
from dsp.system_model import GaussianChannel
from dsp.units import dbm_to_watts
from hil.common.errors import InputError
from hil.config.keys.experiment import Config
from hil.config.points import Experiment, Point
from hil.plans.bench_checks import check_bench
from hil.plans.custom_policy import with_custom_stopping
from hil.plans.layout import waveform_layout
from hil.plans.notes import plan_notes, radio_notes, table_notes
from hil.plans.plan import Plan, start_policy

_STRONGEST_FADE = 50
"""A harvester's response is tabulated for gains up to this many times the mean of ‖h‖²."""


def plan_experiment(experiment: Experiment) -> list[Plan]:
    """The plan of each point, checked against its bench."""
    shared: dict[str, Plan] = {}
    plans = []
    for point in experiment.points:
        # Repeats and seeds differ in nothing that is planned.
        key = point.config.model_dump_json(exclude={"name", "notes", "seed", "frames", "campaign"})
        shared[key] = replace(shared[key], point=point) if key in shared else checked_plan(point)
        plans.append(shared[key])
    return plans


def checked_plan(point: Point) -> Plan:
    """The plan of a point, for the end that transmits."""
    plan = make_plan(point)
    notes = plan.notes + table_notes(plan)
    if plan.bench.has_radios:
        check_bench(plan)
        notes += radio_notes(point)
    return replace(plan, notes=notes)


def make_plan(point: Point) -> Plan:
    """The rules and the prediction alone, as a receiver or a replay needs them."""
    config, training = point.config, point.config.training
    link = config.link.dimensions
    harvester = point.harvester
    channel = _channel_model(config)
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
    assumed = TrainingModel(steering, prior)
    actual = assumed if channel is prior or channel.is_iid else TrainingModel(steering, channel)
    solution, learning = _solution(point, assumed, harvester), _learning(config, assumed)
    solution = _customised(point, solution)
    tracks = _tracks(config, learning is None and actual is assumed)
    if not tracks:
        # The solver for other prices holds many megabytes, and a sweep keeps all its plans.
        solution = replace(solution, stopping_at=None, horizon=0)
    policy = start_policy(solution, tracks, learning)
    layout = waveform_layout(point, policy.longest_training, channel)
    unit_power_w = dbm_to_watts(config.link.received_power_dbm)
    repriced = solution.budget if tracks and actual is not assumed else None
    prediction = predict(solution.rules, actual, harvester, unit_power_w, repriced)
    approximate = training.length == "dynamic" and steering.uses_estimate and not assumed.is_exact
    return Plan(
        point=point,
        solution=solution,
        channel=channel,
        layout=layout,
        prediction=prediction,
        approximate=approximate,
        notes=[*point.notes, *plan_notes(point, solution.rules, approximate)],
        adapts=policy.adapts,
        tracks=tracks,
        learning=learning,
    )


def _solution(point: Point, model: TrainingModel, harvester: Harvester) -> Solution:
    config, power = point.config, point.config.power
    length = 0 if config.beamformer == "phase_search" else config.training.length
    if power.scheme != "joint":
        return solve_separately(model, length, power.scheme, power.peak)
    budget = total_budget(model)
    if isinstance(harvester, LinearHarvester):
        return solve_jointly(model, length, CutoffRule(power.peak), budget)
    highest = power.peak * _STRONGEST_FADE * config.link.antennas
    curve = MeanCurve(harvester, dbm_to_watts(config.link.received_power_dbm), highest)
    solution = None
    if curve.best_efficiency > 0:
        solution = solve_jointly(model, length, CurveRule(curve, power.peak), budget)
    if solution is None or not _ever_transmits(solution.rules, model):
        raise point.error(
            "link.received_power_dbm",
            "the harvester gives nothing at this level, even at power.peak, so joint would never "
            "transmit. Raise either, or use power.scheme: constant",
        )
    return solution


def _customised(point: Point, solution: Solution) -> Solution:
    if point.policy is None:
        return solution
    try:
        return Solution(with_custom_stopping(solution.rules, point.policy))
    except InputError as error:
        raise point.error("policy.file", str(error)) from None


def _ever_transmits(rules: Rules, model: TrainingModel) -> bool:
    outcomes = model.outcomes(rules.stopping)
    return bool(rules.power_rule.split_by_power(outcomes)[1].any())


def _learning(config: Config, model: TrainingModel) -> LearningSettings | None:
    training = config.training
    if training.prior != "learned" or not model.steering.uses_estimate:
        return None
    selector = LengthSelector(model.link, config.feedback_dimension, model.best_fixed_length)
    return LearningSettings(selector, training.length, training.forgetting or selector.forgetting)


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
