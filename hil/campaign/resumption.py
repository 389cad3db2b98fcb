"""The plans of a stored run, made again."""

from collections.abc import Sequence
from pathlib import Path

from hil.common.errors import InputError
from hil.config.load import load
from hil.config.resolved import resolved_point
from hil.plans.plan import Plan
from hil.plans.planner import plan_experiment
from hil.store import layout
from hil.store.reader import StoredPoint

_MAY_CHANGE = (".uri", ".address", ".serial", ".feedback", "max_failed_in_a_row", "_attempts")


def stored_plans(folder: Path, stored: Sequence[StoredPoint]) -> list[Plan]:
    """The plans of a run, from its own configuration, which must not have been edited."""
    home = folder.absolute()
    experiment = load(folder / layout.CONFIG)
    if len(experiment.points) != len(stored):
        raise InputError(f"{folder / layout.CONFIG}: no longer has {len(stored)} points")

    def relocate(path: Path) -> str:
        return path.relative_to(home).as_posix() if path.is_relative_to(home) else str(path)

    for point, original in zip(experiment.points, stored, strict=True):
        if key := _first_change(original.config, resolved_point(point.config, relocate)):
            raise point.error(key, "was changed after the run began. Put it back, or start anew")
    return plan_experiment(experiment)


def _first_change(before: dict[str, object], after: dict[str, object], at: str = "") -> str | None:
    """The first key that differs. Addresses and patience may change, as after a repair."""
    for name, old in before.items():
        new, key = after.get(name), at + name
        if key.endswith(_MAY_CHANGE):
            continue
        if isinstance(old, dict) and isinstance(new, dict):
            if changed := _first_change(old, new, f"{key}."):
                return changed
        elif old != new:
            return key
    return None
