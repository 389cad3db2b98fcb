"""A harvester's measured curve, from a table of RF input against DC output or efficiency."""

from collections import defaultdict
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.allocation.harvesters import TableHarvester
from dsp.arrays import Real
from dsp.units import watts_to_dbm
from hil.common.errors import InputError
from hil.common.formatting import quantity
from hil.config.inputs.advice import listing, printable
from hil.config.inputs.curves import series
from hil.config.inputs.curves.bands import frequency_column, take_band
from hil.config.inputs.curves.columns import Columns, find_columns
from hil.config.inputs.curves.powers import Powers, clipped_rows, read_powers
from hil.config.inputs.curves.units import mark_of
from hil.config.inputs.tables.selection import find_column, matching, take_where
from hil.config.inputs.tables.sheets import read_sheets
from hil.config.inputs.tables.table import InputTable, read_table
from hil.config.keys.files import HarvesterConfig

_ROWS_FOR_A_GLITCH = 20
"""One impossible row in so many, or a single one, is a glitch. More mean that a unit is wrong."""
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
    table: InputTable, columns: Columns, config: HarvesterConfig, wanted_mhz: float
) -> tuple[TableHarvester, list[str]]:
    header = table.header
    notes = columns.notes + table.notes()
    where = dict(config.where or {})
    block = None if find_column(header.names, series.BLOCK) else where.pop(series.BLOCK, None)
    used = {columns.source, columns.result}
    band = columns.band_mhz
    frequency = frequency_column(header, used)
    mark = mark_of(table, sorted(used) + ([] if frequency is None else [frequency]))

    table, filled = series.with_labels_filled(table, used)
    notes += filled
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
    rows = _complete(table, columns, powers, wanted, notes)
    impossible = rows & ~_are_possible(powers)
    is_glitch = impossible.sum() <= max(1, rows.sum() // _ROWS_FOR_A_GLITCH)

    # Look for several curves before blaming the units: rows that look impossible may belong to
    # another curve.
    keep = rows & ~impossible
    mixed = keep if is_glitch else rows & (powers.input_w > 0) & (powers.input_w < np.inf)
    mixed = mixed & np.isfinite(powers.output_w)
    if mixed.any():
        data = table.take(mixed), powers.input_w[mixed], np.maximum(powers.output_w[mixed], 0)
        series.check_one_curve(*data, used | chosen, config.where or {})
        if block is None and not any(isinstance(value, list) for value in where.values()):
            series.check_one_block(*data, blocks[mixed], titles, where)
    if not is_glitch:
        raise _wrong_units(table, powers, impossible, int(rows.sum()))
    notes += _left_out(table, impossible, "with an impossible power, such as more out than in")

    input_w, output_w = powers.input_w[keep], powers.output_w[keep]
    if (levels := len(np.unique(input_w))) < 2:
        raise _too_short(table, levels, notes)
    if negative := np.count_nonzero(output_w < 0):
        notes.append(f"read {negative} negative output(s) as zero")
    curve = _averaged(input_w, np.maximum(output_w, 0.0), notes)

    place = [f"on sheet {header.sheet.name!r}"] if header.sheet.name else []
    place += [f"with {key} = {value}" for key, value in (config.where or {}).items()]
    if band:
        place.append(f"at {band:g} MHz, the nearest to {wanted_mhz:g} MHz")
    taken = " ".join([f"{len(input_w):,} rows", *map(printable, place)])
    return curve, [f"read {taken}: {powers.origin}. {_extent(curve)}", *powers.notes, *notes]


def _in_block(table: InputTable, blocks: NDArray[np.int64], wanted: Any) -> NDArray[np.bool_]:
    try:
        cells = (blocks + 1).astype(table.cells.dtype)
        return matching(cells, wanted, "harvester.where", series.BLOCK)
    except InputError as error:
        raise table.header.error(str(error)) from None


def _complete(
    table: InputTable, columns: Columns, powers: Powers, wanted: NDArray[np.bool_], notes: list[str]
) -> NDArray[np.bool_]:
    """The `wanted` rows that have an input and an output."""
    input_w, output_w = powers.input_w, powers.output_w
    gaps = np.isnan(input_w) | np.isnan(output_w)
    # Where curves stand side by side, the shorter ends in empty cells, which deserve no note.
    is_begun = (table.cells[:, [columns.source, columns.result]] != "").any(axis=1)
    notes += _left_out(table, wanted & gaps & is_begun, "with a missing value")
    rows: NDArray[np.bool_] = wanted & ~gaps & (input_w != 0)
    return rows


def _are_possible(powers: Powers) -> NDArray[np.bool_]:
    """The rows with a positive input, and no more out than in.

    Noise and digitising give slightly negative outputs, so those count as impossible only if they
    are many and large.
    """
    input_w, output_w = powers.input_w, powers.output_w
    possible: NDArray[np.bool_] = (input_w > 0) & np.isfinite(input_w + output_w)
    possible &= output_w <= input_w * (1 + 1e-9)
    negative = output_w < -0.02 * input_w
    largest = output_w[possible].max(initial=0)
    if negative.mean() > 0.35 and output_w[negative].min() < -0.05 * largest:
        possible &= ~negative
    return possible


def _wrong_units(
    table: InputTable, powers: Powers, rows: NDArray[np.bool_], total: int
) -> InputError:
    at = int(rows.argmax())
    input_w, output_w = powers.input_w[at], powers.output_w[at]
    problem = (
        f"{output_w:.3g} W out is more than {input_w:.3g} W in"
        if output_w > input_w > 0
        else f"{input_w:.3g} W in and {output_w:.3g} W out is impossible"
    )
    return table.error(
        at,
        f"{problem}, and {rows.sum()} of {total} rows are like it. It was read as {powers.origin}. "
        "If that is wrong, correct it with harvester.input_unit and output_unit, or input_column "
        "and output_column. Otherwise delete those rows",
    )


def _left_out(table: InputTable, rows: NDArray[np.bool_], why: str) -> list[str]:
    lines = table.lines[rows]
    return [f"left out {len(lines)} row(s) {why}, on line {listing(lines)}"] if len(lines) else []


def _too_short(table: InputTable, levels: int, notes: list[str]) -> InputError:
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
    low, high = (round(watts_to_dbm(float(curve.input_w[end])), 2) for end in (0, -1))
    least = quantity(float(curve.output_w.min()), "W")
    most = quantity(float(curve.output_w.max()), "W")
    best = 100 * (curve.output_w / curve.input_w).max()
    return (
        f"From {low:zg} to {high:zg} dBm in, {least} to {most} out, at best {best:.3g} % efficient"
    )
