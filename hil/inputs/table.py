"""Delimited text: its rows, its header, and the way in which it writes numbers."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from hil import limits
from hil.errors import InputError
from hil.inputs.text import decode

_DELIMITERS = "\t;,|"
_TITLE_ROWS = 200
_COMMENT = re.compile(r"#(?![A-ZÄÖÜ¡¿#][^a-z]*$)")
"""Not a spreadsheet's error, such as #N/A or #DIV/0!, which stands where a number should."""
_SPACES = re.compile(r"[\s'’]")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:{re.escape(mark)}\d{{3}})+") for mark in ".,"}


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Table:
    """The rows of a file before and after its `first`, without blank rows and comments."""

    path: Path
    delimiter: str
    skipped: list[Row]
    first: Row
    rest: list[Row]

    def error(self, row: Row, problem: str) -> InputError:
        return InputError(f"{self.path}:{row.line}: {problem}")

    def decimal_mark(self, columns: Iterable[int]) -> str:
        """The point or the comma, from the numbers in `columns`. It never guesses at 1,234."""
        used = list(columns)
        proof: dict[str, tuple[Row, str]] = {}
        doubt: dict[str, tuple[Row, str]] = {}
        for row in self.rest:
            for text in map(row.cell, used):
                position = max(text.rfind("."), text.rfind(","))
                if position >= 0 and text[-1].isdigit():
                    mark = text[position]
                    found = doubt if _GROUPED[mark].fullmatch(text) else proof
                    found.setdefault(mark, (row, text))
        if len(proof) == 2:
            (row, comma), (other, point) = proof[","], proof["."]
            raise self.error(
                row, f"{comma!r} has a decimal comma, but {point!r} on line {other.line} a point"
            )
        if proof:
            return next(iter(proof))
        if "," in doubt or (doubt and self.delimiter == ";"):
            row, text = doubt.get(",") or doubt["."]
            raise self.error(
                row,
                f"{text!r} may have a decimal mark or a thousands separator. "
                "Save the file with commas between columns and with decimal points",
            )
        return "."

    def number(self, row: Row, column: int, decimal_mark: str) -> float:
        text = _SPACES.sub("", row.cell(column)).replace("−", "-")
        whole, _, fraction = text.partition(decimal_mark)
        grouping = "," if decimal_mark == "." else "."
        if _GROUPED[grouping].fullmatch(whole):
            whole = whole.replace(grouping, "")
        try:
            value = float(f"{whole}.{fraction}" if fraction else whole)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            found = f"{row.cell(column)[:40]!r} is not a number" if text else "the cell is empty"
            raise self.error(row, f"column {self.first.cell(column)!r}: {found}")
        return value


def read_table(content: bytes, path: Path, starts: Callable[[list[str]], bool]) -> Table | None:
    """The table from the first row that `starts` accepts, or None if there is no such row."""
    # Outside ASCII only the micro sign matters, which the Western code pages all share.
    text = decode(content, path, fallback="cp1252")
    for delimiter in _DELIMITERS:
        if (cells := text.count(delimiter) + text.count("\n")) > limits.TABLE_CELLS:
            raise InputError(
                f"{path}: has {cells:,} cells, and the limit is {limits.TABLE_CELLS:,}"
            )
    options = []
    for delimiter in _DELIMITERS:
        rows = iter(_rows(text, delimiter, path))
        skipped: list[Row] = []
        for row in islice(rows, _TITLE_ROWS):
            if starts(row.cells):
                options.append((Table(path, delimiter, skipped, row, []), rows))
                break
            skipped.append(row)
    if not options:
        return None
    # Where several delimiters would do, the rarer one is meant: 1,5;2,5 has two cells.
    table, rows = min(
        options, key=lambda found: (found[0].first.line, not found[0].first.cells[1:])
    )
    first = table.first
    repeated = first.cells if is_header(first.cells) else None
    table.rest.extend(
        row for row in rows if row.cells != repeated and not _COMMENT.match(row.cells[0])
    )
    for row in table.rest:
        if len(row.cells) > len(first.cells):
            raise table.error(
                row,
                f"has {len(row.cells)} cells, but line {first.line} has {len(first.cells)}. "
                "A decimal comma needs semicolons between the columns",
            )
    return table


def is_header(cells: list[str]) -> bool:
    """Whether the cells are names, with no number among them."""
    return not any(re.match(r"[(+\-−.,]*\d", cell) for cell in cells)


def words(name: str) -> list[str]:
    """A column's name as lower-case words: 'P_out [µW]' gives p, out, uw."""
    spaced = re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", name)
    return re.findall(r"[a-zη]+|\d+|%", spaced.lower().replace("µ", "u").replace("μ", "u"))


def _rows(text: str, delimiter: str, path: Path) -> Iterable[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Row(reader.line_num, cells)
    except csv.Error as error:
        raise InputError(f"{path}:{reader.line_num}: {error}. Is a quote left open?") from None
