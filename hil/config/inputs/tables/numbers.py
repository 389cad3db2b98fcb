"""Numbers as a table writes them: with either decimal mark, in groups, or with a unit."""

import math
import re
from collections.abc import Iterable, Iterator

import numpy as np

from dsp.arrays import Real
from hil.config.inputs.tables.table import Cells, InputTable

_BLOCK = 2048
_SPACES = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))|(?<=[+-])\s+")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:{re.escape(mark)}\d{{3}})+") for mark in ".,"}
_WITH_UNIT = re.compile(r"(.*[\d.])\s*([^\W\d_]{1,7}|%)")


def decimal_mark(table: InputTable, columns: Iterable[Cells]) -> str:
    """The point or the comma, from the numbers in `columns`. It never guesses at 1,234."""
    proof: dict[str, tuple[int, str]] = {}
    doubt: dict[str, tuple[int, str]] = {}
    for cells in columns:
        point, comma = (np.strings.rfind(cells, mark) for mark in ".,")
        for mark, is_last in ((".", point > comma), (",", comma > point)):
            for row in np.flatnonzero(is_last):
                if mark in proof:
                    break
                if (text := cells[row])[-1].isdigit():
                    found = doubt if _GROUPED[mark].fullmatch(text.replace("−", "-")) else proof
                    found[mark] = min(found.get(mark, (int(row), text)), (int(row), text))
    if len(proof) == 2:
        (at, text), (other, pointed) = proof[","], proof["."]
        raise table.error(
            at,
            f"{text!r} has a decimal comma, but {pointed!r} on line {table.lines[other]} a point. "
            "Write all numbers in one way",
        )
    if proof:
        return next(iter(proof))
    if "," in doubt or (doubt and table.header.delimiter == ";"):
        at, text = doubt.get(",") or doubt["."]
        raise table.error(
            at,
            f"{text!r} may have a decimal mark or a thousands separator. "
            "Save the file with commas between columns, decimal points and no such separators",
        )
    return "."


def numbers(cells: Cells, mark: str) -> Real:
    """The value of each cell, and NaN where it has none."""
    values = np.empty(len(cells))
    for rows in in_blocks(cells):
        plain = _plain(cells[rows]) if mark == "." else None
        values[rows] = [number(text, mark) for text in cells[rows]] if plain is None else plain
    return values


def in_blocks(cells: Cells) -> Iterator[slice]:
    """Slices of a column, so that one odd cell sends only its own block through the slow parser."""
    return (slice(start, start + _BLOCK) for start in range(0, len(cells), _BLOCK))


def number(text: str, mark: str) -> float:
    whole, _, fraction = _SPACES.sub("", text.replace("−", "-")).partition(mark)
    grouping = "," if mark == "." else "."
    if grouping in whole and _GROUPED[grouping].fullmatch(whole):
        whole = whole.replace(grouping, "")
    try:
        return float(f"{whole}.{fraction}" if fraction else whole)
    except ValueError:
        return math.nan


def without_units(cells: Cells) -> tuple[Cells, Cells | None]:
    """Cells such as '-18 dBm' as their numbers and their units, if any has one."""
    bare = cells
    units = None
    for rows in in_blocks(cells):
        split = [] if _plain(cells[rows]) is not None else list(map(split_unit, cells[rows]))
        if any(unit for _, unit in split):
            if units is None:
                bare, units = cells.copy(), np.zeros_like(cells)
            bare[rows], units[rows] = zip(*split, strict=True)
    return bare, units


def split_unit(text: str) -> tuple[str, str]:
    found = _WITH_UNIT.fullmatch(text) if len(text) < 60 else None
    return (found[1], found[2]) if found else (text, "")


def _plain(cells: Cells) -> Real | None:
    try:
        return np.array(list(map(float, cells.tolist())))  # This is faster than `astype`.
    except ValueError:
        return None
