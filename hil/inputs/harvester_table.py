"""A harvester's measured curve, from a table of RF input against DC output or efficiency."""

from collections import defaultdict
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Real
from dsp.harvester import TableHarvester
from dsp.units import watts_to_dbm
from hil.errors import InputError
from hil.inputs.curves import series
from hil.inputs.curves.bands import frequency_column, take_band
from hil.inputs.curves.columns import Columns, find_columns
from hil.inputs.curves.powers import Powers, clipped_rows, read_powers
from hil.inputs.curves.units import mark_of
from hil.inputs.tables.selecting import find_column, matching, take_where
from hil.inputs.tables.sheets import read_sheets
from hil.inputs.tables.table import Table, read_table
from hil.inputs.wording import listing, printable
from hil.schema.files import HarvesterConfig
from hil.wording import quantity

_ROWS_FOR_A_GLITCH = 20
"""One row may be impossible, or one in so many. More mean that a unit is wrong."""
_LEAST_EFFICIENCY = 1e-3


def read_harvester_table(
    path: Path, config: HarvesterConfig, frequency_mhz: float
) -> tuple[TableHarvester, list[str]]:
    """The curve at the table's nearest frequency, and notes. The first says what was read."""
    columns = find_columns(read_sheets(path), config, frequency_mhz)
    with np.errstate(all="ignore"):
        curve, notes = _read(read_table(columns.header), columns, config, frequency_mhz)
    return curve, [f"{printable(path.name)}: {note}" for note in notes]


def _read(
    table: Table, columns: Columns, config: HarvesterConfig, wanted_mhz: float
) -> tuple[TableHarvester, list[str]]:
    header, notes = table.header, columns.notes + table.notes()
    where = dict(config.where or {})
    block = None if find_column(header.names, series.BLOCK) else where.pop(series.BLOCK, None)
    used, band = {columns.source, columns.result}, columns.band_mhz
    frequency = frequency_column(header, used)
    mark = mark_of(table, sorted(used) + ([] if frequency is None else [frequency]))

    table, chosen = take_where(table, where, "harvester.where")
    if frequency is not None:
        table, band, more = take_band(table, frequency, mark, wanted_mhz, config)
        notes += more
    clipped = clipped_rows(table, mark)
    notes += _left_out(table, clipped, "clipped at the meter's limit")
    table = table.take(~clipped)
    if len(table.lines) < 2:
        raise _too_short(table, len(table.lines), notes)

    powers = read_powers(table, columns, mark, config)
    blocks, titles = series.blocks(table, powers.input_w)
    wanted = np.ones(len(blocks), bool) if block is None else _in_block(table, blocks, block)
    keep = _usable(table, columns, powers, wanted, notes)
    table, input_w, output_w = table.take(keep), powers.input_w[keep], powers.output_w[keep]
    if (levels := len(np.unique(input_w))) < 2:
        raise _too_short(table, levels, notes)
    if negative := np.count_nonzero(output_w < 0):
        notes.append(f"read {negative} negative output(s) as zero")
    output_w = np.maximum(output_w, 0.0)

    series.check_one_curve(table, input_w, output_w, used | chosen, config.where or {})
    if block is None and not any(isinstance(value, list) for value in where.values()):
        series.check_one_block(table, input_w, output_w, blocks[keep], titles, where)
    curve = _averaged(input_w, output_w, notes)

    place = [f"on sheet {header.sheet.name!r}"] * bool(header.sheet.name)
    place += [f"with {key} = {value}" for key, value in (config.where or {}).items()]
    place += [f"at {band:g} MHz, the nearest to {wanted_mhz:g} MHz"] if band else []
    rows = " ".join([f"{len(input_w):,} rows", *map(printable, place)])
    return curve, [f"read {rows}: {powers.origin}. {_extent(curve)}", *powers.notes, *notes]


def _in_block(table: Table, blocks: NDArray[np.int64], wanted: Any) -> NDArray[np.bool_]:
    try:
        cells = (blocks + 1).astype(table.cells.dtype)
        return matching(cells, wanted, "harvester.where", series.BLOCK)
    except InputError as error:
        raise table.header.error(str(error)) from None


def _usable(
    table: Table, columns: Columns, powers: Powers, wanted: NDArray[np.bool_], notes: list[str]
) -> NDArray[np.bool_]:
    """The `wanted` rows without gaps and glitches."""
    input_w, output_w = powers.input_w, powers.output_w
    gaps = np.isnan(input_w) | np.isnan(output_w)
    # Of curves side by side, the shorter ends in empty cells.
    is_begun = (table.cells[:, [columns.source, columns.result]] != "").any(axis=1)
    notes += _left_out(table, wanted & gaps & is_begun, "with a missing value")
    rows: NDArray[np.bool_] = wanted & ~gaps & (input_w != 0)
    possible = (input_w > 0) & np.isfinite(input_w + output_w)
    impossible = rows & ~(possible & (output_w <= input_w * (1 + 1e-9)))
    if (count := impossible.sum()) > max(1, rows.sum() // _ROWS_FOR_A_GLITCH):
        at = int(impossible.argmax())
        problem = (
            f"{output_w[at]:.3g} W out is more than {input_w[at]:.3g} W in"
            if possible[at]
            else f"{input_w[at]:.3g} W in and {output_w[at]:.3g} W out is impossible"
        )
        raise table.error(
            at,
            f"{problem}, and {count} of {rows.sum()} rows are like it. It was read as "
            f"{powers.origin}. Correct the units with harvester.input_unit and "
            "harvester.output_unit, or delete those rows",
        )
    notes += _left_out(table, impossible, "with an impossible power, such as more out than in")
    return rows & ~impossible


def _left_out(table: Table, rows: NDArray[np.bool_], why: str) -> list[str]:
    lines = table.lines[rows]
    return [f"left out {len(lines)} row(s) {why}, on line {listing(lines)}"] if len(lines) else []


def _too_short(table: Table, levels: int, notes: list[str]) -> InputError:
    why = "".join(f", and {note}" for note in notes if note.startswith("left out"))
    return table.header.error(
        f"a curve needs at least two input levels. Found {levels}{why}. Add rows at other levels"
    )


def _averaged(input_w: Real, output_w: Real, notes: list[str]) -> TableHarvester:
    outputs: defaultdict[float, list[float]] = defaultdict(list)
    for level, output in zip(input_w.tolist(), output_w.tolist(), strict=True):
        outputs[level].append(output)
    if repeated := sum(len(values) > 1 for values in outputs.values()):
        notes.append(
            f"averaged the rows of {repeated} input level(s) that appear more than once, "
            f"and scatter by {100 * series.scatter(input_w, output_w):.0f} %"
        )
    inputs = sorted(outputs)
    curve = TableHarvester(np.array(inputs), np.array([fmean(outputs[at]) for at in inputs]))
    if (curve.output_w / curve.input_w).max() < _LEAST_EFFICIENCY:
        notes.append("the efficiency is under 0.1 % everywhere. Check the units")
    return curve


def _extent(curve: TableHarvester) -> str:
    low, high = (round(watts_to_dbm(float(curve.input_w[end])), 2) + 0 for end in (0, -1))
    least, most = (quantity(float(pick(curve.output_w)), "W") for pick in (np.min, np.max))
    best = 100 * (curve.output_w / curve.input_w).max()
    return f"From {low:g} to {high:g} dBm in, {least} to {most} out, at best {best:.3g} % efficient"
