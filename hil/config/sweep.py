"""The `sweep` section: a grid of values for any keys."""

import difflib
import itertools
import math
import operator
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from pydantic import Field, TypeAdapter, model_validator

from hil.config import size_limits
from hil.config.keys.experiment import Config
from hil.config.keys.fields import Choice, KeyProblem, Number, Section, Whole
from hil.config.syntax.tree import Node
from hil.config.syntax.validation import schema_keys, unknown_key, validate

MANUAL = "manual."
"""Begins the name of a value that a person sets."""
STAGES = "extended_from"
"""The sizes that the axes had before each extension of a run."""
_SELECTORS = ("harvester.where", "channel.where", "channel.index")
_STAGES = TypeAdapter(list[dict[str, Whole]])


class Range(Section):
    """From `start` to `stop`, both included."""

    start: Number = Field(ge=-1e15, le=1e15)
    stop: Number = Field(ge=-1e15, le=1e15)
    count: Whole | None = Field(None, ge=1, le=size_limits.SWEEP_POINTS)
    step: Number | None = None
    scale: Choice[Literal["linear", "log"]] = "linear"

    @model_validator(mode="after")
    def _is_finite(self) -> Self:
        if (self.count is None) == (self.step is None):
            raise KeyProblem("count", "a range needs either count or step")
        if self.scale == "log" and (self.count is None or min(self.start, self.stop) <= 0):
            raise KeyProblem("scale", "a log range needs count, and a positive start and stop")
        if self.step is not None and not (
            self.step and 0 <= (self.stop - self.start) / self.step < size_limits.SWEEP_POINTS
        ):
            raise KeyProblem(
                "step", f"must lead from start to stop in under {size_limits.SWEEP_POINTS:,} steps"
            )
        return self

    def values(self) -> list[float]:
        if self.step is not None:
            steps = math.floor((self.stop - self.start) / self.step + 1e-9)
            exact = self.start + self.step * np.arange(steps + 1)
        else:
            spacing = np.geomspace if self.scale == "log" else np.linspace
            exact = spacing(self.start, self.stop, self.count or 1)
        # The values are rounded, so that the third of 0.1, 0.2, ... is 0.3 and a count stays whole.
        noise = 0 if self.scale == "log" else 1e-13 * max(abs(self.start), abs(self.stop))
        return [float(f"{value:.12g}") if abs(value) > noise else 0.0 for value in exact]


class _Repeats(Section):
    repeats: Whole = Field(ge=1, le=size_limits.SWEEP_POINTS)


@dataclass(frozen=True)
class Setting:
    """One position on an axis of the grid: its `label`, and the keys that it assigns."""

    axis: str
    label: object
    assignments: dict[str, Node]


def grid(sweep: Node | None) -> Iterator[tuple[Setting, ...]]:
    """Every combination of the sweep's values. The last key changes fastest.

    The points of an extension come after those that were there before it.
    """
    if sweep is None or sweep.value is None:
        return iter([()])
    found = axes(sweep)
    combinations = itertools.product(*found.values())
    if STAGES not in sweep.children:
        return combinations
    stages = _stages(sweep.children[STAGES], list(found))

    def stage(place: tuple[int, ...]) -> int:
        """The first stage whose grid held the point at `place`."""
        for number, sizes in enumerate(stages):
            if all(map(operator.lt, place, sizes)):
                return number
        return len(stages)

    places = itertools.product(*(range(len(axis)) for axis in found.values()))
    ordered = sorted(zip(places, combinations, strict=True), key=lambda pair: stage(pair[0]))
    return (settings for _, settings in ordered)


def axes(sweep: Node) -> dict[str, list[Setting]]:
    """The settings along each entry of the sweep."""
    if not isinstance(sweep.value, dict):
        raise sweep.place.error("sweep: must be a mapping, such as `link.antennas: [2, 4]`")
    found = {}
    size = 1
    for key, node in sweep.value.items():
        if key == STAGES:
            continue
        if key == "variants":
            found[key] = _variants(node, swept=set(sweep.value))
        elif key == "repeats":
            count = validate(_Repeats, Node({key: node}, node.place), "sweep.").repeats
            found[key] = [Setting("repeat", repeat, {}) for repeat in range(count)]
        elif f"{key}.".startswith(MANUAL):
            found[key] = _manual_axis(key, node)
        else:
            found[key] = _axis(key, node)
        size *= len(found[key])
        if size > size_limits.SWEEP_POINTS:
            raise node.place.error(
                f"sweep: with {key} there are {size:,} points, "
                f"and the limit is {size_limits.SWEEP_POINTS:,}"
            )
    return found


def _stages(node: Node, keys: list[str]) -> list[list[int]]:
    """The size of each axis before each extension. One that is not named was there in full."""
    try:
        stages = _STAGES.validate_python(node.plain())
    except ValueError:
        raise node.place.error(
            f"sweep.{STAGES}: is written by `resume`, as a list of each key's number of values. "
            "Put it back, or remove it from a new experiment"
        ) from None
    return [[stage.get(key, size_limits.SWEEP_POINTS) for key in keys] for stage in stages]


def _is_key(key: str) -> bool:
    """Whether it is a key of the schema, or a file's column or axis such as `channel.index.tx`."""
    return key in schema_keys(Config) or key.rpartition(".")[0] in _SELECTORS


def _axis(key: str, node: Node) -> list[Setting]:
    keys = schema_keys(Config)
    if not _is_key(key):
        if close := difflib.get_close_matches(key.lower()[:80], ["variants", "repeats"], 1):
            raise node.place.error(f"sweep: unknown key {key!r}. Did you mean {close[0]!r}?")
        head, _, name = key.partition(".")
        if name and difflib.get_close_matches(head.lower()[:80], ["manual"], 1, 0.75):
            raise node.place.error(f"sweep: unknown key {key!r}. Did you mean {MANUAL + name!r}?")
        raise node.place.error(f"sweep: {unknown_key(Config, key)}")
    if inner := [name for name in node.children if f"{key}.{name}" in keys]:
        raise node.place.error(f"sweep: write the key with dots, as `{key}.{inner[0]}: [...]`")
    return [Setting(key, value.plain(), {key: value}) for value in listed(key, node)]


def listed(key: str, node: Node) -> list[Node]:
    """The values of a list or a range."""
    if isinstance(node.value, dict):
        return [Node(v, node.place) for v in validate(Range, node, f"sweep.{key}.").values()]
    if isinstance(node.value, list) and node.value:
        return node.value
    raise node.place.error(
        f"sweep.{key}: must be a list such as [1, 2, 4], "
        "or a range such as {start: 1, stop: 4, count: 4}"
    )


def _manual_axis(key: str, node: Node) -> list[Setting]:
    name = key[len(MANUAL) :]
    if not (name.strip() and name.isprintable() and len(name) <= 80):
        example = "distance_m" if name else next(iter(node.children), "distance_m")
        raise node.place.error(
            f"sweep: a manual value needs a short name after a dot, as `{MANUAL}{example}: [...]`"
        )
    return [Setting(key, _manual_value(key, value), {}) for value in listed(key, node)]


def _manual_value(key: str, node: Node) -> int | float | str:
    """A manual value has no type in the schema, so text that spells a number becomes one."""
    text = str(node.value).strip()
    is_short_line = 0 < len(text) <= 200 and text.isprintable()
    if isinstance(node.value, list | dict | None) or not is_short_line:
        raise node.place.error(f"sweep.{key}: each value must be a number, or a short line of text")
    if re.fullmatch(r"[+-]?\d+,\d+", text):
        raise node.place.error(f"sweep.{key}: write {text} with a decimal point and no comma")
    spelt = text.replace("−", "-").lower()
    if re.fullmatch(r"[+-]?(0|[1-9]\d{0,14})", spelt):
        return int(spelt)
    if re.fullmatch(r"[+-]?((0|[1-9]\d{0,19})(\.\d*)?|\.\d+)(e[+-]?\d{1,2})?", spelt):
        return float(spelt)
    return text


def _variants(node: Node, swept: set[str]) -> list[Setting]:
    shape = "must map names to keys, such as `fixed: {training.length: optimal}`"
    if not node.children:
        raise node.place.error(f"sweep.variants: {shape}")
    for name, variant in node.children.items():
        if not isinstance(variant.value, dict | None):
            raise variant.place.error(f"sweep.variants: {shape}")
        for key, value in variant.children.items():
            if not _is_key(key):
                raise value.place.error(f"variant {name!r}: {unknown_key(Config, key)}")
        assigned = Node({}, variant.place)
        for key, value in variant.children.items():
            assigned = assigned.assign(key, value)
        for key in swept:
            if clash := assigned.find(key):
                raise clash.place.error(f"variant {name!r}: {key} is also swept. Keep one of them")
    return [Setting("variant", name, variant.children) for name, variant in node.children.items()]
