"""The `sweep` section: a grid of values for any keys."""

import difflib
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from hil.config import size_limits
from hil.config.keys.experiment import Config
from hil.config.keys.fields import Choice, KeyProblem, Number, Section, Whole
from hil.config.tree import Node
from hil.config.validation import schema_keys, unknown_key, validate

_SELECTORS = ("harvester.where", "channel.where", "channel.index")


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
        # Rounded, so that the third of 0.1, 0.2, ... is 0.3 and a count stays whole.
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
    """Every combination of the sweep's values. The last key changes fastest."""
    if sweep is None or sweep.value is None:
        return iter([()])
    if not isinstance(sweep.value, dict):
        raise sweep.place.error("sweep: must be a mapping, such as `link.antennas: [2, 4]`")
    axes, size = [], 1
    for key, node in sweep.value.items():
        if key == "variants":
            axes.append(_variants(node, swept=set(sweep.value)))
        elif key == "repeats":
            count = validate(_Repeats, Node({key: node}, node.place), "sweep.").repeats
            axes.append([Setting("repeat", repeat, {}) for repeat in range(count)])
        else:
            axes.append(_axis(key, node))
        if (size := size * len(axes[-1])) > size_limits.SWEEP_POINTS:
            raise node.place.error(
                f"sweep: with {key} there are {size:,} points, "
                f"and the limit is {size_limits.SWEEP_POINTS:,}"
            )
    return itertools.product(*axes)


def _is_key(key: str) -> bool:
    """A key of the schema, or one column or axis of a file, as in `harvester.where.load`."""
    return key in schema_keys(Config) or key.rpartition(".")[0] in _SELECTORS


def _axis(key: str, node: Node) -> list[Setting]:
    keys = schema_keys(Config)
    if not _is_key(key):
        if close := difflib.get_close_matches(key.lower()[:80], ["variants", "repeats"], 1):
            raise node.place.error(f"sweep: unknown key {key!r}. Did you mean {close[0]!r}?")
        raise node.place.error(f"sweep: {unknown_key(Config, key)}")
    if isinstance(node.value, dict):
        if inner := [name for name in node.value if f"{key}.{name}" in keys]:
            raise node.place.error(f"sweep: write the key with dots, as `{key}.{inner[0]}: [...]`")
        values = [Node(v, node.place) for v in validate(Range, node, f"sweep.{key}.").values()]
    elif isinstance(node.value, list) and node.value:
        values = node.value
    else:
        raise node.place.error(
            f"sweep.{key}: must be a list such as [1, 2, 4], "
            "or a range such as {start: 1, stop: 4, count: 4}"
        )
    return [Setting(key, value.plain(), {key: value}) for value in values]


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
