"""Checking a tree against the schema, with errors that name the file, the line and the cure."""

import difflib
import typing
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from hil.common.errors import InputError
from hil.config.keys.fields import KeyProblem
from hil.config.syntax.tree import Node

_Model = TypeVar("_Model", bound=BaseModel)
_MOST_ERRORS = 10


@cache
def schema_keys(model: type[BaseModel]) -> dict[str, tuple[object, ...]]:
    """Every dotted key of `model`, sections included, with the types that it can have."""

    def walk(section: type[BaseModel], prefix: str) -> Iterator[tuple[str, tuple[object, ...]]]:
        for name, field in section.model_fields.items():
            types = typing.get_args(field.annotation) or (field.annotation,)
            yield prefix + (field.alias or name), types
            for inner in types:
                if isinstance(inner, type) and issubclass(inner, BaseModel):
                    yield from walk(inner, f"{prefix}{name}.")

    return dict(walk(model, ""))


@cache
def file_keys(model: type[BaseModel]) -> list[str]:
    """The dotted keys of `model` that name a file or a folder."""
    return [key for key, types in schema_keys(model).items() if Path in types]


def validate(model: type[_Model], tree: Node, prefix: str = "") -> _Model:
    """`tree` as a `model`, with its paths made absolute. Messages put `prefix` before each key."""
    for key in file_keys(model):
        if (node := tree.find(key)) and isinstance(node.value, str):
            tree = tree.assign(key, Node(str(resolve_path(node).absolute()), node.place))
    try:
        return model.model_validate(tree.plain())
    except ValidationError as error:
        found = error.errors(include_url=False)
        lines = [_describe(model, tree, details, prefix) for details in found[:_MOST_ERRORS]]
        if len(found) > _MOST_ERRORS:
            lines.append(f"and {len(found) - _MOST_ERRORS} more")
        raise InputError("\n".join(lines)) from None


def resolve_path(node: Node) -> Path:
    """The path that `node` holds, from the folder of the file that it was written in."""
    text = str(node.value)
    if "\x00" in text or len(text) > 4096:
        raise node.place.error(f"{text[:40]!r} cannot be a path")
    if text.startswith(("~/", "~\\")):
        return Path.home() / text[2:]
    return node.place.folder / text


def unknown_key(model: type[BaseModel], key: str, prefix: str = "") -> str:
    """What to tell a user who wrote `key`."""
    keys = list(schema_keys(model)) + ([] if prefix else ["sweep"])
    section, _, name = key.rpartition(".")
    siblings = [known for known in keys if known.rpartition(".")[0] == section]

    def nearest(among: list[str], cutoff: float) -> list[str]:
        wanted = name.lower().strip()
        names = [known.rpartition(".")[2] for known in among]
        close = difflib.get_close_matches(wanted, names, 1, cutoff)
        close = close or [known for known in names if known.startswith(f"{wanted}_")][:1]
        return [known for known in among if known.rpartition(".")[2] in close]

    shown = f"unknown key {prefix + key[:80]!r}."
    if key in keys:
        return f"{shown} In a file, write it as nested keys, with {name!r} under {section!r}"
    guesses = nearest(siblings, 0.75) or nearest(keys, 0.9) or nearest(siblings, 0.55)
    guesses = guesses or difflib.get_close_matches(key.lower()[:80], keys, 1, 0.7)
    if guesses:
        return f"{shown} Did you mean {' or '.join(repr(prefix + guess) for guess in guesses)}?"
    choices = siblings or [known for known in keys if "." not in known]
    return f"{shown} Known keys here: {', '.join(k.rpartition('.')[2] for k in choices)}"


def _describe(model: type[BaseModel], tree: Node, details: ErrorDetails, prefix: str) -> str:
    parts = [part for part in details["loc"] if isinstance(part, str)]
    cause = details.get("ctx", {}).get("error")
    value = details["input"]
    if isinstance(cause, KeyProblem):
        key = ".".join([*parts, cause.key])
        return f"{tree.locate(key).label}: {prefix}{key}: {cause}"
    key = ".".join(parts)
    if details["type"] == "extra_forbidden":
        section = tree.find(".".join(parts[:-1])) or tree
        place = section.children[parts[-1]].place if parts[-1] in section.children else tree.place
        return f"{place.label}: {unknown_key(model, key, prefix)}"
    subject = f"{tree.locate(key).label}: {prefix}{key}".rstrip(": .")
    if details["type"] == "missing":
        return f"{subject}: is missing"
    if details["type"] == "model_type":
        problem = "must be a mapping, with `key: value` on each line"
    elif details["type"] in ("float_parsing", "float_type"):
        problem = "must be a number"
    else:
        problem = str(cause) if cause else details["msg"]
    problem = problem.replace("Input should", "must")
    problem += ", but has no value" if value is None else f", got {repr(value)[:60]}"
    if details["type"] == "literal_error":
        choices = str(details["ctx"]["expected"]).split("'")[1::2]
        for guess in difflib.get_close_matches(str(value)[:80], choices, 1):
            problem += f". Did you mean {guess!r}?"
    return f"{subject}: {problem}"
