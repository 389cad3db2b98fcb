"""The values of a column in SI units, from the unit in its cells, its key or its name."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Real
from dsp.units import dbm_to_watts
from hil.config.inputs.advice import words
from hil.config.inputs.curves import names
from hil.config.inputs.tables.numbers import decimal_mark, numbers, without_units
from hil.config.inputs.tables.table import InputTable

_FACTORS = names.WATTS | names.SHARES | names.VOLTS | names.AMPERES | names.OHMS | names.MEGAHERTZ
_PREFIXES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "m": 1e-3, "k": 1e3, "meg": 1e6}
"""Circuit simulators write 1.5m for 0.0015."""
_SPELLED = {"dbm": "dBm", "dbw": "dBW", "uw": "µW", "uv": "µV", "ua": "µA", "%": "percent"}
_SPELLED |= {"mohm": "Mohm", "k": "kohm", "mhz": "MHz", "ghz": "GHz", "khz": "kHz", "hz": "Hz"}


@dataclass(frozen=True, eq=False)
class ColumnValues:
    """A column's `values` as written, and the rows that have each unit. NaN marks a gap."""

    values: Real
    units: dict[str, np.ndarray]

    @property
    def spelled(self) -> str:
        return " and ".join(map(spelled, self.units))

    def converted(self, scale: Real | None = None) -> Real:
        """The values in watts, volts, amperes, ohms or MHz. A share is multiplied by `scale`."""
        result = np.full(len(self.values), math.nan)
        for unit, rows in self.units.items():
            values = self.values[rows]
            if unit in names.DECIBELS:
                levels = (values + names.DECIBELS[unit]).tolist()
                result[rows] = [math.inf if dbm >= 300 else dbm_to_watts(dbm) for dbm in levels]
            elif unit in names.SHARES and scale is not None:
                result[rows] = scale[rows] * values * _FACTORS[unit]
            else:
                result[rows] = values * _FACTORS[unit]
        return result


def spelled(unit: str) -> str:
    is_short = len(unit) <= 2 and unit[-1] in "wva"
    return _SPELLED.get(unit, unit[:-1] + unit[-1].upper() if is_short else unit)


def mark_of(table: InputTable, columns: Collection[int]) -> str:
    """The decimal mark of the numbers in these columns."""
    return decimal_mark(table, (without_units(table.cells[:, column])[0] for column in columns))


def read_quantity(
    table: InputTable, column: int, mark: str, unit: str, allowed: Collection[str]
) -> ColumnValues:
    """A column's numbers and their units. `unit` is for the cells that have none of their own."""
    cells = table.cells[:, column]
    bare, written = without_units(cells)
    values = numbers(bare, mark)
    units = {unit: np.ones(len(cells), bool)}
    if written is not None:
        units = {}
        for suffix in dict.fromkeys(written.tolist()):
            rows = written == suffix
            own = "".join(words(suffix)) or unit
            if suffix and own not in allowed:
                is_prefix = own in _PREFIXES and suffix != "M" and _FACTORS.get(unit) == 1
                values[rows] *= _PREFIXES[own] if is_prefix else math.nan
                own = unit
            units[own] = units.get(own, False) | rows
            if np.isnan(values[rows]).all() and suffix:
                break
    for row in np.flatnonzero(~np.isfinite(values)):
        if cells[row].lower() not in ("", "nan") and values[row] != -math.inf:
            raise table.error(
                int(row),
                f"column {table.header.label(column).removeprefix('column ')}: "
                f"{cells[row][:40]!r} is not a number{f' in {spelled(unit)}' if unit else ''}. "
                "Correct it, or delete the row",
            )
    return ColumnValues(values, units)
