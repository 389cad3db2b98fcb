"""What a command that works at one point of a sweep leaves out of it."""

from collections.abc import Sequence

from hil.config.load import with_settings
from hil.config.sweep import axes
from hil.config.syntax.tree import Node


def varied_keys(tree: Node, within: Sequence[str], but: Sequence[str] = ()) -> list[str]:
    """The keys that differ between points, `within` these keys or sections, `but` for those.

    No point is loaded, since a later one may name a file that the command is yet to write.
    """
    sweep, base = tree.find("sweep"), tree.with_child("sweep", None)
    varied: dict[str, None] = {}
    for axis in axes(sweep).values() if sweep and sweep.value is not None else ():
        first, *others = (_values(with_settings(base, [setting])) for setting in axis)
        for values in others:
            varied |= {key: None for key in first | values if first.get(key) != values.get(key)}
    return [key for key in varied if is_within(key, within) and not is_within(key, but)]


def is_within(key: str, sections: Sequence[str]) -> bool:
    return any(f"{key}.".startswith(f"{section}.") for section in sections)


def stated_values(tree: Node, keys: Sequence[str]) -> str:
    """The `keys` as a point's `tree` has them, written as for --set."""
    values = _values(tree)
    return ", ".join(
        f"{key}={values[key]}" if key in values else f"the default {key}" for key in keys
    )


def how_to_choose(tree: Node, key: str) -> str:
    """How to pick another value of a varied `key`. Only an axis of its own gives way to --set."""
    sweep = tree.find("sweep")
    drop = "" if sweep and key in sweep.children else "--set sweep= "
    return f"{drop}--set {key}=VALUE"


def _values(tree: Node) -> dict[str, str]:
    """As text, since a file gives a number as that."""
    leaves = (leaf for name, child in tree.children.items() for leaf in child.leaves(name))
    return {key: str(node.plain()) for key, node in leaves if node.value is not None}
