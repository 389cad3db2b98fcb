"""RF and DC power in watts, from whatever a table's input and output columns hold."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Real
from hil.config.inputs.advice import listing, setting
from hil.config.inputs.curves import names
from hil.config.inputs.curves.columns import OUTPUT_UNITS, Columns, unit_of
from hil.config.inputs.curves.units import mark_of, read_quantity, spelled
from hil.config.inputs.tables.numbers import numbers, without_units
from hil.config.inputs.tables.selection import column_key
from hil.config.inputs.tables.table import InputTable
from hil.config.keys.files import HarvesterConfig

_COUNTER_FULL = (2**32 - 1) * np.array([1, 1e-3, 1e-6, 1e-9, 1e-12])
"""What a 32-bit counter of picowatts shows beyond its range, in each unit."""
_OVERLOAD = 9.9e37
"""What a SCPI instrument answers beyond its range."""


@dataclass(frozen=True, eq=False)
class Powers:
    """Each row's RF input and DC output. `origin` says which columns and units they came from."""

    input_w: Real
    output_w: Real
    origin: str
    notes: list[str]


def clipped_rows(table: InputTable, mark: str) -> NDArray[np.bool_]:
    """The rows in which a meter was beyond its range.

    Any column counts, since the others may be computed from the one that clipped.
    """
    clipped = np.zeros(len(table.lines), bool)
    for cells in table.cells.T:
        values = np.abs(numbers(without_units(cells)[0], mark))
        for full in (*_COUNTER_FULL, _OVERLOAD):
            clipped |= np.abs(values - full) <= 1e-12 * full
        for word in ("OL", "OVLD", "OVERLOAD", "Overload", "overload"):
            clipped |= cells == word
    return clipped


def read_powers(table: InputTable, columns: Columns, mark: str, config: HarvesterConfig) -> Powers:
    header = table.header
    notes: list[str] = []
    unit = _unit(table, columns.source, "input", config.input_unit, names.POWERS, notes)
    source = read_quantity(table, columns.source, mark, unit, names.POWERS)
    input_w = source.converted()

    unit = _unit(table, columns.result, "output", config.output_unit, OUTPUT_UNITS, notes)
    kind = names.VOLTS if unit in names.VOLTS else {*names.POWERS, *names.SHARES}
    result = read_quantity(table, columns.result, mark, unit, kind)
    if "" in result.units:
        unit = _efficiency_unit(table, result.values[result.units[""]], notes)
        result = read_quantity(table, columns.result, mark, unit, kind)
    output_w = result.converted(input_w)
    origin = (
        f"{header.label(columns.source)} in {source.spelled} against "
        f"{header.label(columns.result)} in {result.spelled}"
    )
    if unit in names.VOLTS:
        output_w, load = _across_load(table, columns.result, output_w, config)
        origin += load
    elif not config.output_column and names.is_bare_power(header.names[columns.result]):
        _check_against_efficiency(table, columns, mark, output_w / input_w)
    return Powers(input_w, output_w, origin, notes)


def _unit(
    table: InputTable,
    column: int,
    side: str,
    key: str | None,
    known: Collection[str],
    notes: list[str],
) -> str:
    """A column's unit: the one that its `key` states, or else the one that the table gives.

    It is empty for an efficiency without a unit, whose values decide later.
    """
    header = table.header
    name = header.names[column]
    # In 'Efficiency at 2 V' and 'Pout (uW) at 2 V', the volts are a condition.
    written = unit_of(header, column, set(known) - names.VOLTS.keys())
    if not names.is_efficiency(name):
        written = written or unit_of(header, column, known)
    named = names.unit_in(name, [written or ""])
    if key and named and names.SHARES.get(key, key) != names.SHARES.get(named, named):
        notes.append(
            f"{header.label(column)} names the unit {spelled(named)}, "
            f"but harvester.{side}_unit says {spelled(key)}, which was used"
        )
    if key or written or (side == "output" and names.is_efficiency(name)):
        return key or written or ""
    if side == "input":
        example = "dbm"
    elif names.is_voltage(name):
        example = "v"
    else:
        example = "uw"
    raise header.error(
        f"{header.label(column)} has no unit. "
        f"State it: for example, set {setting({f'harvester.{side}_unit': example})}"
    )


def _efficiency_unit(table: InputTable, values: Real, notes: list[str]) -> str:
    possible = values[values <= 100]
    if len(possible) and possible.max() <= 1:
        raise table.header.error(
            "the efficiency could be in percent or a fraction. "
            "Set harvester.output_unit to fraction, or to percent"
        )
    if np.count_nonzero(possible > 1) == 1 and len(possible) > 3:
        notes.append(
            "all efficiencies but one are under 1. If they are not in percent, "
            "set harvester.output_unit to fraction"
        )
    return "percent"


def _across_load(
    table: InputTable, result: int, volts: Real, config: HarvesterConfig
) -> tuple[Real, str]:
    """The power as V²/R or else as V·I, and the words that say which it was."""
    header = table.header
    if config.load_ohm:
        return volts**2 / config.load_ohm, f" across {config.load_ohm:g} ohm"
    for says, units in ((names.is_load, names.OHMS), (names.is_current, names.AMPERES)):
        found = [column for column, name in enumerate(header.names) if says(name)]
        if len(found) == 1 and (units is names.OHMS or unit_of(header, found[0], units)):
            column = found[0]
            # It is safe to take a load without a unit as ohms: a wrong guess gives impossible
            # powers, which are refused.
            base_unit = "ohm" if units is names.OHMS else "a"
            unit = names.unit_in(header.names[column], units) or base_unit
            other = read_quantity(table, column, mark_of(table, [result, column]), unit, units)
            values = other.converted()
            described = f"{header.label(column)} in {other.spelled}"
            if units is names.OHMS:
                return np.where(values <= 0, math.inf, volts**2 / values), f" across {described}"
            return np.abs(volts * values), f" times {described}"
    unclear = [header.label(at) for at, name in enumerate(header.names) if names.is_load(name)]
    raise header.error(
        "the output is a voltage, which gives a power only with its load"
        + (f", and {listing(unclear)} could each be that" if unclear else "")
        + ". Name a column like load_ohm, or state the load: for example, "
        "set harvester.load_ohm to 10000"
    )


def _check_against_efficiency(table: InputTable, columns: Columns, mark: str, shares: Real) -> None:
    """A column that is only called power is not the output if the efficiency contradicts it."""
    header = table.header
    found = [column for column, name in enumerate(header.names) if names.is_efficiency(name)]
    if len(found) != 1:
        return
    ratios = numbers(without_units(table.cells[:, found[0]])[0], mark) / shares
    ratios = ratios[np.isfinite(ratios) & (ratios > 0)]
    if len(ratios) and all(np.median(np.abs(np.log2(ratios / full))) > 1 for full in (1, 100)):
        cure = {"harvester.output_column": column_key(header.names, found[0])}
        raise header.error(
            f"{header.label(columns.result)} and {header.label(found[0])} disagree, and either "
            f"could be the output. Choose: for example, set {setting(cure)}"
        )
