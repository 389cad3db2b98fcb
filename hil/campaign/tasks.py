"""A stretch of a simulated point's frames, as the work of one Dask task.

A task is a pure function of its arguments, so one that dies with its worker is run again with the
same result. Where frames are independent, a task need not wait for the one before it. It then runs
two frames early, to find the state in which to begin. Its steps are kept only if that state is the
one in which the task before it really ended, apart from the clock.
"""

import json
from contextlib import closing
from dataclasses import dataclass, replace
from importlib import metadata
from typing import Any

from hil.campaign.runner import Runner
from hil.common.errors import RunError
from hil.devices.safety.permit import Permit
from hil.loop.feedback.connection import LocalConnection
from hil.loop.records import FrameRecord, Position, Step
from hil.plans.on_air import expected_seconds
from hil.plans.plan import Plan

_TASK_FRAMES = 250
_TASK_SAMPLES = 2**23
_TASK_S = 0.25
_EARLY_FRAMES = 2


@dataclass(frozen=True, eq=False)
class Stretch:
    """The `steps` that followed from the position `start`."""

    start: Position
    steps: list[Step]


def is_portable(plan: Plan) -> bool:
    """Whether a point can run on a worker."""
    remembers = plan.own_policy and plan.own_policy.observes
    is_tied_here = plan.bench.kind.is_real_time or plan.bench.is_remote or plan.point.objects
    return not (is_tied_here or remembers)


def is_independent(plan: Plan) -> bool:
    """A user's policy may remember what its state does not show, and a capacitor remembers."""
    return not (plan.adapts or plan.point.policy or plan.point.config.storage.circuit)


def task_frames(plan: Plan) -> int:
    if not plan.bench.kind.stores_frames:
        size = plan.step_frames
        return size * max(int(_TASK_S * plan.frames / expected_seconds(plan)) // size, 1)
    return min(_TASK_FRAMES, _TASK_SAMPLES // (plan.layout.capture if plan.layout else 1))


def work(plan: Plan, start: Position | int, stop: int, version: str) -> Stretch:
    """From a position, or from a frame whose position is not known yet, up to frame `stop`."""
    if (own := metadata.version("wpt-hil")) != version:
        raise RunError(f"a worker has wpt-hil {own}, and the controller {version}")
    early = 0
    if isinstance(start, int):
        early = min(_EARLY_FRAMES, start) if plan.bench.kind.stores_frames else 0
        start = Position(start - early)
    with closing(LocalConnection()) as connection:
        runner = Runner([plan], connection, lambda key, value: None, Permit())
        steps = list(runner.steps(plan, start, stop))
    return Stretch(steps[early - 1].position if early else start, steps[early:])


def joined(plan: Plan, position: Position, stretch: Stretch) -> list[Step] | None:
    """The steps as they follow from `position`, or None if they began in another state."""
    if not plan.bench.kind.stores_frames or stretch.start == position:
        return stretch.steps
    late_ns = position.state["clock_ns"] - stretch.start.state["clock_ns"]
    if json.dumps(_later(stretch.start.state, late_ns)) != json.dumps(position.state):
        return None
    steps = []
    for step in stretch.steps:
        assert isinstance(step.result, FrameRecord)
        step.result.start_s = (round(step.result.start_s * 1e9) + late_ns) / 1e9
        after = Position(step.position.frames, _later(step.position.state, late_ns))
        steps.append(replace(step, position=after))
    return steps


def _later(state: dict[str, Any], by_ns: int) -> dict[str, Any]:
    """Entries that end in `_ns` are instants on the virtual clock."""
    return {
        key: value + by_ns if key.endswith("_ns") and isinstance(value, int) else value
        for key, value in state.items()
    }
