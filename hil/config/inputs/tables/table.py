"""The cells under a header, as an array of text."""

import re
from dataclasses import dataclass, replace
from itertools import dropwhile, islice, takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.common.errors import InputError
from hil.config import size_limits
from hil.config.inputs.tables.headers import COMMENT, GAP, Header, is_number, trimmed
from hil.config.inputs.tables.sheets import SPACES, Row, check_cells

Cells = NDArray[Any]
"""An array of NumPy's strings, which take a fraction of the memory of Python's."""

_CELLS_AT_ONCE = 4096
_END = re.compile(r"\W*(end|eof|stop)\b.*", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class InputTable:
    """`cells` [rows, columns] and their `lines`. `remarks` are the other lines among them."""

    header: Header
    cells: Cells
    lines: NDArray[np.int64]
    remarks: list[Row]

    def take(self, rows: NDArray[np.bool_]) -> "InputTable":
        if rows.all():
            return self
        return replace(self, cells=self.cells[rows], lines=self.lines[rows])

    def error(self, row: int, problem: str) -> InputError:
        return self.header.error(problem, int(self.lines[row]))

    @property
    def titles(self) -> list[Row]:
        """The remarks that are neither comments nor the header again."""
        known = [cells for _, cells in self.header.rows]
        return [r for r in self.remarks if r[1] not in known and not COMMENT.match(r[1][0])]

    def notes(self) -> list[str]:
        if not (titles := self.titles):
            return []
        line, cells = titles[0]
        text = " ".join(cells).strip()[:40]
        return [f"left out {len(titles)} line(s) of text, such as {text!r} on line {line}"]


def read_table(header: Header) -> InputTable:
    sheet = header.sheet
    width = len(header.names)
    # `read_sheets` limited the cells by counting delimiters. That count misses cells between
    # spaces, and the empty cells that fill up short rows.
    if header.delimiter == SPACES or sheet.lines * width > 2 * size_limits.TABLE_CELLS:
        check_cells(sheet.path, sheet.lines * width)
    cells = np.empty((sheet.lines, width), np.dtypes.StringDType())
    lines = np.empty(sheet.lines, np.int64)
    source = dropwhile(lambda row: row[0] < header.first[0], sheet.rows(header.delimiter))
    top = takewhile(lambda row: row[0] < header.first[0], sheet.rows(header.delimiter))
    named = header.rows[-1][0] if header.rows else header.first[0]
    remarks = [(line, found) for line, row in top if line > named and (found := trimmed(row))]
    count = 0
    while chunk := list(islice(source, _CELLS_AT_ONCE // width + 1)):
        if not _is_regular(chunk, header):
            chunk = [row for row in chunk if _tidy(row, header, remarks)]
        if chunk:
            end = count + len(chunk)
            lines[count:end] = [line for line, _ in chunk]
            cells[count:end] = [list(map(str.strip, row)) for _, row in chunk]
            count = end
    check_cells(sheet.path, count * width)
    while count and _is_footer(cells[count - 1].tolist()):
        count -= 1
        remarks.append((int(lines[count]), cells[count].tolist()))
    return InputTable(header, cells[:count], lines[:count], sorted(remarks))


def _is_regular(chunk: list[Row], header: Header) -> bool:
    """Whether all rows are full and start with a number, as in nearly all of a long file."""
    is_full = {len(cells) for _, cells in chunk} == {len(header.names)}
    return is_full and {cells[0][:1] for _, cells in chunk} <= set("0123456789+-.(")


def _tidy(row: Row, header: Header, remarks: list[Row]) -> bool:
    """Bring a row of data to the table's width. Any other row goes to the `remarks`."""
    line, cells = row
    cells[:] = trimmed(cells)
    if not cells:
        return False
    width = len(header.names)
    if (
        COMMENT.match(cells[0])
        or any(cells == names for _, names in header.rows)
        or _is_title(cells, header)
    ):
        remarks.append(row)
        return False
    if len(cells) > width or (len(cells) < width and header.delimiter == SPACES):
        cure = (
            "A decimal comma needs semicolons between the columns"
            if header.delimiter == ","
            else "Give each row as many cells, with NaN for a missing value"
        )
        raise header.error(
            f"has {len(cells)} cells, but line {header.line} has {width}. {cure}", line
        )
    cells += [""] * (width - len(cells))
    return True


def _is_title(cells: list[str], header: Header) -> bool:
    """Whether it is a line of text, such as END or a simulator's 'Step Information: R=1K'."""
    if all(re.fullmatch(r"[-=_*]{3,}|", cell) for cell in cells):
        return True
    if len(header.names) == 1:
        return bool(_END.fullmatch(cells[0]))
    if header.delimiter == SPACES:
        least_numbers = min(len(header.numbers), 2)
        is_text = len(cells) != len(header.names) or sum(map(is_number, cells)) < least_numbers
    else:
        is_text = not any(cells[:-1])
    first = next(filter(None, cells))
    return is_text and not re.match(r"[(+\-−.,]*\d", first) and not GAP.fullmatch(first)


def _is_footer(cells: list[str]) -> bool:
    has_digits = any(re.match(r"[(+\-−.,]*\d", cell) for cell in cells)
    return len(cells) > 1 and not has_digits and not all(map(GAP.fullmatch, cells))
