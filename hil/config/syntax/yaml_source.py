"""YAML, read into a tree of text.

No scalar is given a type here; the schema does that. So 915e6 is a number where a number belongs,
and `name: no` is not a boolean, whatever YAML 1.1 says.
"""

from collections.abc import Iterator
from pathlib import Path

import yaml

from hil.config import size_limits
from hil.config.inputs.text import decode, read_bytes
from hil.config.syntax.tree import Node, Place

_NULLS = ("", "~", "null", "Null", "NULL")
_PLAIN_TAGS = {
    f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "map", "seq")
}
_Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


def read_yaml(path: Path) -> Node:
    text = decode(read_bytes(path, size_limits.CONFIG_BYTES), path)
    return parse_yaml(text, Place(str(path), path.parent), numbered=True)


def parse_yaml(text: str, source: Place, numbered: bool = False) -> Node:
    """The one document in `text`. With `numbered`, each place has its line."""
    builder = _Builder(text, source, numbered)
    try:
        return builder.document()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        problem = str(error.problem)
        if "\t" in "".join(text.split("\n")[line : line + 1]):
            problem += ". YAML needs spaces, and this line has a tab"
        elif "\xa0" in text:
            line = text.count("\n", 0, text.index("\xa0"))
            problem += ". YAML needs plain spaces, and this line has a non-breaking one"
        elif "escape" in problem or "hexdecimal" in problem or "hexadecimal" in problem:
            problem += ". Put a Windows path in single quotes"
        elif error.context and error.context_mark and error.context_mark.line != line:
            problem += f", {error.context} from line {error.context_mark.line + 1}"
        raise builder.place(line).error(f"is not valid YAML: {problem}") from None
    except (yaml.YAMLError, UnicodeError) as error:
        bad = next((at for at, c in enumerate(text) if not c.isprintable() and c not in "\n\t"), 0)
        problem = str(error).splitlines()[0]
        raise builder.place(text.count("\n", 0, bad)).error(
            f"is not valid YAML: {problem}"
        ) from None


class _Builder:
    """Builds a tree from the parser's events, within the limits on its depth and size."""

    def __init__(self, text: str, source: Place, numbered: bool) -> None:
        self._source, self._numbered = source, numbered
        self._events: Iterator[yaml.Event] = yaml.parse(text, _Loader)
        # Each anchor keeps its number of values and its height, which every alias of it adds again.
        self._anchors: dict[str, tuple[Node, int, int]] = {}
        self._values = 0
        self._deepest = 0

    def place(self, line: int) -> Place:
        if not self._numbered:
            return self._source
        return Place(f"{self._source.label}:{line + 1}", self._source.folder)

    def document(self) -> Node:
        found = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                node = self._node(event, 0)
                if node.value is None:
                    continue
                if found:
                    raise node.place.error("a second YAML document starts here. Keep only one")
                found = node
        return Node(found.value if found else None, self._source)

    def _node(self, event: yaml.Event, depth: int) -> Node:
        place = self.place(event.start_mark.line if event.start_mark else 0)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise place.error(f"the alias *{event.anchor} has no finished anchor before it")
            node, size, height = self._anchors[event.anchor]
            self._count(size, depth + height, place)
            return node
        values_before = self._values
        deepest_outside = self._deepest
        self._deepest = depth
        self._count(1, depth, place)
        tag = getattr(event, "tag", None)
        if tag is not None and tag not in _PLAIN_TAGS:
            raise place.error(f"the YAML tag {tag} is not allowed")
        if isinstance(event, yaml.ScalarEvent):
            node = Node(None if not event.style and event.value in _NULLS else event.value, place)
        elif isinstance(event, yaml.SequenceStartEvent):
            node = Node(list(self._items(depth)), place)
        else:
            node = Node(self._mapping(depth), place)
        if anchor := getattr(event, "anchor", None):
            self._anchors[anchor] = node, self._values - values_before, self._deepest - depth
        self._deepest = max(self._deepest, deepest_outside)
        return node

    def _items(self, depth: int) -> Iterator[Node]:
        for event in self._events:
            if isinstance(event, yaml.CollectionEndEvent):
                return
            yield self._node(event, depth + 1)

    def _mapping(self, depth: int) -> dict[str, Node]:
        inherited: dict[str, Node] = {}
        own: dict[str, Node] = {}
        items = self._items(depth)
        for key in items:
            value = next(items)
            if not isinstance(key.value, str):
                raise key.place.error("a key must be a name")
            if key.value == "<<":
                bases = value.value if isinstance(value.value, list) else [value]
                for base in reversed(bases):
                    inherited |= base.children
            elif key.value in own:
                first = own[key.value].place.label
                raise key.place.error(
                    f"the key {key.value!r} is repeated; it is also at {first}. "
                    "Remove one, or merge the two"
                )
            else:
                own[key.value] = Node(value.value, key.place)
        return inherited | own

    def _count(self, values: int, depth: int, place: Place) -> None:
        self._values += values
        self._deepest = max(self._deepest, depth)
        if depth > size_limits.YAML_DEPTH:
            raise place.error(f"is nested more than {size_limits.YAML_DEPTH} deep")
        if self._values > size_limits.YAML_VALUES:
            raise place.error(
                f"holds more than {size_limits.YAML_VALUES:,} values, aliases included"
            )
