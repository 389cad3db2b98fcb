"""A configuration as a run keeps it, and as `resume --set` extends it.

It is written out with all its defaults, so that it means the same anywhere.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from hil.config import power_levels
from hil.config.keys.experiment import Config
from hil.config.load import load_tree, override, read_bench
from hil.config.one_point import is_within
from hil.config.points import Experiment
from hil.config.sweep import STAGES, axes, listed
from hil.config.syntax.tree import Node
from hil.config.syntax.validation import file_keys, resolve_path

_INPUT_KEYS = [key for key in file_keys(Config) if key != "bench.feedback.keys"]
"""The files that a run keeps a copy of. Secret keys stay where they are."""

_FREE_FORM = ("options", "where", "index")
"""Mappings whose keys are the user's own, and may differ between points."""

Relocate = Callable[[Path], str]
"""Gives the path under which to write an input file."""

EXTENDING = ("frames", "campaign.precision")
"""The keys that say how long a point runs."""
CAPTURING = "bench.capture_iq"
"""It may be switched off, so that a run can go on whose captures are lost."""
_DEVICES = ("bench.transmitter", "bench.receiver", "bench.meter")
_FREE = (
    *("notes", "bench.feedback", "bench.transmitter.uri", "bench.receiver.uri"),
    *("bench.meter.address", "bench.meter.serial", "bench.meter.visa_library"),
    *(f"{device}.options.{name}" for device in _DEVICES for name in ("uri", "address", "serial")),
    *("bench.sync_attempts", "bench.reconnect_attempts", "campaign.max_failed_in_a_row"),
)
"""The notes, and the keys and sections that say where a device is and how often to try it."""

Settings = Sequence[tuple[str, Node]]


def resolved_point(config: Config, relocate: Relocate) -> dict[str, Any]:
    """Every key of one point, with its input files relocated."""
    values = config.model_dump(mode="json")
    for key in _INPUT_KEYS:
        *sections, name = key.split(".")
        section = values
        for part in sections:
            section = section.get(part) or {}
        if section.get(name):
            section[name] = relocate(Path(section[name]))
    return values


def resolved_experiment(experiment: Experiment, relocate: Relocate) -> dict[str, Any]:
    """A configuration that gives the same points. Keys that vary are left as the user had them."""
    points = [resolved_point(point.config, relocate) for point in experiment.points]
    written = as_written(experiment, relocate)
    resolved = _shared(points, written)
    if any(map(power_levels.has_derived_levels, experiment.points)):
        _restate_levels(resolved, experiment.tree)
    if written.get("sweep"):
        resolved["sweep"] = written["sweep"]
    return resolved


def _restate_levels(resolved: dict[str, Any], tree: Node) -> None:
    """Put back the levels that `tree` states. One that was worked out would count as stated."""
    for key in power_levels.KEYS:
        *sections, name = key.split(".")
        section = resolved
        for part in sections:
            section = section[part]
        if (value := power_levels.stated_number(tree, key)) is None:
            section.pop(name, None)
        else:
            section[name] = value


def as_written(experiment: Experiment, relocate: Relocate) -> dict[str, Any]:
    """The keys that the user stated, with bench files put in."""
    written: dict[str, Any] = _written(experiment.tree, "", relocate)
    return written


def _shared(values: list[dict[str, Any]], written: Any) -> dict[str, Any]:
    written = written if isinstance(written, dict) else {}
    shared = {}
    for key, first in values[0].items():
        column = [value[key] for value in values]
        if all(value == first for value in column):
            shared[key] = first
        elif key not in _FREE_FORM and all(isinstance(value, dict) for value in column):
            shared[key] = _shared(column, written.get(key))
        elif key in written:
            shared[key] = written[key]
    return shared


def _written(node: Node, key: str, relocate: Relocate) -> Any:
    """The plain value of the `node` at `key`, with bench files put in and input files relocated."""
    if isinstance(node.value, list):
        return [_written(item, key, relocate) for item in node.value]
    if isinstance(node.value, dict):
        if key == "sweep":
            return {name: _written_axis(axis, name, relocate) for name, axis in node.value.items()}
        prefix = f"{key}." if key else ""
        return {
            name: _written(child, prefix + name, relocate) for name, child in node.value.items()
        }
    if isinstance(node.value, str) and key == "bench":
        return _written(power_levels.with_own_power(read_bench(node)), key, relocate)
    if isinstance(node.value, str) and key in _INPUT_KEYS:
        return relocate(resolve_path(node).absolute())
    return node.value


def _written_axis(axis: Node, key: str, relocate: Relocate) -> Any:
    """An axis holds values of its key, and each variant holds keys from the top."""
    if key == "variants":
        return {name: _written(variant, "", relocate) for name, variant in axis.children.items()}
    return _written(axis, key, relocate)


def is_free(key: str) -> bool:
    """Whether a key may change when a run is resumed, because no result depends on it."""
    return is_within(key, _FREE)


def extended_tree(
    tree: Node, settings: Settings, written: Mapping[str, Any] | None, relocate: Relocate
) -> Node:
    """The run's `tree` with the `settings`. `written` is the configuration that the run began from.

    Values of swept keys are only ever added, and the sweep notes its earlier size, so the stored
    points keep their numbers. Whether other keys may change is for the caller to check.
    """
    sweep = tree.find("sweep") or Node({}, tree.place)
    sizes = _sizes(sweep)
    further = [pair for key, node in settings for pair in _further_values(key, node)]
    if further and written:
        tree = _without_defaults(tree, written)
    for key, node in settings:
        if key in sizes or key.startswith("manual."):
            raise node.place.error(
                f"{key}: a run keeps its points. To add values to a key that it sweeps, "
                f"write sweep.{key}=[...]"
            )
        if not f"{key}.".startswith("sweep."):
            tree = override(tree, key, node)
    for key, node in further:
        if key not in sizes:
            raise node.place.error(
                f"sweep: this run does not sweep {key}, so its points have no place on that axis. "
                f"It sweeps {', '.join(sizes) or 'nothing'}. Start a new run"
            )
        sweep = sweep.with_child(key, _widened(tree, sweep, key, node, relocate))
    if _sizes(sweep) != sizes:
        stages = sweep.children[STAGES].value if STAGES in sweep.children else []
        assert isinstance(stages, list)
        sweep = sweep.with_child(STAGES, Node([*stages, Node.of(sizes, sweep.place)], sweep.place))
    return tree.with_child("sweep", sweep if sizes else None)


def _sizes(sweep: Node) -> dict[str, int]:
    return {key: len(axis) for key, axis in axes(sweep).items()} if sweep.children else {}


def _further_values(key: str, node: Node) -> Iterator[tuple[str, Node]]:
    if key == "sweep":
        if not node.children:
            raise node.place.error("sweep: a run keeps its points. Give further values of a key")
        yield from node.children.items()
    elif key.startswith("sweep.variants."):
        yield "variants", Node({key.removeprefix("sweep.variants."): node}, node.place)
    elif key.startswith("sweep."):
        yield key.removeprefix("sweep."), node


def _without_defaults(tree: Node, written: Mapping[str, Any]) -> Node:
    """The keys that the user wrote, and those that an earlier resume may have changed.

    Some defaults follow other keys, so a new point must not inherit those of the old ones.
    """
    stated = Node.of(written, tree.place)
    for name, child in tree.children.items():
        for key, node in child.leaves(name):
            if is_free(key) or key in (*EXTENDING, CAPTURING):
                stated = stated.assign(key, node)
    return stated


def _widened(tree: Node, sweep: Node, key: str, given: Node, relocate: Relocate) -> Node:
    """The axis `key`, followed by those of the `given` values that it lacks."""
    old = sweep.children[key]
    if not isinstance(given.value, list | dict) and key not in ("repeats", "variants"):
        given = Node([given], given.place)
    count = _sizes(Node({key: given}, given.place))[key]
    if key == "repeats":
        if count < _sizes(sweep)[key]:
            raise given.place.error(f"sweep.repeats: the run has {old.value}, and keeps them all")
        return given
    if key == "variants":
        return Node(old.children | given.children, old.place)

    # Values are compared by the points that they give, because one value has several spellings:
    # 1e3 is 1000, and a user's file is the same as the run's copy of it.
    kept, offered = listed(key, old), listed(key, given)
    line = {name: _first(name, sweep.children[name]) for name in _sizes(sweep)}
    line[key] = Node([*kept, *offered], given.place)
    points = load_tree(tree.with_child("sweep", Node(line, sweep.place))).points
    meanings = [(point.manual, resolved_point(point.config, relocate)) for point in points]
    unmatched = meanings[: len(kept)]
    values = list(kept)
    for value, meaning in zip(offered, meanings[len(kept) :], strict=True):
        if meaning in unmatched:
            unmatched.remove(meaning)
        else:
            values.append(value)
    return Node(values, old.place) if len(values) > len(kept) else old


def _first(key: str, axis: Node) -> Node:
    """An axis of the sweep, cut down to its first value."""
    if key == "repeats":
        return Node(1, axis.place)
    if key == "variants":
        name = next(iter(axis.children))
        return Node({name: axis.children[name]}, axis.place)
    return Node(listed(key, axis)[:1], axis.place)
