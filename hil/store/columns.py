"""Stored frames as arrays."""

import typing
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.loop.records import FrameRecord, Reception
from hil.store import layout

_HINTS = typing.get_type_hints(FrameRecord) | typing.get_type_hints(Reception)
COLUMN_TYPES: dict[str, type] = {
    name: (typing.get_args(_HINTS[name]) or (_HINTS[name],))[0]
    for name in layout.FRAME_COLUMNS
    if name not in layout.VECTOR_COLUMNS
}
"""The type of each scalar column, where it has a value."""

_ALWAYS_THERE = ("point", "frame", "clipped", "meter_overload")


def as_arrays(rows: Sequence[Sequence[Any]], antennas: int) -> dict[str, NDArray[Any]]:
    """An array for each column. A missing number is NaN, and missing text is empty."""
    arrays: dict[str, NDArray[Any]] = {}
    for index, name in enumerate(layout.FRAME_COLUMNS):
        values = [row[index] for row in rows]
        if name in layout.VECTOR_COLUMNS:
            arrays[name] = vectors(values, antennas)
        elif COLUMN_TYPES[name] is str:
            arrays[name] = np.array([value or "" for value in values], np.dtypes.StringDType())
        else:
            arrays[name] = np.array(values, COLUMN_TYPES[name] if name in _ALWAYS_THERE else float)
    return arrays


def vectors(blobs: Sequence[bytes | None], antennas: int) -> NDArray[np.complex128]:
    """Stored vectors as [frames, antennas], with NaN for what is missing."""
    array = np.full((len(blobs), antennas), complex(np.nan, np.nan))
    for row, blob in zip(array, blobs, strict=True):
        if blob is not None:
            values = np.frombuffer(blob, layout.VECTOR_TYPE)
            row[: len(values)] = values
    array[np.isnan(array)] = complex(np.nan, np.nan)
    return array
