"""A harvester's measured curve, from a table of RF input against DC output or efficiency."""

import math
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

import numpy as np

from dsp.harvester import TableHarvester
from dsp.units import dbm_to_watts
from hil import limits
from hil.errors import InputError
from hil.inputs.table import Row, Table, is_header, read_table, words
from hil.inputs.text import read_bytes
from hil.schema.experiment import HarvesterConfig

_WATTS = {"w": 1.0, "mw": 1e-3, "uw": 1e-6, "nw": 1e-9, "pw": 1e-12}
_POWER_UNITS = {"dbm", *_WATTS}
_SHARES = {"%": 0.01, "percent": 0.01, "pct": 0.01, "fraction": 1.0, "ratio": 1.0}
_MEGAHERTZ = {"hz": 1e-6, "khz": 1e-3, "mhz": 1.0, "ghz": 1e3}

_INPUT = {"level", "in", "input", "rf", "pin", "prf", "incident", "received"}
_OUTPUT = {"out", "output", "dc", "pout", "pdc", "harvested"}
_POWER = {"p", "pwr", "power"}
_EFFICIENCY = {"efficiency", "eff", "pce", "eta", "η"}
_FREQUENCY = {"frequency", "freq", "f"}

_CLIPPED = 2**32 - 1
"""What a 32-bit counter shows when the power is beyond its range."""


@dataclass(frozen=True)
class _Column:
    index: int
    unit: str | None


def read_harvester_table(
    path: Path, config: HarvesterConfig, frequency_mhz: float
) -> tuple[TableHarvester, list[str]]:
    """The curve at the table's nearest frequency, and what the user should know about it."""
    content = read_bytes(path, limits.TABLE_BYTES)
    table = read_table(content, path, lambda names: all(_candidates(names, config)))
    if table is None:
        raise InputError(f"{path}: {_missing_columns(content, path, config)}")
    source, result = _columns(table, config)
    frequency = _frequency_column(table)
    mark = table.decimal_mark(column.index for column in (source, result, frequency) if column)
    rows, notes = _nearest_frequency(table, frequency, frequency_mhz, mark)

    levels = [table.number(row, source.index, mark) for row in rows]
    values = [table.number(row, result.index, mark) for row in rows]
    unit = result.unit or _efficiency_unit(table, values)
    curve: defaultdict[float, list[float]] = defaultdict(list)
    for row, level, value in zip(rows, levels, values, strict=True):
        input_w = _watts(level, str(source.unit))
        output_w = input_w * value * _SHARES[unit] if unit in _SHARES else _watts(value, unit)
        if not 0 <= input_w < math.inf:
            raise table.error(row, f"an RF input of {level:g} {source.unit} is impossible")
        if value == _CLIPPED or input_w == 0:
            continue
        if output_w > input_w * (1 + 1e-9):
            raise table.error(
                row, f"{output_w:.3g} W out is more than {input_w:.3g} W in. Check the units"
            )
        curve[input_w].append(max(output_w, 0.0))
    if len(curve) < 2:
        raise InputError(f"{path}: a curve needs at least two input levels, found {len(curve)}")

    if clipped := [row.line for row, value in zip(rows, values, strict=True) if value == _CLIPPED]:
        notes.append(
            f"left out {len(clipped)} row(s) clipped at the meter's limit, from line {clipped[0]}"
        )
    if unit != "dbm" and (negative := sum(value < 0 for value in values)):
        notes.append(f"read {negative} negative output(s) as zero")
    if repeated := sum(len(outputs) > 1 for outputs in curve.values()):
        notes.append(f"averaged the rows of {repeated} input level(s) that appear more than once")
    inputs = sorted(curve)
    outputs = [fmean(curve[level]) for level in inputs]
    return TableHarvester(np.array(inputs), np.array(outputs)), [f"{path.name}: {n}" for n in notes]


def _candidates(names: list[str], config: HarvesterConfig) -> tuple[list[int], list[int]]:
    """The columns that could be the RF input, and those that could be the output."""
    split = [set(words(name)) for name in names]

    def named(wanted: str) -> list[int]:
        return [index for index, name in enumerate(names) if words(name) == words(wanted)]

    def having(role: set[str], units: set[str], unless: set[str]) -> list[int]:
        return [
            index
            for index, found in enumerate(split)
            if found & role and (found & units or not units) and not found & unless
        ]

    if config.input_column:
        sources = named(config.input_column)
    else:
        units = set() if config.input_unit else _POWER_UNITS
        sources = having(_INPUT, units, _OUTPUT | _EFFICIENCY) or having({"dbm"}, set(), _OUTPUT)
    if config.output_column:
        return sources, named(config.output_column)
    units = set() if config.output_unit else _POWER_UNITS
    powers = having(_OUTPUT, units, _EFFICIENCY) or having(_POWER, units, _INPUT | _EFFICIENCY)
    powers = [] if config.output_unit in _SHARES else [i for i in powers if i not in sources]
    return sources, powers or having(_EFFICIENCY, set(), set())


def _columns(table: Table, config: HarvesterConfig) -> tuple[_Column, _Column]:
    names, columns = table.first.cells, []
    stated: dict[str, str | None] = {"input": config.input_unit, "output": config.output_unit}
    for side, found in zip(stated, _candidates(names, config), strict=True):
        if len(found) > 1:
            choices = " and ".join(repr(names[index]) for index in found)
            raise table.error(
                table.first, f"{choices} could each be the {side}. Set harvester.{side}_column"
            )
        name = words(names[found[0]])
        known = _POWER_UNITS | (set(_SHARES) if side == "output" else set())
        unit = stated[side] or next((word for word in reversed(name) if word in known), None)
        if unit is None and not (side == "output" and _EFFICIENCY.intersection(name)):
            raise table.error(
                table.first, f"column {names[found[0]]!r} has no unit. Set harvester.{side}_unit"
            )
        columns.append(_Column(found[0], unit))
    return columns[0], columns[1]


def _missing_columns(content: bytes, path: Path, config: HarvesterConfig) -> str:
    table = read_table(content, path, lambda names: len(names) > 1 and is_header(names))
    if table is None:
        return "found no header row. Name the columns, for example level_dbm,dc_power_uw"
    side = "output" if _candidates(table.first.cells, config)[0] else "input"
    wanted = config.output_column if side == "output" else config.input_column
    names = ", ".join(table.first.cells)[:300]
    if wanted:
        return (
            f"has no column {wanted!r} (harvester.{side}_column). Line {table.first.line}: {names}"
        )
    return (
        f"found no {side} column with a known name and unit on line {table.first.line} ({names}). "
        f"Use names like level_dbm and dc_power_uw, or set harvester.{side}_column and "
        f"harvester.{side}_unit"
    )


def _frequency_column(table: Table) -> _Column | None:
    for index, name in enumerate(table.first.cells):
        found = words(name)
        unit = next((word for word in found if word in _MEGAHERTZ), None)
        if found and (found[0] in _FREQUENCY or found == [unit]):
            return _Column(index, unit)
    return None


def _nearest_frequency(
    table: Table, column: _Column | None, wanted_mhz: float, mark: str
) -> tuple[list[Row], list[str]]:
    if column is None or not table.rest:
        return table.rest, []
    found = [table.number(row, column.index, mark) for row in table.rest]
    if column.unit is None:
        if len(set(found)) == 1:
            return table.rest, []
        name = table.first.cells[column.index]
        raise table.error(table.first, f"column {name!r} has no unit. Name it like frequency_mhz")
    scale = _MEGAHERTZ[column.unit]
    nearest = min(sorted(set(found)), key=lambda value: abs(value * scale - wanted_mhz))
    rows = [row for row, value in zip(table.rest, found, strict=True) if value == nearest]
    return rows, [f"using the curve at {nearest * scale:g} MHz, the nearest to {wanted_mhz:g} MHz"]


def _efficiency_unit(table: Table, values: list[float]) -> str:
    if values and max(values) <= 1:
        raise table.error(
            table.first,
            "the efficiency could be in percent or a fraction. "
            "Set harvester.output_unit to percent or fraction",
        )
    return "percent"


def _watts(value: float, unit: str) -> float:
    if unit == "dbm":
        return dbm_to_watts(value) if value < 300 else math.inf
    return value * _WATTS[unit]
