"""An experiment written out with all its defaults, so that it means the same anywhere."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from hil.config.keys.experiment import Config
from hil.config.load import read_bench
from hil.config.points import Experiment
from hil.config.syntax.tree import Node
from hil.config.syntax.validation import file_keys, resolve_path

_INPUT_KEYS = [key for key in file_keys(Config) if key != "bench.feedback.keys"]
"""The files that a run keeps a copy of. Secret keys stay where they are."""

_WHOLE = ("options", "where", "index")
"""Mappings whose keys are the user's own, and may differ between points."""

Relocate = Callable[[Path], str]
"""Gives the path under which to write an input file."""


def resolved_point(config: Config, relocate: Relocate) -> dict[str, Any]:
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
    return _shared(points, written) | ({"sweep": written["sweep"]} if written.get("sweep") else {})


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
        elif key not in _WHOLE and all(isinstance(value, dict) for value in column):
            shared[key] = _shared(column, written.get(key))
        elif key in written:
            shared[key] = written[key]
    return shared


def _written(node: Node, key: str, relocate: Relocate) -> Any:
    """The plain value of `node`, with bench files put in and input files relocated."""
    if isinstance(node.value, list):
        return [_written(item, key, relocate) for item in node.value]
    if isinstance(node.value, dict):
        return {
            name: _written(child, f"{key}.{name}", relocate) for name, child in node.value.items()
        }
    if key.startswith(".sweep.manual."):
        return node.value
    if isinstance(node.value, str) and key.endswith(".bench"):
        return _written(read_bench(node), key, relocate)
    if isinstance(node.value, str) and key.endswith(tuple(f".{k}" for k in _INPUT_KEYS)):
        return relocate(resolve_path(node).absolute())
    return node.value
