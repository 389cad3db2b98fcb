"""The places where a table may start, among titles, remarks and rows of units."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

from hil.common.errors import InputError
from hil.config import size_limits
from hil.config.inputs.advice import words
from hil.config.inputs.tables.sheets import SPACES, Row, Sheet

COMMENT = re.compile(r"#(?![A-ZÄÖÜ¡¿#][^a-z]*$)|!|//|[%*] ?[A-Za-z]")
"""The start of a comment. A spreadsheet's error, such as #N/A or #DIV/0!, is not one."""
GAP = re.compile(r"|[(+-]*(nan|inf)(?![a-hk-z]).*|n/?a|null|none|-+|#[^a-z]+", re.IGNORECASE)

_TITLE_ROWS = 200
_HEADER_ROWS = 4
_NUMBER = re.compile(
    r"[(+\-−.,]*+\d(?:[\d.,'’()eEij]|\s?[+\-−]\s?|\s(?=\d{3}(?!\d)))*+\s?[a-zA-ZµμΩΩ%]{0,7}"
)
_UNITS = re.compile(r"db[mw]?|[munp]?[wva]|[kmg]?(hz|ohms?)|%|percent|deg|rad|m?s|c")


@dataclass(frozen=True)
class Header:
    """The data begins at the row `first`. `rows` are the lines of names above it, if any.

    A column's name has a line for each of those.
    """

    sheet: Sheet
    delimiter: str
    rows: list[Row]
    names: list[str]
    first: Row

    @property
    def line(self) -> int:
        return (self.rows[0] if self.rows else self.first)[0]

    @property
    def numbers(self) -> list[int]:
        """The columns that start with a number."""
        return [column for column, cell in enumerate(self.first[1]) if is_number(cell)]

    @property
    def covers_data(self) -> bool:
        """Whether each cell has a name. A title with a delimiter in it has too few."""
        return len(self.names) >= len(self.first[1])

    def label(self, column: int) -> str:
        name = " ".join(self.names[column].split())
        return repr(name[:60]) if name else f"column {column}"

    def error(self, problem: str, line: int | None = None) -> InputError:
        sheet = f" sheet {self.sheet.name!r}:" if self.sheet.name else ""
        return InputError(f"{self.sheet.path}:{line or self.line}:{sheet} {problem}")


def is_number(cell: str) -> bool:
    """Whether a cell looks like a real or complex number, with or without a unit."""
    return bool(_NUMBER.fullmatch(cell))


def trimmed(cells: list[str]) -> list[str]:
    stripped = [cell.strip() for cell in cells]
    while stripped and not stripped[-1]:
        stripped.pop()
    return stripped


def find_headers(sheet: Sheet) -> list[Header]:
    """Every way to read the top of a sheet, the likeliest first."""
    found: list[Header] = []
    for delimiter in sheet.delimiters:
        found += _headers(sheet, delimiter, _top(sheet, delimiter))

    def doubts(header: Header) -> tuple[int, bool, bool]:
        line, cells = header.first
        garbled = any(re.match(r"[(+\-−.,]*\d", cell) and not is_number(cell) for cell in cells)
        return line, len(header.names) == 1, garbled

    # The sort is stable and the rarer delimiters come first, so 1,5;2,5 is read as two cells.
    return sorted(found, key=doubts)


def _top(sheet: Sheet, delimiter: str) -> list[Row]:
    rows: list[Row] = []
    filled = ((line, cells) for line, raw in sheet.rows(delimiter) if (cells := trimmed(raw)))
    size = 0
    # At the wrong delimiter, a long line is one cell that is too long for the csv module.
    with suppress(InputError):
        for row in islice(filled, _TITLE_ROWS + _HEADER_ROWS):
            has_enough = size > size_limits.TABLE_COLUMNS and len(rows) > 8
            if has_enough or len(row[1]) > size_limits.TABLE_COLUMNS:
                break
            rows.append(row)
            size += len(row[1])
    return rows


def _headers(sheet: Sheet, delimiter: str, top: list[Row]) -> Iterator[Header]:
    above: list[Row] = []
    before: list[bool] = []
    has_begun = False
    for at, row in enumerate(top):
        cells = row[1]
        pattern = [] if COMMENT.match(cells[0]) else list(map(is_number, cells))
        is_gap = all(map(GAP.fullmatch, cells)) and "nan" in "".join(cells).lower()
        following = top[at + 1][1] if at + 1 < len(top) else []
        if not (any(pattern) or is_gap) or (not has_begun and _is_names(cells, above, following)):
            above.append(row)
            if not COMMENT.match(cells[0]):
                before = []
            continue
        is_data = all(n or GAP.fullmatch(cell) for n, cell in zip(pattern, cells, strict=True))
        if pattern != before or not is_data:
            named = [
                Header(sheet, delimiter, rows, names, row)
                for rows, names in _names(above if pattern != before else [], len(cells))
                if delimiter != SPACES or len(names) == len(cells)
            ]
            yield from named
            if not has_begun and (is_data or (sum(pattern) > 1 and delimiter != SPACES)):
                has_begun = len(cells) > 1
                if not any(header.covers_data for header in named):
                    yield Header(sheet, delimiter, [], [""] * len(cells), row)
        # Some names can be numbers, as in 'Pin,868,915'.
        above = [] if is_data else [row]
        before = pattern


def _is_names(cells: list[str], above: list[Row], following: list[str]) -> bool:
    """Whether these numbers name columns: pandas's 0,1,2, or a digitiser's titles over X,Y,X,Y."""
    counted = cells if cells[0] else cells[1:]
    if len(cells) > 1 and counted == [str(number) for number in range(len(counted))]:
        return not any(len(names) >= len(cells) for _, names in above)
    return "" in cells and _has_repeats(following) and not any(map(is_number, following))


def _names(above: list[Row], width: int) -> Iterator[tuple[list[Row], list[str]]]:
    """Each way to name the columns from the rows `above` the data, with the rows that it uses.

    The last row comes first, then the last two together, and so on. Comments come last.
    """
    rows = [
        row
        for row in above
        if not COMMENT.match(row[1][0])
        and (width == 1 or len(row[1]) > 1 or _is_units(row[1]))
        and not all(re.fullmatch(r"[-=_ +]*", cell) for cell in row[1])
    ][-_HEADER_ROWS:]
    options = [rows[-count:] for count in range(1, len(rows) + 1)]
    joined = [(option, _joined([cells for _, cells in option])) for option in options]
    yield from sorted(joined, key=lambda found: _is_units(found[1]) or _has_repeats(found[1]))
    comments = [row for row in above if COMMENT.match(row[1][0]) and len(row[1]) >= width]
    for line, cells in reversed(comments):
        names = [cells[0].lstrip("#!/%* "), *cells[1:]]
        if _is_units(names) and len(comments) > 1:
            names = _joined([[comments[-2][1][0].lstrip("#!/%* "), *comments[-2][1][1:]], names])
        if not any(map(is_number, names)):
            yield [(line, cells)], names


def _is_units(cells: list[str]) -> bool:
    found = [word for cell in cells for word in words(cell)]
    return bool(found) and all(map(_UNITS.fullmatch, found))


def _has_repeats(cells: list[str]) -> bool:
    filled = list(filter(None, cells))
    return len(set(filled)) < len(filled)


def _joined(rows: list[list[str]]) -> list[str]:
    """One name for each column, with a line from each of the `rows`.

    Over names that repeat, such as X,Y,X,Y, a title also holds for the columns to its right.
    """
    width = max(map(len, rows))
    padded = [cells + [""] * (width - len(cells)) for cells in rows]
    if _has_repeats(rows[-1]) and not _is_units(rows[-1]):
        for cells in padded[:-1]:
            for column in range(1, width):
                cells[column] = cells[column] or cells[column - 1]
    return ["\n".join(filter(None, parts)) for parts in zip(*padded, strict=True)]
