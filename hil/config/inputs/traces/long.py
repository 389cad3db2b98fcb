"""What a table's other columns say about its rows: an index, or a frame and an antenna each."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.config.inputs.advice import listing, setting, words
from hil.config.inputs.tables.numbers import number, numbers
from hil.config.inputs.tables.selection import column_key, columns_of, distinct, find_column
from hil.config.inputs.tables.sheets import check_cells
from hil.config.inputs.tables.table import InputTable
from hil.config.inputs.traces.arrays import Stored, labelled
from hil.config.inputs.traces.axes import ANTENNA_WORDS, FRAME_WORDS, says
from hil.config.keys.files import ChannelConfig

ROWS = "rows"
"""As `channel.frame_axis`: each row is a frame, whatever the other columns say."""

_PLACE = {"x", "y", "z", "lat", "lon", "latitude", "longitude"}
_RECEIVING = {"rx", "ch", "channel"}
_NAMING = {"id", "idx", "index", "no", "nr", "num", "number", "name", "label", "transmit", "array"}
_RUNS = {"run", "trial", "repeat", "experiment", "session", "day"}
"""Runs follow one another, so all their rows are frames."""


@dataclass(frozen=True, eq=False)
class _Key:
    """A column that is no value: its distinct `values`, and the one that each row has."""

    column: int
    name: str
    values: list[str]
    codes: NDArray[np.int64]

    @property
    def repeats(self) -> bool:
        return len(self.values) < len(self.codes)

    def identifies(self, other: "_Key") -> bool:
        """Whether no two rows agree in both."""
        return len(np.unique(self.codes * len(other.values) + other.codes)) == len(self.codes)

    def spans(self, other: "_Key") -> bool:
        """Whether nearly every combination of the two has a row, and none has several."""
        combinations = len(self.values) * len(other.values)
        return combinations <= 1.3 * len(self.codes) and self.identifies(other)


def names_antennas(name: str) -> bool:
    """Whether a column of this name says which antenna a row is: tx does, and tx_power does not."""
    known = ANTENNA_WORDS | _NAMING | _RECEIVING
    return says(name, ANTENNA_WORDS) and all(says(word, known) for word in words(name))


def is_index(table: InputTable, column: int, strictly: bool) -> bool:
    """Whether a column counts the frames: by its name, or as a first column that rises.

    With `strictly`, it must rise by one in each row.
    """
    name = table.header.names[column]
    if says(name, FRAME_WORDS) and not words(name)[-1].isdigit():
        return True
    cells = table.cells[:, column]
    steps = np.diff(numbers(cells, "," if "," in cells[-1] else "."))
    if any(table.header.first[1][:column]) or not len(steps):
        return False
    return bool((steps == 1).all() or (not strictly and len(steps) > 1 and (steps > 0).all()))


def is_count(table: InputTable, column: int) -> bool:
    """Whether a column holds whole numbers from 0 or 1 on, with none left out."""
    found = np.unique(numbers(table.cells[:, column], "."))
    return bool(len(found) > 1 and found[0] in (0, 1) and (np.diff(found) == 1).all())


def arrange(
    table: InputTable,
    values: NDArray[Any],
    labels: list[str],
    others: list[int],
    config: ChannelConfig,
) -> tuple[Stored, ChannelConfig]:
    """`values` [rows, columns] as [frames, antennas], and the keys that are left to apply."""
    header = table.header
    notes = []
    if config.frame_axis == ROWS:
        config = config.model_copy(update={"frame_axis": 0})
    elif header.rows and others:
        keys = [
            _Key(column, header.names[column], *distinct(table.cells[:, column]))
            for column in others
            if (table.cells[:, column] != table.cells[0, column]).any()
        ]
        if values.shape[1] > 1:
            _check_wide(table, keys, labels, config)
        elif antenna := _antenna_key(table, keys, config):
            array = _pivoted(table, values[:, 0], antenna, keys, config)
            return array, config.model_copy(update={"frame_axis": None, "antenna_axis": None})
        notes = [
            f"took each row as a frame, though {header.label(key.column)} repeats. If those rows "
            "are antennas, add a column named antenna"
            for key in keys
            if _counts_frames(key) and 2 * len(key.values) <= len(key.codes)
        ]
    left = [header.label(at) for at in others if header.names[at] or table.cells[0, at]]
    notes = notes[:1]
    if left:
        notes.append(f"left out {listing(left)}, as no antenna")
    array = replace(
        Stored.of("", values),
        labels=labelled([], labels if all(labels) else []),
        notes=tuple(notes),
    )
    return array, config


def _stated(table: InputTable, keys: list[_Key], wanted: int | str | None, key: str) -> _Key | None:
    if wanted is None:
        return None
    columns = find_column(table.header.names, str(wanted))
    found = [one for one in keys if one.column in columns]
    if len(found) != 1:
        raise table.header.error(
            f"{key} must be a column whose value changes, and {wanted!r} is none. "
            f"Use a name or a number from: {columns_of(table.header)}"
        )
    return found[0]


def _antenna_key(table: InputTable, keys: list[_Key], config: ChannelConfig) -> _Key | None:
    if not keys:
        return None
    if stated := _stated(table, keys, config.antenna_axis, "channel.antenna_axis"):
        return stated
    frame = _stated(table, keys, config.frame_axis, "channel.frame_axis")
    keys = [key for key in keys if key is not frame]
    named = [key for key in keys if names_antennas(key.name)]
    # Columns that divide the rows alike, such as an antenna's name and its number, are one key.
    if named and all((key.codes == named[0].codes).all() for key in named):
        return named[0]
    repeating = [key for key in keys if key.repeats and not says(key.name, _PLACE | _RUNS)][:20]
    frames = [frame] if frame else [key for key in repeating if _counts_frames(key)]
    spanned = [key for key in repeating if any(key.spans(other) for other in frames or repeating)]
    if len(spanned) == 1 and (frame or says(spanned[0].name, _RECEIVING)):
        return spanned[0]
    rest = [key for key in repeating if key not in frames]
    is_stacked = any(2 * len(key.values) <= len(key.codes) for key in frames) and any(
        _cycles(key) for key in rest
    )
    doubtful = named or spanned or [key for key in rest if is_stacked or _cycles(key)]
    if doubtful:
        key = min(doubtful, key=lambda key: len(key.values))
        name = column_key(table.header.names, key.column)
        raise table.header.error(
            f"its rows go through {table.header.label(key.column)}: {listing(key.values)}. If "
            f"those are the antennas, set {setting({'channel.antenna_axis': name})}. Otherwise "
            f"pick one with channel.where, or use channel.frame_axis: {ROWS} to take every row"
        )
    return None


def _counts_frames(key: _Key) -> bool:
    return says(key.name, FRAME_WORDS) and not says(key.name, ANTENNA_WORDS | _RECEIVING)


def _cycles(key: _Key) -> bool:
    period = len(key.values)
    return len(key.codes) >= 3 * period and bool((key.codes[period:] == key.codes[:-period]).all())


def _check_wide(
    table: InputTable, keys: list[_Key], labels: list[str], config: ChannelConfig
) -> None:
    """With a column for each antenna, no other column may divide the frames further."""
    frames = [key for key in keys if key.repeats and _counts_frames(key)][:5]
    for key in keys[:20]:
        is_antenna = key.repeats and names_antennas(key.name)
        if says(key.name, _RUNS):
            continue
        if key not in frames and (is_antenna or any(key.spans(frame) for frame in frames)):
            cure = {
                **(config.where or {}),
                column_key(table.header.names, key.column): key.values[0],
            }
            raise table.header.error(
                f"has a row for each {table.header.label(key.column)} ({listing(key.values)}), and "
                f"several columns of values ({listing(labels)}). If those are the antennas, "
                f"set {setting({'channel.where': cure})}. Otherwise name one in channel.variable, "
                f"or use channel.frame_axis: {ROWS} to take every row"
            )


def _pivoted(
    table: InputTable, values: NDArray[Any], antenna: _Key, keys: list[_Key], config: ChannelConfig
) -> Stored:
    header = table.header
    frame = _frame_key(table, antenna, [key for key in keys if key is not antenna], config)
    frames, antennas = _in_order(frame), _in_order(antenna)
    check_cells(header.sheet.path, len(frames) * len(antennas))
    grid = np.full((len(frames), len(antennas)), np.nan, values.dtype)
    grid[np.argsort(frames)[frame.codes], np.argsort(antennas)[antenna.codes]] = values
    counted = header.label(frame.column) if frame.column >= 0 else "their order"
    note = f"took its rows as frames by {counted}, and antennas by {header.label(antenna.column)}"
    return replace(
        Stored.of("", grid),
        labels=labelled([], [antenna.values[at] for at in antennas]),
        notes=(note,),
        is_oriented=True,
    )


def _frame_key(table: InputTable, antenna: _Key, keys: list[_Key], config: ChannelConfig) -> _Key:
    header = table.header
    stated = _stated(table, keys, config.frame_axis, "channel.frame_axis")
    shared = [key for key in keys[:20] if 1.3 * len(key.values) <= len(key.codes)]
    shared = [key for key in shared if not (key.codes == antenna.codes).all()]
    named = [stated] if stated else [key for key in shared if _counts_frames(key)]
    for key in named or shared:
        if key.identifies(antenna) and (named or key.spans(antenna)):
            return key
    counts = np.bincount(antenna.codes)
    if not named and (counts == counts[0]).all():
        cycling = [key for key in shared if not says(key.name, _PLACE)][1:]
        if not cycling:
            turn = np.empty_like(antenna.codes)
            turn[np.argsort(antenna.codes, kind="stable")] = np.arange(len(turn)) % counts[0]
            return _Key(-1, "", [str(number) for number in range(counts[0])], turn)
        name = column_key(header.names, max(cycling + shared, key=lambda k: len(k.values)).column)
        raise header.error(
            "no column is named as the frame. Say which it is: for example, "
            f"set {setting({'channel.frame_axis': name})}"
        )
    if not named:
        raise header.error(
            f"its antennas have from {counts.min()} to {counts.max()} rows, and no column says "
            "which belong together. Add a column named frame"
        )
    frame = max(named, key=lambda key: len(key.values))
    cell = frame.codes * len(antenna.values) + antenna.codes
    order = np.argsort(cell, kind="stable")
    at = int((np.diff(cell[order]) == 0).argmax())
    first, again = int(order[at]), int(order[at + 1])
    cure = "Remove one of the two"
    for key in shared:
        if key.codes[first] != key.codes[again]:
            where = {**(config.where or {}), column_key(header.names, key.column): key.values[0]}
            cure = (
                f"They differ in {header.label(key.column)} ({listing(key.values)}). "
                f"Choose one: for example, set {setting({'channel.where': where})}"
            )
            break
    raise table.error(again, f"has the frame and antenna of line {table.lines[first]}. {cure}")


def _in_order(key: _Key) -> list[int]:
    """The order of a key's values: by number if they differ in nothing else, or as they appear."""
    places = range(len(key.values))
    values = np.array([number(text.replace(",", "."), ".") for text in key.values])
    if not np.isnan(values).any():
        return sorted(places, key=values.tolist().__getitem__)
    split = [words(text) for text in key.values]
    if len({found[:-1] for found in split}) == 1 and all(f and f[-1].isdecimal() for f in split):
        return sorted(places, key=lambda at: int(split[at][-1]))
    return list(places)
