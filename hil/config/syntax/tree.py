"""A configuration before it is checked: values that remember where they were written."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hil.common.errors import InputError
from hil.config import size_limits

Scalar = str | int | float | bool | None


@dataclass(frozen=True)
class Place:
    """Where a value was written.

    `label` is for messages, such as 'lab.yaml:12'. Paths written there start from `folder`.
    """

    label: str
    folder: Path

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.label}: {problem}")


@dataclass(frozen=True)
class Node:
    """A value, a list or a mapping, with the place where it was written."""

    value: "Scalar | list[Node] | dict[str, Node]"
    place: Place

    @classmethod
    def of(cls, value: object, place: Place, depth: int = 0) -> "Node":
        """The tree of a Python value."""
        if depth > size_limits.YAML_DEPTH:
            raise place.error(f"is nested more than {size_limits.YAML_DEPTH} deep")
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if isinstance(value, os.PathLike):
            value = os.fsdecode(value)
        if isinstance(value, Scalar):
            return cls(value, place)
        if isinstance(value, Mapping):
            return cls({str(k): cls.of(v, place, depth + 1) for k, v in value.items()}, place)
        if isinstance(value, Sequence):
            return cls([cls.of(item, place, depth + 1) for item in value], place)
        raise place.error(
            f"a {type(value).__name__} cannot be a configuration value. A policy, a meter, a "
            "transmitter or a receiver goes in an argument, as in hil.run(config, policy=OBJECT)"
        )

    @property
    def children(self) -> "dict[str, Node]":
        return self.value if isinstance(self.value, dict) else {}

    def plain(self) -> object:
        """The tree as Python's own lists and dicts, without the places."""
        if isinstance(self.value, dict):
            return {key: child.plain() for key, child in self.value.items()}
        if isinstance(self.value, list):
            return [child.plain() for child in self.value]
        return self.value

    def leaves(self, key: str) -> "Iterator[tuple[str, Node]]":
        """Each value within it that is no mapping, by its dotted key. This node is at `key`."""
        if not isinstance(self.value, dict):
            yield key, self
        for name, child in self.children.items():
            yield from child.leaves(f"{key}.{name}")

    def find(self, key: str) -> "Node | None":
        """The node at a dotted key."""
        head, _, rest = key.partition(".")
        child = self.children.get(head)
        return child.find(rest) if child and rest else child

    def locate(self, key: str) -> Place:
        """Where a dotted key was written, or else the nearest section around it."""
        head, _, rest = key.partition(".")
        return self.children[head].locate(rest) if head in self.children else self.place

    def with_child(self, name: str, child: "Node | None") -> "Node":
        """A copy with one entry replaced, or removed if `child` is None."""
        children = {**self.children, name: child}
        return Node({key: node for key, node in children.items() if node}, self.place)

    def assign(self, key: str, node: "Node") -> "Node":
        """A copy with `node` at a dotted key. A mapping is merged into the one that is there."""
        head, _, rest = key.partition(".")
        if key.count(".") > size_limits.YAML_DEPTH:
            raise node.place.error(f"the key is nested more than {size_limits.YAML_DEPTH} deep")
        old = self.children.get(head, Node({}, node.place))
        if rest:
            return self.with_child(head, old.assign(rest, node))
        if old.children and isinstance(node.value, dict):
            for name, child in node.value.items():
                # Under `where`, a dot is part of a column's name.
                is_name = head == "where"
                old = old.with_child(name, child) if is_name else old.assign(name, child)
            return self.with_child(head, old)
        return self.with_child(head, node)
