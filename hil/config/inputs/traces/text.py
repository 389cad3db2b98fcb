"""A trace in a text file or a workbook: complex cells, or two columns for each antenna."""

import math
import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Complex, Real
from hil.common.errors import InputError
from hil.config.inputs.advice import listing, words
from hil.config.inputs.tables.headers import GAP, Header, find_headers, is_number
from hil.config.inputs.tables.numbers import decimal_mark, numbers
from hil.config.inputs.tables.selection import pick_sheet, take_where
from hil.config.inputs.tables.sheets import SPACES, read_sheets
from hil.config.inputs.tables.table import Cells, InputTable, read_table
from hil.config.inputs.traces.arrays import IMAGINARY, REAL, Stored, complex_from
from hil.config.inputs.traces.axes import says
from hil.config.inputs.traces.long import arrange, is_count, is_index, names_antennas
from hil.config.keys.files import ChannelConfig

_MAGNITUDE = {"mag", "magnitude", "amp", "amplitude", "abs", "gain", "db", "dbm", "lin", "linear"}
_DEGREES, _RADIANS = {"deg", "degree", "degrees"}, {"rad", "radian", "radians"}
_PHASE = {"phase", "angle", "ang", "arg", *_DEGREES, *_RADIANS}


@dataclass(frozen=True)
class _Pair:
    name: str
    first: int
    second: int
    is_polar: bool


def text_array(path: Path, config: ChannelConfig) -> tuple[Stored, ChannelConfig]:
    """The array, and the keys that are left to apply to it."""
    sheets = read_sheets(path)
    sheet = pick_sheet(sheets, config.variable, "channel.variable", lambda s: bool(find_headers(s)))
    header = _header(path, find_headers(sheet), config)
    table, chosen = take_where(read_table(header), config.where or {}, "channel.where")
    if not len(table.lines):
        raise header.error("has no rows of numbers. Export it again")
    for line, cells in table.titles:
        if table.lines[0] < line < table.lines[-1] and not config.where:
            raise header.error(
                f"{' '.join(cells)[:40]!r} stands between the frames. Remove it, or keep one block",
                line,
            )
    notes = table.notes()
    if pairs := _pairs(header):
        wanted = words("".join(words(config.variable))) if config.variable else None
        pairs = [pair for pair in pairs if words(pair.name) == wanted] or pairs
        used = [column for pair in pairs for column in (pair.first, pair.second)]
        mark = decimal_mark(table, (table.cells[:, column] for column in used))
        columns = [_pair_values(table, pair, mark, notes) for pair in pairs]
        labels = [pair.name for pair in pairs]
        if any(re.fullmatch(r"s ?(\d)\1", label) for label in labels) and len(labels) > 1:
            notes.append("a reflection is among its antennas. channel.columns can leave it out")
    else:
        found = _cell_values(table, config, chosen)
        used, columns = list(found), list(found.values())
        labels = [" ".join(header.names[at].split()) for at in used]
    values = np.stack(columns, axis=1)
    others = [at for at in range(len(header.names)) if at not in {*used, *chosen}]
    array, config = arrange(table, values, labels, others, config)
    return replace(array, notes=(*notes, *array.notes)), config


def _header(path: Path, headers: list[Header], config: ChannelConfig) -> Header:
    for header in headers:
        if _pairs(header):
            return header
    for header in headers:
        if _lone_parts(header) and header.numbers and not any(map(_is_complex, header.first[1])):
            raise header.error(
                f"{listing(map(header.label, _lone_parts(header)))} has no column with its other "
                "part, real or imaginary. Add that column, or remove this one"
            )
    fitting = [header for header in headers if header.covers_data]
    for header in fitting:
        cells = header.first[1]
        has_complex = any(map(_is_complex, cells)) or "nan" in "".join(cells).lower()
        if has_complex and not any(map(_is_complex, header.names)) and _is_split(header):
            return header
    for header in fitting:
        if config.values and header.numbers and _is_split(header):
            return header
    raise _no_complex_values(path)


def _no_complex_values(path: Path) -> InputError:
    return InputError(
        f"{path}: found no complex values in its first row. Write them like 0.3-1.2j or 1+0j, "
        "or as pairs of columns named like h0_re,h0_im. If its columns are real and imaginary "
        "parts in turn, set channel.values to pairs. Or to halves, real or db"
    )


def _is_split(header: Header) -> bool:
    """Whether the delimiter split the first row. At the wrong one, a whole row is one cell."""
    cell = header.first[1][0]
    return len(header.names) > 1 or not re.search(
        r"(?i)[ij]\)?[\s,;|]|,.*\.|\..*,|nan[\s,;|]", cell
    )


def _parts(header: Header, marks: set[str], unless: set[str]) -> dict[tuple[str, ...], int]:
    """The columns with one of the `marks`, by the rest of their name and its count so far."""
    seen: Counter[tuple[str, ...]] = Counter()
    found = {}
    for column, name in enumerate(header.names):
        split = words(re.sub(r"(?i)(?<=[a-z])(real|imag)\b", r" \1", name))
        if marks.intersection(split) and not unless.intersection(split) and not is_number(name):
            stem = tuple(word for word in split if word not in marks)
            unique = (*stem, f"#{seen[stem]}") if seen[stem] else stem
            found[unique] = column
            seen[stem] += 1
    return found


def _lone_parts(header: Header) -> list[int]:
    """The columns of real or imaginary parts that lack their other part.

    A column named only i or q is not among them, since it may be an index.
    """
    real, imaginary = _parts(header, REAL, IMAGINARY), _parts(header, IMAGINARY, REAL)
    lone = [at for stem, at in (real | imaginary).items() if stem not in real.keys() & imaginary]
    lone = [at for at in lone if not says(header.names[at], {"time"})]
    return [at for at in lone if words(header.names[at]) not in (("i",), ("q",))]


def _pairs(header: Header) -> list[_Pair]:
    """The two columns of each antenna, if the header has them all."""
    if _lone_parts(header):
        return []
    first, second = _parts(header, REAL, IMAGINARY), _parts(header, IMAGINARY, REAL)
    is_polar = not first.keys() & second.keys()
    if is_polar:
        first, second = _parts(header, _MAGNITUDE, _PHASE), _parts(header, _PHASE, _MAGNITUDE)
        if any(map(_is_complex, header.first[1])):
            return []
        if first.keys() & second.keys() and (lone := first.keys() ^ second.keys()):
            shapes = {tuple(filter(str.isalpha, stem)) for stem in first.keys() & second.keys()}
            if at := [(first | second)[s] for s in lone if tuple(filter(str.isalpha, s)) in shapes]:
                raise header.error(
                    f"{header.label(at[0])} has no column with its other part, magnitude or "
                    "phase. Add that column, or remove this one"
                )
    stems = [stem for stem in first if stem in second]
    # Antennas that differ in nothing but their number go by it, wherever their columns stand.
    if len({tuple(word for word in stem if not word.isdigit()) for stem in stems}) == 1:
        stems.sort(key=lambda stem: [int(word[:9]) for word in stem if word.isdecimal()])
    return [_Pair("".join(stem), first[stem], second[stem], is_polar) for stem in stems]


def _real_values(table: InputTable, column: int, mark: str) -> Real:
    cells = table.cells[:, column]
    values = numbers(cells, mark)
    for row in np.flatnonzero(np.isnan(values)):
        if not GAP.fullmatch(cells[row]):
            raise _unreadable(table, int(row), column, "a number")
    return values


def _unreadable(table: InputTable, row: int, column: int, kind: str) -> InputError:
    return table.error(
        row,
        f"{table.header.label(column)}: {table.cells[row, column][:40]!r} is not {kind}. "
        "Correct it, or write NaN to leave the frame out",
    )


def _pair_values(table: InputTable, pair: _Pair, mark: str, notes: list[str]) -> Complex:
    first, second = (_real_values(table, column, mark) for column in (pair.first, pair.second))
    if not pair.is_polar:
        return complex_from(first, second)
    header = table.header
    in_db = bool({"db", "dbm"}.intersection(words(header.names[pair.first])))
    said = set(words(header.names[pair.second]))
    if not said & (_DEGREES | _RADIANS):
        raise header.error(f"{header.label(pair.second)} has no unit. Add _deg or _rad to its name")
    if not in_db and (first < 0).any():
        raise header.error(
            f"{header.label(pair.first)} is negative, so it looks like dB. Add _db to its name"
        )
    note = (
        f"took magnitudes {'in dB' if in_db else 'as they are'}, "
        f"and phases in {'degrees' if said & _DEGREES else 'radians'}"
    )
    if note not in notes:
        notes.append(note)
    phases = np.radians(second) if said & _DEGREES else second
    sizes = 10 ** (first / 20) if in_db else first
    return complex_from(sizes * np.cos(phases), sizes * np.sin(phases))


def _cell_values(
    table: InputTable, config: ChannelConfig, chosen: set[int]
) -> dict[int, NDArray[Any]]:
    """The columns that are antennas. Real ones beside complex ones must be an index, or named."""
    header = table.header
    columns = [at for at in range(len(header.names)) if at not in chosen]
    antennas = [at for at in columns if _has_complex(table.cells[:, at])]
    if not antennas and config.values is None:
        raise _no_complex_values(header.sheet.path)
    if not antennas:
        return _real_columns(table, config, columns)
    # An antenna that was dead throughout is still one, or those after it would move up.
    dead = [at for at in columns if "nan" in table.cells[0, at].lower() and at not in antennas]
    antennas = sorted(antennas + [at for at in dead if all(map(GAP.fullmatch, table.cells[:, at]))])
    for at in sorted(set(header.numbers).intersection(columns).difference(antennas)):
        is_alike = _is_named_alike(header, at, set(antennas))
        if (is_alike or not header.names[at]) and not is_index(table, at, strictly=is_alike):
            raise header.error(
                f"{header.label(at)} has no imaginary parts. If it is not an antenna, remove it or "
                "name the columns in a header. Otherwise write 1+0j for 1",
                header.first[0],
            )
    return {at: _complex_values(table, at) for at in antennas}


def _real_columns(
    table: InputTable, config: ChannelConfig, columns: list[int]
) -> dict[int, NDArray[Any]]:
    header = table.header
    found = [
        at
        for at in columns
        if (at in header.numbers or GAP.fullmatch(table.cells[0, at] or "?"))
        and not is_index(table, at, strictly=True)
        and not (names_antennas(header.names[at]) and is_count(table, at))
        and header.names[at] not in (config.frame_axis, config.antenna_axis)
    ]
    if not found:
        raise header.error("has no column of values beside its index. Export it again")
    if not header.rows and len(found) > 2 and all(is_count(table, at) for at in found[:2]):
        raise header.error(
            "its first columns look like counts, and not like values. "
            "Name the columns in a header, such as frame,antenna,re,im"
        )
    mark = decimal_mark(table, (table.cells[:, column] for column in found))
    return {at: _real_values(table, at, mark) for at in found}


def _is_named_alike(header: Header, column: int, antennas: set[int]) -> bool:
    """Whether a column is named like the `antennas`, as h0 is beside h1, or as their reference."""
    stems = {at: tuple(filter(str.isalpha, words(header.names[at]))) for at in (column, *antennas)}
    known = {stems[at] for at in antennas}
    return bool(header.names[column]) and (stems[column] in known or "ref" in stems[column])


def _has_complex(cells: Cells) -> bool:
    for some in (cells[:8], cells):
        has_unit = np.any([np.strings.find(some, unit) > 0 for unit in "ijIJ"], axis=0)
        if any(map(_is_complex, some[has_unit][:1000])):
            return True
    return False


def _complex_values(table: InputTable, column: int) -> Complex:
    cells = table.cells[:, column]
    values = np.empty(len(cells), complex)
    for row, text in enumerate(cells):
        try:
            values[row] = _parse_complex(text)
        except ValueError:
            if not GAP.fullmatch(text):
                raise _unreadable(table, row, column, "a complex number") from None
            values[row] = math.nan
    return values


def _parse_complex(text: str) -> complex:
    if text.endswith(("j", "j)")) and "," not in text and SPACES not in text and "+-" not in text:
        return complex(text.replace("−", "-"))
    plain = text.lower().replace("−", "-").replace(",", ".").strip("() ")
    if SPACES in plain:
        plain = re.sub(r"\s*([+-])\s*|\s+(?=[ij]$)", r"\1", plain)
    plain = plain.replace("+-", "-")
    return complex(plain[:-1] + "j" if plain.endswith("i") else plain)


def _is_complex(text: str) -> bool:
    if not re.search(r"\d\s*[ijIJ]\)?\s*$", text[-20:]):
        return False
    try:
        _parse_complex(text.strip())
    except ValueError:
        return False
    return True
