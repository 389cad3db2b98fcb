"""What is left to do of a stored run: its own configuration, and what `resume --set` adds."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hil.bench.simulated import symbol_simulator
from hil.campaign.input_checks import check_inputs
from hil.campaign.planning import plan_points
from hil.common.errors import InputError
from hil.config.contradictions import check_overrides, check_points
from hil.config.keys.experiment import Config
from hil.config.load import Overrides, load_tree, parse_overrides, read_tree, value_at
from hil.config.objects import Objects, supplied
from hil.config.one_point import is_within
from hil.config.points import Experiment, Point
from hil.config.stored import (
    CAPTURING,
    EXTENDING,
    Relocate,
    Settings,
    extended_tree,
    is_free,
    resolved_point,
)
from hil.config.sweep import MANUAL
from hil.loop.records import OK
from hil.plans.plan import Plan
from hil.plans.stored import as_begun
from hil.results.troubles import FIRST_RELEASE
from hil.store import captures, columns, layout
from hil.store.description import InputCopies
from hil.store.extension import Extension, finish_config
from hil.store.reader import RunReader, StoredPoint, read_run

_BEGUN_BY_THE_FIRST_RELEASE = (
    f"This run was begun by {FIRST_RELEASE}. Its new frames are of another signal than its first "
    "ones, so check the bench's limits"
)
_NOT_IN_TURN = (
    "Points were added to this run. They did not take turns with the frames stored before, so a "
    "drift of the bench enters their comparison"
)


@dataclass(frozen=True, eq=False)
class Resumption:
    """`record` is the run's as it was read. There are no `plans` if no frame is left to run."""

    record: dict[str, Any]
    extension: Extension | None
    plans: Sequence[Plan] = ()
    warnings: list[str] = field(default_factory=list)


def prepare(folder: Path, overrides: Overrides, objects: Objects) -> Resumption:
    """Check and plan all that a resumed run will do. Nothing that is stored changes."""
    settings, inputs = parse_overrides(overrides), InputCopies(folder)
    with read_run(folder) as reader:
        record, stored, missing = reader.record, reader.points, reader.missing
    if record["status"] == "running":
        raise InputError(f"{folder}: is still running in another process")
    finish_config(folder, record)
    before = _unedited(folder, stored, settings, inputs.relocate)
    experiment = before
    if settings:
        tree = extended_tree(before.tree, settings, record.get("written"), inputs.relocate)
        experiment = as_begun(load_tree(tree), [point.config for point in stored])
        _check_settings(experiment, stored, settings, inputs.relocate)
        check_overrides(experiment.tree, overrides)

    experiment = supplied(experiment, objects)
    check_points(experiment, first=len(stored))
    differs = partial(_differs, experiment, stored)
    grows = len(experiment.points) > len(stored) or any(map(differs, EXTENDING))
    pairs = zip(before.points, experiment.points, strict=False)
    changes = grows or differs("notes") or any(a.config != b.config for a, b in pairs)
    given = {key: node.plain() for key, node in settings}
    extension = partial(Extension, experiment, inputs, given)
    if record["status"] == "complete" and not grows:
        return Resumption(record, extension([], {}) if changes else None)

    with read_run(folder) as reader:
        _check_lengths(reader, experiment)
        _check_captures(reader, experiment)
    plans = plan_points(experiment, [point.config for point in stored])
    added = plans[len(stored) :]
    with read_run(folder) as reader:
        warnings = check_inputs(reader, plans)
        repeat_from = _unfitting_batches(reader, plans) if differs("frames") else {}
    if any(point.is_from_first_release and point.kind.is_real_time for point in stored):
        warnings.append(_BEGUN_BY_THE_FIRST_RELEASE)
    if missing:
        warnings.append(f"The run was resumed in spite of this: {missing.partition('. ')[0]}")
    if any(plan.bench.kind.is_real_time and plan.campaign.order != "sequential" for plan in added):
        warnings.append(_NOT_IN_TURN)
    return Resumption(record, extension(plans, repeat_from) if changes else None, plans, warnings)


def recall(plans: Sequence[Plan], reader: RunReader) -> None:
    """Let each policy that observes hear the stored frames again. An object remembers them."""
    done = dict(reader.database.execute("SELECT point, frames FROM progress"))
    query = (
        "SELECT status, slots, estimate, meter_power_w FROM frames WHERE point = ? ORDER BY frame"
    )
    for plan in plans:
        own, frames = plan.own_policy, done.get(plan.index, 0)
        if not (own and own.observes and frames):
            continue
        if plan.point.objects.get("policy"):
            own.heard = frames
        elif not plan.bench.kind.stores_frames:
            symbol_simulator(plan).simulate(0, frames)
        else:
            for status, slots, blob, dc_power_w in reader.database.execute(query, (plan.index,)):
                estimate = np.nan_to_num(columns.vectors([blob], plan.link.antennas)[0])
                if status == OK:
                    own.hear(slots, estimate, dc_power_w)
                else:
                    own.hear(None, np.zeros_like(estimate), dc_power_w)


def _unedited(
    folder: Path, stored: Sequence[StoredPoint], settings: Settings, relocate: Relocate
) -> Experiment:
    """The run's own configuration. A key that is set anew may have been edited too."""
    experiment = as_begun(load_tree(read_tree(folder / layout.CONFIG)), [p.config for p in stored])
    if len(experiment.points) != len(stored):
        raise experiment.tree.locate("sweep").error(
            f"sweep: was changed after the run began, and no longer has {len(stored)} points. "
            "Put it back. To add values, use resume --set sweep.KEY=[...]"
        )
    set_anew = [key for key, _ in settings if key in EXTENDING]
    for point, original in zip(experiment.points, stored, strict=True):
        for key in _changes(original, point, relocate, allowed=set_anew):
            cure = "Put it back, or start anew"
            if key in EXTENDING and key not in point.parameters:
                value = value_at(point.config, key)
                cure = f"To extend the run, use resume --set {key}={'' if value is None else value}"
            raise point.error(key, f"was changed after the run began. {cure}")
    return experiment


def _check_settings(
    experiment: Experiment, stored: Sequence[StoredPoint], settings: Settings, relocate: Relocate
) -> None:
    for point, original in zip(experiment.points, stored, strict=False):
        for key in _changes(original, point, relocate, allowed=EXTENDING):
            place = next((node.place for name, node in settings if is_within(key, [name])), None)
            raise (place or settings[-1][1].place).error(
                f"{key}: cannot change, since the stored frames were run with it. resume takes "
                "frames, campaign.precision, further values of a swept key, notes and addresses. "
                "For anything else, start a new run"
            )
    for key, node in settings:
        if key in EXTENDING and all(
            p.tree.locate(key) is not node.place for p in experiment.points
        ):
            raise node.place.error(f"{key}: has no effect, since each variant sets its own")


def _changes(
    original: StoredPoint, point: Point, relocate: Relocate, allowed: Sequence[str]
) -> Iterable[str]:
    """The keys in which a point is no longer the stored one."""
    then = original.config
    with suppress(ValueError):  # this puts in the defaults of keys that came with a later release
        then = resolved_point(Config.model_validate(then), Path.as_posix)
    keys = list(_different_keys(then, resolved_point(point.config, relocate)))
    for name in {*original.parameters, *point.parameters}:
        is_label = name in ("variant", "repeat") or name.startswith(MANUAL)
        if is_label and original.parameters.get(name) != point.parameters.get(name):
            keys.append(f"sweep.{name}{'' if name.startswith(MANUAL) else 's'}")
    uri = original.config["bench"]["transmitter"]["uri"]
    radios = len(uri) if isinstance(uri, list) else 1
    if not point.config.bench.capture_iq:
        allowed = (*allowed, CAPTURING)
    changed = [key for key in keys if not is_free(key) and key not in allowed]
    if radios != max(len(point.config.bench.transmitter.uris), 1):
        changed.append("bench.transmitter.uri")  # addresses may change, but not their number
    return changed


def _different_keys(before: dict[str, Any], after: dict[str, Any], at: str = "") -> Iterable[str]:
    for name in before | after:
        old, new = before.get(name), after.get(name)
        if isinstance(old, dict) and isinstance(new, dict):
            yield from _different_keys(old, new, f"{at}{name}.")
        elif old != new:
            yield at + name


def _differs(experiment: Experiment, stored: Sequence[StoredPoint], key: str) -> bool:
    section, _, name = key.rpartition(".")
    return any(
        (original.config[section] if section else original.config).get(name)
        != value_at(point.config, key)
        for point, original in zip(experiment.points, stored, strict=False)
    )


def _check_lengths(reader: RunReader, experiment: Experiment) -> None:
    query = "SELECT point, frames FROM progress ORDER BY frames DESC"
    for index, frames in reader.database.execute(query).fetchall():
        if (point := experiment.points[index]).config.frames < frames:
            raise point.error(
                "frames",
                f"is the new total for each point, and {frames:,} are stored already. "
                "Give that many or more",
            )


def _check_captures(reader: RunReader, experiment: Experiment) -> None:
    """Of the points that would add to theirs."""
    for index, frames in reader.database.execute("SELECT point, frames FROM progress").fetchall():
        config = experiment.points[index].config
        if config.bench.capture_iq and frames < config.frames:
            captures.check(reader, index)


def _unfitting_batches(reader: RunReader, plans: Sequence[Plan]) -> dict[int, int]:
    """For each `symbol` point, the first frame whose batch a run of this length would not have.

    A batch's size follows from the point's length, and its noise from its first frame. Simulating
    those batches again is what makes an extended run equal to one that was planned so long.
    """
    found = {}
    for point, plan in zip(reader.points, plans, strict=False):
        if not point.has_frames:
            for first, batch in reader.stored_batches(point, "energy").items():
                if first + batch.count != plan.step_end(first):
                    # Only the state after the last batch is stored.
                    has_state = plan.adapts or plan.point.config.storage.circuit
                    found[point.index] = 0 if has_state else first
                    break
    return found
