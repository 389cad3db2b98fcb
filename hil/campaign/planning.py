"""Planning a whole sweep. Faults are looked for where they show soonest."""

from collections.abc import Sequence
from dataclasses import replace

from dsp.allocation.power_rules import CutoffRule
from dsp.method_names import UNTRAINED
from hil.common import interrupts
from hil.config.keys.experiment import PolicyConfig, PowerConfig, TrainingConfig
from hil.config.keys.files import ChannelConfig
from hil.config.points import Experiment, Point
from hil.plans.bench_checks import check_bench
from hil.plans.layout import waveform_layout
from hil.plans.meter_window import check_keys
from hil.plans.plan import Plan
from hil.plans.planner import channel_model, checked_plan, make_plan, same_plan
from hil.plans.progress import announced
from hil.plans.stored import StoredConfig, is_first_release


def plan_points(experiment: Experiment, stored: Sequence[StoredConfig] = ()) -> list[Plan]:
    """The plan of each point, checked against its bench.

    A run that goes on passes the configurations that it `stored`, and keeps its prices.
    """
    alike: dict[str, list[Point]] = {}
    for point in experiment.points:
        alike.setdefault(_planning_key(point), []).append(point)
    groups, plans = list(alike.values()), list[Plan]()
    refines = not any(map(is_first_release, stored))
    with announced(len(experiment.points), lambda: len(plans)):
        for group in groups:
            _check_cheaply(group[0])
        # The far end of a sweep is where it most often asks too much.
        for first, *others in (groups[-1], *groups[:-1]):
            interrupts.check()
            plans.append(plan := checked_plan(first, refines))
            plans += [same_plan(plan, point) for point in others]
    plans.sort(key=lambda plan: plan.index)
    if not stored:
        _check_swept_length(plans)
    return plans


def _check_swept_length(plans: Sequence[Plan]) -> None:
    """Refuse a sweep of the training length in which a user's policy sets every length."""
    first = plans[0].point
    others = [
        p.point for p in plans if p.point.config.training.length != first.config.training.length
    ]
    if others and all(plan.own_policy and plan.own_policy.ends_training for plan in plans):
        raise others[0].error(
            "training.length",
            "would have no effect, since the policy's stop or thresholds end training. To compare "
            "it with built-in lengths, name it in a variant of its own and nowhere else",
        )


def _planning_key(point: Point) -> str:
    """Equal for points that differ in nothing that is planned, as repeats and seeds do."""
    unplanned = {"name", "notes", "seed", "frames", "campaign", "storage"}
    return point.config.model_dump_json(exclude=unplanned)


def _check_cheaply(point: Point) -> None:
    """Refuse what fails with any stopping rule, without solving for the point's own."""
    config, length = point.config, point.config.training.length
    trains = config.beamformer not in UNTRAINED and not point.policy
    slots = length if trains and isinstance(length, int) else 0
    layout = waveform_layout(point, slots, channel_model(config))
    if config.bench.kind.runs_drivers:
        plan = replace(_untrained(point), layout=layout)
        check_bench(plan)
        if layout:  # without the training length, this would advise too short a slot
            check_keys(plan)


def _untrained(point: Point) -> Plan:
    """A plan with the point's bench and peak power, whose frames are all WPT."""
    config = point.config
    plain = {
        "training": TrainingConfig(length=0),
        "channel": ChannelConfig(),
        "power": PowerConfig(),
        "policy": PolicyConfig(),
    }
    plan = make_plan(replace(point, config=config.model_copy(update=plain), policy=None))
    if config.power.scheme != "constant":
        rules = replace(plan.rules, power_rule=CutoffRule(config.power.peak))
        plan = replace(plan, solution=replace(plan.solution, rules=rules))
    return replace(plan, point=point)
