"""Telling several curves in one table from one curve that was measured several times.

A column tells curves apart if its values divide the rows into sweeps over the same inputs. Many
columns do not: a reading that drifts, the count of a repeat, or a load that follows the input.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Real
from hil.config.inputs.advice import listing, setting, words
from hil.config.inputs.curves import names
from hil.config.inputs.tables.numbers import number
from hil.config.inputs.tables.selection import column_key, distinct
from hil.config.inputs.tables.table import InputTable

BLOCK = "block"
"""In `harvester.where`, the number of a sweep in a table that has no column for it."""

_REPEAT = {"run", "repeat", "repetition", "rep", "trial", "pass", "iteration", "iter", "sweep"}
_REPEAT |= {"measurement", "reading", "take", "attempt", "replicate", "cycle", "direction"}
_REPEAT |= {"time", "timestamp", "date", "day"}
_REMARK = {"note", "notes", "comment", "comments", "remark", "remarks", "status"}
_AMBIENT = {"temp", "temperature", "humidity"}
_DRIFTING = {"voltage", *_AMBIENT, *names.VOLTS, *names.AMPERES}
_GROSS = 1.5
"""A ratio between two efficiencies that repeating a measurement cannot explain."""
_CLEAR = 1.25
"""A ratio between two efficiencies that interpolating a coarse sweep cannot explain."""
_DRIFT = 1.05
"""The ratio by which a reading may drift."""
_MOST_SCATTER = 0.15
_MOST_SETTINGS = 8
"""A column with more values, all close together, holds readings."""
_MOST_COMPARED = 50


@dataclass(frozen=True, eq=False)
class _Groups:
    """The rows, divided by the `codes` of one column."""

    codes: NDArray[np.int64]
    input_w: Real
    output_w: Real

    def rows(self) -> list[NDArray[np.intp]]:
        """The rows of each of the largest groups, in the order of rising input."""
        order = np.lexsort((self.input_w, self.codes))
        counts = np.bincount(self.codes)
        ends = np.cumsum(counts)
        largest = np.argsort(-counts, kind="stable")[:_MOST_COMPARED]
        return [order[ends[at] - counts[at] : ends[at]] for at in largest if counts[at]]

    def are_sweeps(self) -> bool:
        """Whether most rows are in groups of several inputs, and the groups overlap or disagree."""
        low = np.full(self.codes.max() + 1, np.inf)
        high = np.full(self.codes.max() + 1, -np.inf)
        np.minimum.at(low, self.codes, self.input_w)
        np.maximum.at(high, self.codes, self.input_w)
        swept = high > low
        if swept[self.codes].mean() < 0.7:
            return False
        order = np.argsort(low[swept])
        overlap = low[swept][order][1:] < np.maximum.accumulate(high[swept][order])[:-1]
        return bool(overlap.any()) or (self.share_inputs() and self.disagreement() > _CLEAR)

    def zigzag(self) -> bool:
        """Whether the efficiency jumps up and down along the input, as of curves mixed together."""
        order = np.argsort(self.input_w, kind="stable")
        efficiency = (self.output_w / self.input_w)[order]
        steps = np.diff(np.log(efficiency + 0.02 * efficiency.max() + 1e-300))
        jumps = np.where(np.abs(steps) > np.log(_CLEAR), np.sign(steps), 0)
        return int(np.count_nonzero(jumps[1:] * jumps[:-1] < 0)) >= max(2, len(steps) / 5)

    def share_inputs(self) -> bool:
        order = np.argsort(self.input_w, kind="stable")
        return bool(((np.diff(self.input_w[order]) == 0) & (np.diff(self.codes[order]) != 0)).any())

    def are_blocks(self) -> bool:
        return int(np.count_nonzero(np.diff(self.codes))) + 1 == len(np.unique(self.codes))

    def disagreement(self) -> float:
        """The largest typical ratio of a group's efficiency to the largest group's."""
        level = np.log(self.input_w)
        efficiency = self.output_w / self.input_w
        floor = 0.02 * efficiency.max() + 1e-300  # Near zero, noise would give any ratio.
        first, *others = self.rows()
        worst = 0.0
        for rows in others:
            rows = rows[(level[rows] >= level[first[0]]) & (level[rows] <= level[first[-1]])]
            if len(rows) > 1 or (len(rows) and level[rows[0]] in level[first]):
                expected = np.interp(level[rows], level[first], efficiency[first])
                ratios = np.log((efficiency[rows] + floor) / (expected + floor))
                worst = max(worst, float(np.quantile(np.abs(ratios), 0.5, method="lower")))
        return float(np.exp(worst))


def with_labels_filled(table: InputTable, used: Collection[int]) -> tuple[InputTable, list[str]]:
    """The table with each label repeated in the empty cells under it, and a note if any was.

    In a spreadsheet, a label or a merged cell often stands in a curve's first row alone.
    """
    cells = table.cells
    filled: list[str] = []
    for column, name in enumerate(table.header.names):
        if column in used or names.is_result(name) or not _REMARK.isdisjoint(words(name)):
            continue
        is_written = cells[:, column] != ""
        runs = np.diff(np.flatnonzero(np.append(is_written, True)))
        if is_written[:1].any() and runs.min() > 1:
            if cells is table.cells:
                cells = cells.copy()
            cells[:, column] = np.repeat(cells[is_written, column], runs)
            filled.append(table.header.label(column))
    if not filled:
        return table, []
    note = f"took each value of {listing(filled)} to hold for the empty cells under it"
    return replace(table, cells=cells), [note]


def check_one_curve(
    table: InputTable,
    input_w: Real,
    output_w: Real,
    used: Collection[int],
    where: Mapping[str, Any],
) -> None:
    header = table.header
    for column, name in enumerate(header.names):
        if column in used or names.is_result(name):
            continue
        values, codes = distinct(table.cells[:, column])
        if len(values) > 1 and _tells_apart(name, values, _Groups(codes, input_w, output_w)):
            cure = {**where, column_key(header.names, column): values[0]}
            raise header.error(
                f"holds several curves, one for each {header.label(column)}: {listing(values)}. "
                f"Choose one: for example, set {setting({'harvester.where': cure})}. "
                "A list of values there is averaged"
            )


def blocks(table: InputTable, levels: Real) -> tuple[NDArray[np.int64], list[str]]:
    """The block of each row, from 0, and the title of each block that has one.

    A block ends at a line of text, or else where the sweep starts again.
    """
    remarks = [(line, " ".join(cells).strip()) for line, cells in table.remarks]
    before = np.searchsorted([line for line, _ in remarks], table.lines)
    starts = np.unique(before)
    if len(starts) > 1:
        known = {" ".join(cells).strip() for _, cells in table.header.rows}
        ends = zip([0, *starts[:-1]], starts, strict=True)
        titles = [" ".join(t for _, t in remarks[a:b] if t not in known) for a, b in ends]
        return np.searchsorted(starts, before), titles
    steps = np.nan_to_num(np.sign(np.diff(levels)))
    restarts = steps == (-1 if steps.sum() >= 0 else 1)
    if 3 * (restarts.sum() + 1) > len(levels):
        restarts[:] = False
    return np.append(0, np.cumsum(restarts)), []


def check_one_block(
    table: InputTable,
    input_w: Real,
    output_w: Real,
    codes: NDArray[np.int64],
    titles: list[str],
    where: Mapping[str, Any],
) -> None:
    groups = _Groups(codes, input_w, output_w)
    found = np.unique(codes)
    if len(found) < 2 or not groups.are_sweeps():
        return
    said = {word for title in titles for word in words(title)}
    has_setting = "step" in said or (
        any(map(str.isdigit, said)) and not said & _REPEAT and len(set(titles)) > 1
    )
    if has_setting:
        most = _DRIFT
    elif groups.share_inputs():
        most = _GROSS
    else:
        most = _CLEAR
    if groups.disagreement() > most or "step" in said:
        starts = table.lines[np.searchsorted(codes, found)]
        listed = listing(
            f"{block + 1} from line {line} {titles[block] if titles else ''}".strip()
            for block, line in zip(found, starts, strict=True)
        )
        cure = {"harvester.where": {**where, BLOCK: found[0] + 1}}
        raise table.header.error(
            f"holds several curves, one in each {BLOCK}: {listed}. "
            f"Choose one: for example, set {setting(cure)}. A list of blocks there is averaged"
        )


def _tells_apart(name: str, values: list[str], groups: _Groups) -> bool:
    said = set(words(name))
    if not groups.are_sweeps():
        # A load that was measured has another value in each row.
        return names.is_load(name) and scatter(groups.input_w, groups.output_w) > _MOST_SCATTER
    if said & _REPEAT and not names.is_load(name) and not names.is_frequency(name):
        return groups.disagreement() > _GROSS
    if said & _REMARK or (names.is_other(name) and not names.is_frequency(name)):
        if groups.share_inputs() or groups.are_blocks():
            return groups.disagreement() > _CLEAR or bool(said & {"bias", "supply"})
        return groups.zigzag()
    readings = np.abs([number(text.replace(",", "."), ".") for text in values])
    counts = np.bincount(groups.codes)
    low, high = np.quantile(readings[groups.codes][counts[groups.codes] > 1], [0.2, 0.8])
    is_reading = said & _DRIFTING or (readings % 1 > 0).any() or len(values) > _MOST_SETTINGS
    is_set = groups.are_blocks() and len(values) <= _MOST_SETTINGS and not said & _AMBIENT
    if is_reading and high < _DRIFT * low and not is_set and not names.is_frequency(name):
        return scatter(groups.input_w, groups.output_w) > _MOST_SCATTER or groups.zigzag()
    if groups.share_inputs() or groups.are_blocks():
        return True
    is_label = (np.isnan(readings).all() and all(values)) or names.is_load(name)
    return bool(is_label and counts.min() > 2) or groups.zigzag()


def scatter(input_w: Real, output_w: Real) -> float:
    """The typical standard deviation, over the mean, of the outputs at a repeated input."""
    _, level, counts = np.unique(input_w, return_inverse=True, return_counts=True)
    mean = np.bincount(level, output_w) / counts
    deviation = np.sqrt(np.bincount(level, (output_w - mean[level]) ** 2) / counts)
    repeated = (counts > 1) & (mean > 0)
    return float(np.median(deviation[repeated] / mean[repeated])) if repeated.any() else 0.0
