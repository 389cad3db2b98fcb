"""Planning a whole sweep: faults are looked for where they show soonest, and a wait is
announced."""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from dsp.allocation.power_rules import CutoffRule
from dsp.method_names import UNTRAINED
from dsp.system_model import GaussianChannel
from hil.config.keys.experiment import PolicyConfig, PowerConfig, TrainingConfig
from hil.config.keys.files import ChannelConfig
from hil.config.points import Experiment, Point
from hil.plans.bench_checks import check_bench, check_limits
from hil.plans.layout import waveform_layout
from hil.plans.plan import Plan
from hil.plans.planner import make_plan, plan_experiment, planning_key
from hil.plans.stored import StoredConfig

_LOG = logging.getLogger("hil")
_QUIET_S, _EVERY_S = 2.0, 5.0


def plan_points(experiment: Experiment, stored: Sequence[StoredConfig] = ()) -> list[Plan]:
    """The plan of each point, checked against its bench. `stored` is as in `plan_experiment`."""
    alike: dict[str, list[Point]] = {}
    for point in experiment.points:
        alike.setdefault(planning_key(point), []).append(point)
    groups, plans = list(alike.values()), list[Plan]()
    with _announced(lambda: f"{len(plans):,} of {len(experiment.points):,} points"):
        for group in groups:
            _check_cheaply(group[0])
        # The far end of a sweep is where it most often asks too much.
        for group in (groups[-1], *groups[:-1]):
            plans += plan_experiment(replace(experiment, points=group), stored)
    return sorted(plans, key=lambda plan: plan.index)


def _check_cheaply(point: Point) -> None:
    """Refuse what fails with any stopping rule, without solving for the point's own."""
    config, layout = point.config, None
    length, channel = config.training.length, config.channel
    trains = config.beamformer not in UNTRAINED and not point.policy
    if trains and isinstance(length, int) and channel.model == "rayleigh":
        model = GaussianChannel.rayleigh(config.link.antennas, channel.correlation)
        layout = waveform_layout(point, length, model)
    if config.bench.has_radios:
        # Without the training length, the meter's check would advise too short a slot.
        (check_bench if layout else check_limits)(replace(_untrained(point), layout=layout))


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


@contextmanager
def _announced(state: Callable[[], str]) -> Iterator[None]:
    """A thread does the telling, since one point's plan can take many seconds."""
    began, ended = time.monotonic(), threading.Event()

    def tell() -> None:
        wait_s = _QUIET_S
        while not ended.wait(wait_s):
            _LOG.info("Planning: %s done after %.0f s", state(), time.monotonic() - began)
            wait_s = _EVERY_S

    thread = threading.Thread(target=tell, daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
