"""The curve at the frequency that is nearest to the one in use."""

from collections.abc import Iterable

import numpy as np

from hil.config.inputs.advice import listing, setting, words
from hil.config.inputs.curves import names
from hil.config.inputs.curves.units import read_quantity
from hil.config.inputs.tables.headers import Header, is_number
from hil.config.inputs.tables.numbers import split_unit
from hil.config.inputs.tables.table import InputTable
from hil.config.keys.files import HarvesterConfig

_WRONG_UNIT = 100
"""Frequencies this many times apart differ in their unit, and not in their band."""
_OTHER_BAND = 1.1
"""Frequencies this many times apart are in different bands."""


def frequency_column(header: Header, used: Iterable[int]) -> int | None:
    """The column of frequencies, known by its name or by cells such as '915 MHz'.

    Of several, one with a unit in its name is preferred.
    """
    cells = dict(enumerate(header.first[1]))
    found = [
        column
        for column, name in enumerate(header.names)
        if column not in used
        and is_number(cells.get(column, ""))
        and (names.is_frequency(name) or split_unit(cells[column])[1].lower() in names.MEGAHERTZ)
    ]
    found.sort(key=lambda column: not names.unit_in(header.names[column], names.MEGAHERTZ))
    return found[0] if found else None


def take_band(
    table: InputTable, column: int, mark: str, wanted_mhz: float, config: HarvesterConfig
) -> tuple[InputTable, float | None, list[str]]:
    """The rows of the nearest frequency, that frequency, and notes.

    Numbers that cannot be placed as frequencies are left for the check of several curves.
    """
    header = table.header
    name = header.names[column]
    unit = names.unit_in(name, names.MEGAHERTZ)
    quantity = read_quantity(table, column, mark, unit or "", names.MEGAHERTZ)
    notes = []
    if "" in quantity.units:
        # Units are a thousand times apart, so at most one puts a value near the carrier.
        units = ["mhz"] if "band" in words(name) else names.MEGAHERTZ
        ratios = {unit: quantity.values * names.MEGAHERTZ[unit] / wanted_mhz for unit in units}
        unit = next((unit for unit, r in ratios.items() if ((r > 0.8) & (r < 1.25)).any()), None)
        if unit is None:
            return table, None, []
        quantity = read_quantity(table, column, mark, unit, names.MEGAHERTZ)
        notes.append(f"took {header.label(column)} to be in {quantity.spelled}")
    found = quantity.converted()
    is_stated = found > 0
    if not is_stated.any():
        return table, None, []
    if np.isnan(found).any():
        raise table.error(
            int(np.isnan(found).argmax()),
            f"{header.label(column)} is empty. Write the frequency in every row",
        )
    band, more = nearest_band(header, np.unique(found[is_stated]).tolist(), wanted_mhz, config)
    # A frequency that was measured, and not set, differs a little from row to row.
    is_measured = len(np.unique(found)) > len(found) / 2
    rows = np.isclose(found, band, rtol=1e-4 if is_measured else 1e-12, atol=0)
    return table.take(rows), band, notes + more


def nearest_band(
    header: Header, bands: list[float], wanted_mhz: float, config: HarvesterConfig
) -> tuple[float, list[str]]:
    band = min(sorted(bands), key=lambda value: abs(value - wanted_mhz))
    apart = max(band / wanted_mhz, wanted_mhz / band)
    listed = f"{listing(f'{value:g}' for value in sorted(set(bands)))} MHz"
    if apart > _WRONG_UNIT and config.frequency_mhz and band <= 3e5:
        meant = min(bands, key=lambda value: abs(value - 1000 * wanted_mhz))
        raise header.error(
            f"its curves are at {listed}, far from harvester.frequency_mhz ({wanted_mhz:g}), "
            f"which is in MHz. Set {setting({'harvester.frequency_mhz': f'{meant:g}'})}"
        )
    if apart > _WRONG_UNIT and len(set(bands)) > 1:
        raise header.error(
            f"its curves are at {listed}, far from the {wanted_mhz:g} MHz in use. "
            "Correct the unit in the name of the frequency, or set harvester.frequency_mhz"
        )
    if apart > _OTHER_BAND:
        return band, [f"has no curve near {wanted_mhz:g} MHz, and a rectifier is tuned to its band"]
    return band, []
