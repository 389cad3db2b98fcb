"""The words in a column's name, and the lists and advice in a reader's messages."""

import json
import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from itertools import islice

_MOST_LISTED = 12


@lru_cache(maxsize=4096)
def words(name: str) -> tuple[str, ...]:
    """A name as lower-case words: 'P_out [µW]' gives p, out, uw."""
    spaced = re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", name[:400]).lower()
    spelled = spaced.replace("µ", "u").replace("μ", "u").replace("ω", "ohm").replace("°", " deg ")
    return tuple(re.findall(r"[^\W\d_]+|\d+|%", spelled))


def listing(items: Iterable[object]) -> str:
    """The first few `items`, each on one line and without control characters."""
    shown = [printable(str(item)) for item in islice(items, _MOST_LISTED + 1)]
    if len(shown) > _MOST_LISTED:
        shown[-1] = "..."
    return ", ".join(shown)


def printable(text: str) -> str:
    """The start of `text`, with a space for each control character."""
    return "".join(letter if letter.isprintable() else " " for letter in text[:80])


def setting(values: Mapping[str, object]) -> str:
    """'KEY to VALUE', with each value as it can be typed into YAML."""
    return " and ".join(f"{key} to {_typed(value)}" for key, value in values.items())


def _typed(value: object) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_typed(k)}: {_typed(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_typed, value)) + "]"
    text = str(value)
    is_plain = re.fullmatch(r"-?\w+(\.\w+)*", text) and text.lower() != "null"
    return text if is_plain else json.dumps(text, ensure_ascii=not text.isprintable())
