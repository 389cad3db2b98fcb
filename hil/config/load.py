"""From a file and its overrides to the checked points of an experiment."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args

from dsp.arrays import Complex
from hil.config.sweep import Setting, grid
from hil.config.traces import Traces, with_trace
from hil.config.tree import Node, Place
from hil.config.validation import file_keys, resolve_path, schema_keys, validate
from hil.config.yaml_source import parse_yaml, read_yaml
from hil.errors import InputError, SettingError
from hil.inputs.calibration import Calibration, read_calibration
from hil.schema.bench import Backend
from hil.schema.experiment import Config
from hil.wording import describe

Source = str | os.PathLike[str] | Mapping[str, Any]
"""A YAML file, or a mapping with the same keys."""

Overrides = Mapping[str, Any] | Sequence[str]
"""Values by dotted key, or `key=value` texts as for --set."""

_TOP = {*Config.model_fields, "sweep"}


@dataclass(frozen=True, eq=False)
class Point:
    """One experiment of a sweep. `parameters` are the swept keys, with their values here.

    `notes` say what was read from the configuration and its trace.
    """

    index: int
    parameters: dict[str, Any]
    config: Config
    tree: Node
    trace: Complex | None
    calibration: Calibration | None
    notes: tuple[str, ...] = ()

    @property
    def seed(self) -> int:
        """The configured seed, which each repeat after the first moves to a range of its own."""
        return self.config.seed + (int(self.parameters.get("repeat", 0)) << 64)

    def error(self, key: str, problem: str) -> InputError:
        return self.tree.locate(key).error(f"{key}: {problem}{_at(self.parameters)}")

    @contextmanager
    def locating_errors(self) -> Iterator[None]:
        """Give a device's complaint about a key the file and line of that key."""
        try:
            yield
        except SettingError as error:
            raise self.error(error.key, error.problem) from None

    def states(self, key: str) -> bool:
        """Whether the user wrote this key, as opposed to leaving it at its default."""
        return self.tree.find(key) is not None


@dataclass(frozen=True, eq=False)
class Experiment:
    """The `points`, and the `tree` that they came from, with overrides and bench file put in."""

    points: list[Point]
    tree: Node

    @property
    def config(self) -> Config:
        """For the keys that cannot differ between points."""
        return self.points[0].config


def load(source: Source, overrides: Overrides = ()) -> Experiment:
    tree, notes = _read(source, overrides)
    base, traces = tree.with_child("sweep", None), Traces()
    points = grid(tree.find("sweep"))
    return Experiment([_point(*entry, base, traces, notes) for entry in enumerate(points)], tree)


def load_first(source: Source, overrides: Overrides = (), *, calibrated: bool = True) -> Point:
    """The first point, for the commands that deal with the bench and not with the sweep."""
    tree = read_tree(source, overrides)
    if not calibrated:
        tree = tree.assign("bench.calibration", Node(None, tree.place))
    settings = next(grid(tree.find("sweep")))
    return _point(0, settings, tree.with_child("sweep", None), Traces())


def read_tree(source: Source, overrides: Overrides = ()) -> Node:
    """The configuration, not yet checked. A bench file alone stands for the default experiment."""
    return _read(source, overrides)[0]


def _read(source: Source, overrides: Overrides) -> tuple[Node, tuple[str, ...]]:
    """The tree, and a note if the source states nothing, as a file that was never saved."""
    if isinstance(source, Mapping):
        tree = Node.of(source, Place("config", Path()))
        empty = None if source or overrides else "The configuration"
    else:
        path = Path(source)
        tree = read_yaml(path)
        empty = None if tree.value else path.name
        if tree.children.keys() & {"backend", "transmitter"} and not tree.children.keys() & _TOP:
            tree = Node({"bench": tree}, tree.place)
        if tree.value is None or (isinstance(tree.value, dict) and "name" not in tree.value):
            tree = tree.with_child("name", Node(path.stem[:200] or "experiment", tree.place))
    if not isinstance(tree.value, dict):
        raise tree.place.error("must be a mapping, with `key: value` on each line")
    if bench := tree.find("bench"):
        tree = _assign(tree.with_child("bench", None), "bench", bench)
    for key, node in _parse_overrides(overrides):
        tree = _override(tree, key, node)
    others = "that is not overridden " * bool(overrides)
    return tree, (f"{empty} is empty, so every key {others}has its default",) if empty else ()


def value_at(config: Config, key: str) -> Any:
    """The value of a dotted key, as JSON would hold it."""
    value: Any = config.model_dump(mode="json", include={key.partition(".")[0]})
    for part in key.split("."):
        value = (value or {}).get(part)
    return value


def _point(
    index: int,
    settings: tuple[Setting, ...],
    tree: Node,
    traces: Traces,
    notes: tuple[str, ...] = (),
) -> Point:
    for setting in settings:
        for key, node in setting.assignments.items():
            tree = _assign(tree, key, node)
    written = {setting.axis: setting.label for setting in settings}
    try:
        tree, trace = with_trace(tree, traces)
        tree, config, calibration = _with_calibration(tree, validate(Config, tree))
    except InputError as error:
        raise InputError(f"{error}{_at(written)}") from None
    parameters = dict(written)
    for key in written.keys() & schema_keys(Config).keys() - set(file_keys(Config)):
        # A swept file or section keeps the form that the user gave it.
        if not isinstance(value := value_at(config, key), dict):
            parameters[key] = value
    if trace is None:
        return Point(index, parameters, config, tree, None, calibration, notes)
    return Point(index, parameters, config, tree, trace.values, calibration, (*notes, *trace.notes))


def _with_calibration(tree: Node, config: Config) -> tuple[Node, Config, Calibration | None]:
    """With radios, a calibration's noise and received power replace the stated ones."""
    bench = config.bench
    if not (bench.has_radios and bench.calibration):
        return tree, config, None
    place = tree.locate("bench.calibration")
    try:
        calibration = read_calibration(bench.calibration)
    except InputError as error:
        raise place.error(f"bench.calibration: {error}") from None
    for key, value in calibration.link_values(bench).items():
        tree = tree.assign(f"link.{key}", Node(value, place))
    return tree, validate(Config, tree), calibration


def _assign(tree: Node, key: str, node: Node) -> Node:
    if key == "bench" and isinstance(node.value, str):
        return tree.with_child("bench", read_bench(node))
    return tree.assign(key, node)


def read_bench(node: Node) -> Node:
    """The bench in the file that `node` names. The file may hold it bare, or under `bench`."""
    path = resolve_path(node)
    if node.value in get_args(Backend) and not path.exists():
        raise node.place.error(f"bench: is a file or a mapping. Write bench.backend: {node.value}")
    try:
        bench = read_yaml(path)
    except InputError as error:
        raise node.place.error(f"bench: {error}") from None
    return bench.children["bench"] if list(bench.children) == ["bench"] else bench


def _parse_overrides(overrides: Overrides) -> list[tuple[str, Node]]:
    if isinstance(overrides, Mapping):
        return [(k, Node.of(v, Place(f"override {k}", Path()))) for k, v in overrides.items()]
    parsed = []
    for text in [overrides] if isinstance(overrides, str) else overrides:
        key, equals, value = text.partition("=")
        place = Place(f"--set {text[:80]}", Path())
        if not equals or not key.strip():
            raise place.error("must be key=value, such as link.antennas=4")
        parsed.append((key.strip(), parse_yaml(value, place)))
    return parsed


def _override(tree: Node, key: str, node: Node) -> Node:
    sweep = tree.find("sweep") or Node({}, node.place)
    if key == "sweep":
        return tree.with_child("sweep", node)
    if key.startswith("sweep."):
        return tree.with_child("sweep", sweep.with_child(key.removeprefix("sweep."), node))
    if key in sweep.children:  # a value set by hand replaces the sweep over that key
        tree = tree.with_child("sweep", sweep.with_child(key, None))
    return _assign(tree, key, node)


def _at(parameters: Mapping[str, Any]) -> str:
    return f" (at the sweep point {describe(parameters)})" if parameters else ""
