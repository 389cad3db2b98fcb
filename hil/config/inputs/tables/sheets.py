"""The rows of a text file, or of each sheet of a workbook."""

import csv
import io
import re
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

from hil.common.errors import InputError
from hil.config import size_limits
from hil.config.inputs.text import decode, needs_extra, read_bytes, reading

Row = tuple[int, list[str]]
"""A line's number, and its cells."""

SPACES = " "
"""The delimiter that stands for any run of spaces and tabs."""
WORKBOOKS = (".xlsx", ".xlsm")

_DELIMITERS = ("\t", ";", ",", "|", SPACES)
_BLOCK = 2**20
_NOT_PLAIN = re.compile(r"[^\d\s.,+\-eEj()]|\s[+-]\s")
_WIDE_GAP = re.compile(r"\S(\s\s|\t)\s*\S")
_UNIT = r"(?:dB[mW]?|[munpµμ]?[WVA]|[kMG]?(?:Hz|[oO]hms?|Ω)|%)"
_SPACED_CELL = re.compile(
    rf'"[^"]*"|\S+(?:(?<=\d) (?:{_UNIT}|[+-] \S+[ij]\)?)(?!\S)| ?[(\[][^\d()\[\]]{{1,12}}[)\]])?'
)


@dataclass(frozen=True)
class Sheet:
    """A text file, whose `name` is empty, or one sheet of a workbook.

    `rows` splits it at one of its `delimiters`.
    """

    path: Path
    name: str
    delimiters: tuple[str, ...]
    lines: int
    rows: Callable[[str], Iterator[Row]]


def read_sheets(path: Path) -> list[Sheet]:
    content = read_bytes(path, size_limits.TABLE_BYTES)
    if path.suffix.lower() in WORKBOOKS and content.startswith(b"PK"):
        with reading(path):
            return _workbook(path, content)
    # Outside ASCII only the micro sign matters, which the Western code pages all share.
    text = decode(content, path, fallback="cp1252")
    del content
    lines = text.count("\n")
    if not text.endswith("\n"):
        lines += 1
    for delimiter in _DELIMITERS[:-1]:
        check_cells(path, text.count(delimiter) + lines)
    return [Sheet(path, "", _DELIMITERS, lines, partial(_split, path, text))]


def check_cells(path: Path, cells: int) -> None:
    if cells > size_limits.TABLE_CELLS:
        raise InputError(
            f"{path}: has {cells:,} cells, and the limit is {size_limits.TABLE_CELLS:,}. "
            "Keep only the rows and columns that you need"
        )


def _split(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    lines = chain.from_iterable(map(io.StringIO, _blocks(text)))
    if delimiter == SPACES:
        yield from enumerate(map(_split_at_spaces, lines), 1)
        return
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{path}:{reader.line_num}: {error}. Is a quote left open?") from None


def _blocks(text: str) -> Iterator[str]:
    """Whole lines, a few at a time: StringIO takes four bytes for each letter."""
    start = 0
    while start < len(text):
        newline = text.find("\n", start + _BLOCK)
        end = len(text) if newline < 0 else newline + 1
        yield text[start:end]
        start = end


def _split_at_spaces(line: str) -> list[str]:
    """A line's cells. A unit stays with its number or name, and wider gaps may separate names."""
    cells = line.split(maxsplit=size_limits.TABLE_COLUMNS)
    if len(cells) > size_limits.TABLE_COLUMNS or not _NOT_PLAIN.search(line):
        return cells
    mark, rest = (cells[0], line.lstrip()[1:]) if cells and cells[0] in "#!%*" else ("", line)
    has_numbers = any(re.match(r"[(+\-−.]*\d", cell) for cell in cells)
    if has_numbers or not _WIDE_GAP.search(rest):
        cells = [cell.strip('"') for cell in _SPACED_CELL.findall(rest)]
    else:
        cells = [cell.strip('"') for cell in re.split(r"\s\s+|\t", rest.strip())]
    return [mark + "".join(cells[:1]), *cells[1:]]


def _workbook(path: Path, content: bytes) -> list[Sheet]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(part.file_size for part in archive.infolist() if "/media/" not in part.filename)
    if size > size_limits.WORKBOOK_BYTES:
        raise InputError(
            f"{path}: unpacks to {size:,} bytes, and the limit is {size_limits.WORKBOOK_BYTES:,}. "
            "Save the sheet as CSV"
        )
    try:
        from openpyxl import load_workbook
    except ImportError:
        raise needs_extra(path, "openpyxl") from None
    sheets = []
    count = 0
    for sheet in load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets:
        sheet.reset_dimensions()  # Some programs state a sheet's size wrongly.
        rows = []
        for line, cells in enumerate(sheet.iter_rows(), 1):
            count += max(len(cells), 1)
            check_cells(path, count)
            if cells:
                rows.append((line, [_cell_text(cell) for cell in cells]))
        sheets.append(Sheet(path, sheet.title, ("",), len(rows), partial(_stored, rows)))
    return sheets


def _stored(rows: list[Row], delimiter: str) -> Iterator[Row]:
    return ((line, list(cells)) for line, cells in rows)


def _cell_text(cell: Any) -> str:
    """A workbook's cell as text, in percent if it is shown so.

    A cell that shows 45 % holds 0.45, unless its format has the sign in quotes or after a
    backslash, where it is only a label.
    """
    if cell.value is None:
        return ""
    if cell.data_type == "n" and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or ""):
        return f"{cell.value * 100:.15g}%"
    return str(cell.value)
