"""From a file and its overrides to the checked points of an experiment."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from dsp.allocation.harvesters import Harvester
from hil.common.emulator_file import await_emulator
from hil.common.errors import InputError, SettingError
from hil.config.backends import BACKENDS
from hil.config.backends.base import Backend
from hil.config.harvesters import build_harvester
from hil.config.inputs.calibration import Calibration, read_calibration
from hil.config.inputs.user_class import UserClass
from hil.config.keys.experiment import Config
from hil.config.points import Experiment, Point, at_point
from hil.config.power_levels import RECEIVED, with_gain, with_levels, with_one_way_each
from hil.config.sweep import MANUAL, Setting, grid
from hil.config.syntax.tree import Node, Place
from hil.config.syntax.validation import file_keys, resolve_path, schema_keys, validate
from hil.config.syntax.yaml_source import parse_yaml, read_yaml
from hil.config.traces import Traces, with_trace

Source = str | os.PathLike[str] | Mapping[str, Any]
"""A YAML file, or a mapping with the same keys."""

Overrides = Mapping[str, Any] | Sequence[str]
"""Values by dotted key, or `key=value` texts as for --set."""

_TOP = {*Config.model_fields, "sweep"}


class _Files:
    """Reads each file once, however many points of a sweep name it."""

    def __init__(self) -> None:
        self.traces = Traces()
        self._harvesters: dict[tuple[str, float], tuple[Harvester, list[str]]] = {}

    def harvester(self, config: Config) -> tuple[Harvester, list[str]]:
        key = config.harvester.model_dump_json(), config.bench.carrier_hz
        if key not in self._harvesters:
            self._harvesters[key] = build_harvester(config.harvester, config.bench.carrier_hz)
        return self._harvesters[key]


def load(source: Source, overrides: Overrides = ()) -> Experiment:
    return load_tree(*read_source(source, overrides))


def load_tree(tree: Node, notes: tuple[str, ...] = ()) -> Experiment:
    points = _points(tree, list(grid(tree.find("sweep"))), notes)
    _check_shared_keys(points)
    return Experiment(points, tree)


def load_first(
    source: Source,
    overrides: Overrides = (),
    *,
    calibrated: bool = True,
    kind: Backend | None = None,
) -> Point:
    """The first point, for the commands that deal with the bench and not with the sweep.

    With a `kind`, its levels are those on such a bench, whichever backend it names.
    """
    tree = read_tree(source, overrides)
    if not calibrated:
        tree = tree.assign("bench.calibration", Node(None, tree.place))
    return _points(tree, [next(grid(tree.find("sweep")))], kind=kind)[0]


def read_tree(source: Source, overrides: Overrides = ()) -> Node:
    """The configuration, not yet checked. A bench file alone stands for the default experiment."""
    return read_source(source, overrides)[0]


def read_source(source: Source, overrides: Overrides) -> tuple[Node, tuple[str, ...]]:
    """The tree, and a note if the source states nothing, as a file that was never saved."""
    if isinstance(source, Mapping):
        tree = Node.of(source, Place("config", Path()))
        empty = None if source or overrides else "The configuration"
    else:
        path = Path(source)
        await_emulator(path)
        tree = read_yaml(path)
        empty = None if tree.value else path.name
        if tree.children.keys() & {"backend", "transmitter"} and not tree.children.keys() & _TOP:
            tree = Node({"bench": tree}, tree.place)
        if tree.value is None or (isinstance(tree.value, dict) and "name" not in tree.value):
            tree = tree.with_child("name", Node(path.stem[:200] or "experiment", tree.place))
    if not isinstance(tree.value, dict):
        raise tree.place.error("must be a mapping, with `key: value` on each line")
    if bench := tree.find("bench"):
        tree = assign(tree.with_child("bench", None), "bench", bench)
    for key, node in parse_overrides(overrides):
        tree = override(tree, key, node)
    if not empty:
        return tree, ()
    keys = "every key that is not overridden" if overrides else "every key"
    return tree, (f"{empty} is empty, so {keys} has its default",)


def value_at(config: Config, key: str) -> Any:
    """The value of a dotted key, as JSON would hold it."""
    value: Any = config.model_dump(mode="json", include={key.partition(".")[0]})
    for part in key.split("."):
        value = (value or {}).get(part)
    return value


def _points(
    tree: Node,
    combinations: Sequence[tuple[Setting, ...]],
    notes: tuple[str, ...] = (),
    kind: Backend | None = None,
) -> list[Point]:
    base, files = tree.with_child("sweep", None), _Files()
    points = [_point(*entry, base, files, notes, kind) for entry in enumerate(combinations)]
    stated_in = [with_settings(base, filter(_states_level, each)) for each in combinations]
    return with_levels(points, stated_in, kind)


def _states_level(setting: Setting) -> bool:
    link = setting.assignments.get("link")
    return RECEIVED in setting.assignments or bool(link and link.find("received_power_dbm"))


def with_settings(tree: Node, settings: Iterable[Setting]) -> Node:
    for setting in settings:
        for key, node in setting.assignments.items():
            tree = assign(tree, key, node)
    return tree


def _point(
    index: int,
    settings: tuple[Setting, ...],
    tree: Node,
    files: _Files,
    notes: tuple[str, ...],
    kind: Backend | None,
) -> Point:
    tree = with_settings(tree, settings)
    written = {setting.axis: setting.label for setting in settings}
    try:
        tree, trace = with_trace(with_one_way_each(tree), files.traces)
        tree, config, calibration = _with_calibration(tree, _config(tree, kind))
        (harvester, found), policy = files.harvester(config), _read_policy(config)
    except SettingError as error:
        raise tree.locate(error.key).error(f"{error}{at_point(written)}") from None
    except InputError as error:
        raise InputError(f"{error}{at_point(written)}") from None
    parameters = dict(written)
    for key in written.keys() & schema_keys(Config).keys() - set(file_keys(Config)):
        # A swept file or section keeps the form that the user gave it.
        if not isinstance(value := value_at(config, key), dict):
            parameters[key] = value
    values, notes = (
        trace.values if trace else None,
        (*found, *notes, *(trace.notes if trace else ())),
    )
    return Point(index, parameters, config, tree, values, calibration, harvester, policy, notes)


def _config(tree: Node, kind: Backend | None = None) -> Config:
    config = validate(Config, tree)
    return with_gain(config, kind or config.bench.kind)


def _read_policy(config: Config) -> UserClass | None:
    try:
        return UserClass.read(config.policy) if config.policy.file else None
    except InputError as error:
        raise SettingError("policy.file", str(error)) from None


def _check_shared_keys(points: Sequence[Point]) -> None:
    first = points[0].config
    for point in points:
        bench, campaign = point.config.bench, point.config.campaign
        if (bench.feedback, bench.is_remote) != (first.bench.feedback, first.bench.is_remote):
            raise point.error("bench.feedback", "must be the same for all points of a sweep")
        if (campaign.order, campaign.block_frames) != (
            first.campaign.order,
            first.campaign.block_frames,
        ):
            raise point.error("campaign.order", "must be the same for all points of a sweep")


def _with_calibration(tree: Node, config: Config) -> tuple[Node, Config, Calibration | None]:
    """With radios, a calibration's noise and received power replace the stated ones."""
    bench = config.bench
    if not (bench.kind.uses("bench.calibration") and bench.calibration):
        return tree, config, None
    place = tree.locate("bench.calibration")
    try:
        calibration = read_calibration(bench.calibration)
    except InputError as error:
        raise place.error(f"bench.calibration: {error}") from None
    for key, value in calibration.link_values(bench).items():
        tree = tree.assign(f"link.{key}", Node(value, place))
    return tree, _config(tree), calibration


def assign(tree: Node, key: str, node: Node) -> Node:
    """As `Node.assign`, but a bench that is given as a file is read."""
    if key == "bench" and isinstance(node.value, str):
        return tree.with_child("bench", read_bench(node))
    return tree.assign(key, node)


def read_bench(node: Node) -> Node:
    """The bench in the file that `node` names. The file may hold it bare, or under `bench`."""
    path = resolve_path(node)
    if node.value in list(BACKENDS) and not path.exists():
        raise node.place.error(f"bench: is a file or a mapping. Write bench.backend: {node.value}")
    await_emulator(path, may_be_missing=True)
    try:
        bench = read_yaml(path)
    except InputError as error:
        raise node.place.error(f"bench: {error}") from None
    return bench.children["bench"] if list(bench.children) == ["bench"] else bench


def parse_overrides(overrides: Overrides) -> list[tuple[str, Node]]:
    if isinstance(overrides, Mapping):
        return [(k, Node.of(v, Place(f"override {k}", Path()))) for k, v in overrides.items()]
    parsed = []
    for text in [overrides] if isinstance(overrides, str) else overrides:
        key, equals, value = text.partition("=")
        place = Place(f"--set {text[:80]}", Path())
        if not equals or not key.strip():
            raise place.error("must be key=value, such as link.antennas=4")
        # Notes are taken as they are typed, colons and all, unless they are quoted for YAML.
        is_text = key.strip() == "notes" and not re.fullmatch(r"""\s*(".*"|'.*')?\s*""", value)
        parsed.append((key.strip(), Node(value, place) if is_text else parse_yaml(value, place)))
    return parsed


def override(tree: Node, key: str, node: Node) -> Node:
    """`tree` with one --set put in."""
    sweep = tree.find("sweep") or Node({}, node.place)
    if key == "sweep":
        return tree.with_child("sweep", node)
    if key.startswith("sweep."):
        return tree.with_child("sweep", sweep.with_child(key.removeprefix("sweep."), node))
    if key.startswith(MANUAL):  # it has no place but the sweep
        values = node if isinstance(node.value, list | dict) else Node([node], node.place)
        return tree.with_child("sweep", sweep.with_child(key, values))
    if key in sweep.children:  # a value set by hand replaces the sweep over that key
        tree = tree.with_child("sweep", sweep.with_child(key, None))
    return assign(tree, key, node)
