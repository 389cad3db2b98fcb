"""Which header a curve stands under, and which of its columns are the input and the output."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field

from hil.common.errors import InputError
from hil.config.inputs.advice import listing, setting, words
from hil.config.inputs.curves import names
from hil.config.inputs.curves.bands import nearest_band
from hil.config.inputs.tables.headers import Header, find_headers, is_number
from hil.config.inputs.tables.numbers import split_unit
from hil.config.inputs.tables.selection import column_key, columns_of, find_column, pick_sheet
from hil.config.inputs.tables.sheets import Sheet
from hil.config.keys.files import HarvesterConfig

OUTPUT_UNITS = {*names.POWERS, *names.SHARES, *names.VOLTS}


@dataclass(frozen=True)
class Columns:
    """The numbers of a curve's columns: `source` is the RF input, and `result` the output.

    `band_mhz` is the frequency in the output's name, if the output was chosen by that.
    """

    header: Header
    source: int
    result: int
    band_mhz: float | None = None
    notes: list[str] = field(default_factory=list)


def find_columns(sheets: list[Sheet], config: HarvesterConfig, wanted_mhz: float) -> Columns:
    sheet = pick_sheet(sheets, config.sheet, "harvester.sheet", lambda s: _has_curve(s, config))
    headers = [header for header in find_headers(sheet) if len(header.names) > 1]
    for find in (_by_name, _by_position):
        for header in headers:
            sources, results = find(header, config)
            if sources and results and _can_start(header, sources, config):
                return _one_each(header, sources, results, config, wanted_mhz)
    if tables := [header for header in headers if len(header.numbers) > 1 and header.covers_data]:
        raise _not_found(max(tables, key=lambda header: len(header.numbers)), config)
    raise InputError(
        f"{sheet.path}: found no header row with numbers under it. "
        "Write the input and the output in two columns, named for example level_dbm,dc_power_uw"
    )


def unit_of(header: Header, column: int, units: Collection[str]) -> str | None:
    """Which of the `units` a column has, by its name or else by its first cell."""
    cells = header.first[1]
    written = split_unit(cells[column])[1] if column < len(cells) else ""
    return names.unit_in(header.names[column], units) or names.unit_in(written, units)


def _has_curve(sheet: Sheet, config: HarvesterConfig) -> bool:
    return any(len(h.numbers) > 1 or all(_by_name(h, config)) for h in find_headers(sheet))


def _can_start(header: Header, sources: list[int], config: HarvesterConfig) -> bool:
    """Whether a curve can start under `header`.

    An input column that is given by its number fits any row, so data must then follow the header.
    """
    name = header.names[sources[0]]
    if (config.input_column or "").isdigit() and name != config.input_column:
        return header.covers_data and sources[0] in header.numbers and not is_number(name)
    return True


def _by_name(header: Header, config: HarvesterConfig) -> tuple[list[int], list[int]]:
    """The columns that could be the RF input, and those that could be the output."""

    def having(says: Callable[[str], bool], units: Collection[str] = ()) -> list[int]:
        return [
            column
            for column, name in enumerate(header.names)
            if says(name) and not is_number(name) and (not units or unit_of(header, column, units))
        ]

    def preferring(says: Callable[[str], bool], stated: str | None) -> list[int]:
        return having(says, names.POWERS) or (having(says) if stated else [])

    if config.input_column:
        sources = find_column(header.names, config.input_column)
    else:
        sources = preferring(names.is_input, config.input_unit) or having(names.is_level)
    if config.output_column:
        results = find_column(header.names, config.output_column)
        return [column for column in sources if [column] != results], results
    unit = config.output_unit
    powers = [preferring(says, unit) for says in (names.is_dc_power, names.is_bare_power)]
    shares = [having(names.is_efficiency)]
    volts = [having(names.is_voltage)]
    if not unit:
        options = powers + shares + volts
    elif unit in names.SHARES:
        options = shares
    elif unit in names.VOLTS:
        options = volts
    else:
        options = powers
    options.append([column for column, name in enumerate(header.names) if names.is_band(name)])
    others = ([column for column in option if column not in sources] for option in options)
    return sources, next(filter(None, others), [])


def _by_position(header: Header, config: HarvesterConfig) -> tuple[list[int], list[int]]:
    """The input and output columns of a table whose names do not say which they are.

    They are a digitiser's X and Y, or the only two columns if their units are known and their
    names do not contradict it.
    """
    sources, results = _by_name(header, config)
    if not header.covers_data:
        return [], []
    if (config.input_column and not sources) or (config.output_column and not results):
        return [], []
    x, y = (
        [column for column, name in enumerate(header.names) if words(name)[-1:] == (axis,)]
        for axis in "xy"
    )
    if x and len(x) == len(y) and config.input_unit and config.output_unit:
        left = [column - 1 for column in results if column - 1 in x]
        right = [column + 1 for column in sources if column + 1 in y]
        return sources or left or x, results or right or y
    cells = header.first[1]
    filled = [0, 1] if len(cells) == 2 else [column for column, cell in enumerate(cells) if cell]
    is_data = all(column in header.numbers or not cells[column] for column in filled)
    if len(filled) != 2 or not is_data or any(map(is_number, header.names)):
        return [], []
    if sources == filled[1:] or results == filled[:1]:
        filled.reverse()
    elif not header.rows and not (sources or results):
        filled.sort(key=lambda column: bool(unit_of(header, column, {*names.SHARES, *names.VOLTS})))
    source, result = (header.names[column] for column in filled)
    has_units = (config.input_unit or unit_of(header, filled[0], names.POWERS)) and (
        config.output_unit or unit_of(header, filled[1], OUTPUT_UNITS)
    )
    is_only_unit = all(word in OUTPUT_UNITS for word in words(result))
    is_stated = config.output_unit and not (
        names.is_other(result) or names.is_input(result) or unit_of(header, filled[1], OUTPUT_UNITS)
    )
    is_input = not (
        names.is_other(source) or names.is_dc_power(source) or names.is_efficiency(source)
    )
    is_output = results or is_only_unit or (is_stated and not names.is_efficiency(result))
    if has_units and is_input and is_output:
        return filled[:1], filled[1:]
    return [], []


def _one_each(
    header: Header, sources: list[int], results: list[int], config: HarvesterConfig, mhz: float
) -> Columns:
    band = None
    notes: list[str] = []
    bands = [names.frequency_in(header.names[column]) or 0.0 for column in results]
    if len(results) > 1 and all(bands):
        band, notes = nearest_band(header, bands, mhz, config)
        results = [column for column, found in zip(results, bands, strict=True) if found == band]
    if len(sources) > 1 and len(results) == 1:
        own = names.frequency_in(header.names[results[0]])
        paired = [at for at in sources if own and names.frequency_in(header.names[at]) == own]
        sources = paired or sources
    sides = {"input": sources, "output": results}
    if several := [side for side, found in sides.items() if len(found) > 1]:
        choices = listing(map(header.label, sides[several[-1]]))
        cure = {f"harvester.{s}_column": column_key(header.names, sides[s][0]) for s in several}
        raise header.error(
            f"{choices} could each be the {several[-1]}. Choose: for example, set {setting(cure)}"
        )
    return Columns(header, sources[0], results[0], band, notes)


def _not_found(header: Header, config: HarvesterConfig) -> InputError:
    found = dict(zip(("input", "output"), _by_name(header, config), strict=True))
    stated = {"input": config.input_column, "output": config.output_column}
    units = {"input": config.input_unit, "output": config.output_unit}
    taken = found["input"][:1] + found["output"][:1]
    free = [column for column in header.numbers if column not in taken]
    free.sort(key=lambda column: names.is_other(header.names[column]))
    cure: dict[str, object] = {}
    for side, example in (("input", "dbm"), ("output", "percent")):
        column = found[side][0] if found[side] else free.pop(0)
        if not found[side] and (header.rows or len(header.numbers) > 2 or stated[side]):
            if names.is_other(header.names[column]):
                return header.error(
                    f"no column is the {side}. Its columns: {columns_of(header)}. Add one, or if "
                    f"one is wrongly named, give its number as harvester.{side}_column"
                )
            cure[f"harvester.{side}_column"] = column_key(header.names, column)
        if not units[side] and not unit_of(header, column, OUTPUT_UNITS):
            cure[f"harvester.{side}_unit"] = example
    side = "output" if found["input"] else "input"
    if stated[side]:
        problem = f"has no column {stated[side]!r} for harvester.{side}_column"
    elif header.rows:
        problem = f"no column's name says that it is the {side}, and in which unit"
    else:
        problem = "has no header row"
    listed = f"Its columns: {columns_of(header)}. " if header.rows else ""
    cure = cure or {"harvester.input_column": 0, "harvester.output_column": 1}
    return header.error(f"{problem}. {listed}Say what it holds: for example, set {setting(cure)}")
