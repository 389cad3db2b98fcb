"""Picking a sheet, a column by its name or number, and rows by their values."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.common.errors import InputError
from hil.config.inputs.advice import listing, setting, words
from hil.config.inputs.tables.headers import Header
from hil.config.inputs.tables.numbers import number, split_unit
from hil.config.inputs.tables.sheets import Sheet
from hil.config.inputs.tables.table import Cells, InputTable


def pick_sheet(
    sheets: list[Sheet], wanted: str | None, key: str, holds_data: Callable[[Sheet], bool]
) -> Sheet:
    """The sheet that `key` names, or else the only one with data."""
    if len(sheets) == 1 and not (wanted and sheets[0].name):
        return sheets[0]
    usable = [sheet for sheet in sheets if holds_data(sheet)] or sheets[:1]
    named = [sheet for sheet in sheets if sheet.name.lower() == (wanted or "").lower()]
    found = named if wanted else usable
    if len(found) == 1:
        return found[0]
    problem = f"has no sheet {wanted!r}" if wanted else "has data on several sheets"
    raise InputError(
        f"{sheets[0].path}: {problem}. Its sheets: {listing(sheet.name for sheet in sheets)}. "
        f"Choose one: for example, set {setting({key: usable[0].name})}"
    )


def find_column(names: Sequence[str], wanted: str) -> list[int]:
    """The columns of that name: in full, in one line of it, or without the unit. Or by number."""
    if exact := [at for at, name in enumerate(names) if wanted in (name, *name.split("\n"))]:
        return exact
    if re.fullmatch(r"[0-9]{1,9}", wanted) and int(wanted) < len(names):
        return [int(wanted)]
    spellings: list[Callable[[str], list[tuple[str, ...]]]] = [
        lambda name: [words(name)],
        lambda name: [words(line) for line in name.split("\n")],
        lambda name: [words(re.sub(r"[(\[][^()\[\]]*[)\]]", "", name)), words(name)[:-1]],
    ]
    if not words(wanted):
        return []
    for spell in spellings:
        if found := [at for at, name in enumerate(names) if words(wanted) in spell(name)]:
            return found
    return []


def column_key(names: Sequence[str], column: int) -> str:
    """What a user can write for a column. A dot would split a key, so it is left out."""
    name = " ".join(names[column].replace(".", " ").split())
    is_handy = len(name) < 40 and name.isprintable()
    return name if is_handy and find_column(names, name) == [column] else str(column)


def columns_of(header: Header) -> str:
    names = (" ".join(name.split()) or "(no name)" for name in header.names)
    return listing(f"{column} {name}" for column, name in enumerate(names))


def distinct(cells: Cells) -> tuple[list[str], NDArray[np.int64]]:
    """The values in the order in which they appear, and which one each row has.

    100 and 100.0 are one value.
    """
    codes: dict[str, int] = {}
    rows = np.fromiter((codes.setdefault(t, len(codes)) for t in cells), np.int64, len(cells))
    merged: dict[object, tuple[int, str]] = {}
    again = [merged.setdefault(_value(text), (len(merged), text))[0] for text in codes]
    return [text for _, text in merged.values()], np.array(again, np.int64)[rows]


def matching(cells: Cells, wanted: str | list[str], key: str, name: str) -> NDArray[np.bool_]:
    """The rows that hold a `wanted` value. The error is for the caller to place."""
    values, codes = distinct(cells)
    chosen = []
    for one in wanted if isinstance(wanted, list) else [wanted]:
        found = [at for at, text in enumerate(values) if _value(text) == _value(one.strip())]
        found = found or [at for at, text in enumerate(values) if _is_alike(text, one)]
        if len(found) != 1:
            example = f". Set {setting({key: {name: values[0]}})}" if values else ""
            raise InputError(f"no row has {name} = {one!r}. Its values: {listing(values)}{example}")
        chosen += found
    return np.isin(codes, chosen)


def take_where(
    table: InputTable, where: Mapping[str, Any], key: str
) -> tuple[InputTable, set[int]]:
    """The rows that `where` asks for, and the columns that it names."""
    header = table.header
    used = set()
    for name, wanted in where.items():
        found = find_column(header.names, name)
        if len(found) != 1:
            raise header.error(
                f"{key} needs one column {name!r}, and there are {len(found)}. "
                f"Use a name or a number from: {columns_of(header)}"
            )
        try:
            table = table.take(matching(table.cells[:, found[0]], wanted, key, name))
        except InputError as error:
            raise header.error(str(error)) from None
        used.add(found[0])
    return table, used


def _value(text: str) -> object:
    if len(text) > 15 and text.isdigit():  # A float would lose some of the digits.
        return text
    try:
        value = float(text)
    except ValueError:
        return text
    return text if math.isnan(value) else value


def _is_alike(text: str, wanted: str) -> bool:
    """Whether they are equal but for case, a decimal comma, or a unit that only the cell has."""
    if "".join(text.lower().split()) == "".join(wanted.lower().split()):
        return True
    bare = split_unit(text)[0]
    return number(bare, "," if "," in bare else ".") == number(wanted, ".")
