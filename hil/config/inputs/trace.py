"""A measured channel trace [frames, antennas], from a file of arrays or a table."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Complex, power_of
from hil.common.errors import InputError
from hil.config import size_limits
from hil.config.inputs.advice import listing, printable, setting, words
from hil.config.inputs.tables.sheets import WORKBOOKS
from hil.config.inputs.text import read_bytes, reading
from hil.config.inputs.traces import hdf5, netcdf, touchstone
from hil.config.inputs.traces.arrays import Stored, choose
from hil.config.inputs.traces.axes import Matrix, find_label, to_matrix
from hil.config.inputs.traces.matlab import matlab_arrays
from hil.config.inputs.traces.numpy_files import npy_arrays, npz_arrays
from hil.config.inputs.traces.text import text_array
from hil.config.keys.files import ChannelConfig

_TABLES = (".csv", ".tsv", ".txt", ".dat", *WORKBOOKS)
_ARRAYS = (".npy", ".npz", ".mat", ".h5", ".hdf5", ".hdf", ".he5", ".nc", ".nc4", ".cdf")


@dataclass(frozen=True, eq=False)
class Trace:
    """`values` have unit mean power per antenna. The first note says what was read.

    `if_transposed` is the advice for a trace that may be [antennas, frames], or else empty.
    """

    values: Complex
    notes: list[str]
    if_transposed: str


def read_trace(path: Path, config: ChannelConfig, antennas: int | None = None) -> Trace:
    """The trace in a file.

    `antennas` is the number that the configuration states, if any. It settles whether a single row
    is one frame or one antenna.
    """
    with reading(path), _opened(path, config) as (array, rest):
        matrix = to_matrix(path, array, rest, antennas)
        name = array.name
    del array  # This frees the file's content before the trace is copied.
    with np.errstate(all="ignore"):
        advice = ""
        if matrix.transposing:
            advice = f"If it is transposed, set {setting(matrix.transposing)}"
        frames, found = matrix.values.shape
        matrix = _picked(path, matrix, config.columns)
        values, gaps = _without_gaps(path, matrix, config.columns)
        notes = [_extent(values, name, matrix.labels), *matrix.notes, *gaps]
        if advice and found > frames:
            notes.append(f"has more antennas ({found:,}) than frames ({frames:,}). {advice}")
        if config.values is None and _looks_like_decibels(values, name):
            notes.append(
                "its values look like decibels (dB), but were taken as amplitudes. "
                "If they are levels, set channel.values to db"
            )
        if silent := len(values) - np.count_nonzero(values.any(axis=1)):
            notes.append(f"{silent:,} frame(s) are all zero, and were kept")
        scaled = _scaled(path, values)
    return Trace(scaled, [f"{printable(path.name)}: {note}" for note in notes], advice)


@contextmanager
def _opened(path: Path, config: ChannelConfig) -> Iterator[tuple[Stored, ChannelConfig]]:
    suffix = path.suffix.lower()
    if suffix in _TABLES:
        yield text_array(path, config)
        return
    if suffix not in _ARRAYS and not touchstone.SUFFIX.fullmatch(suffix):
        raise InputError(
            f"{path}: a trace must be one of {', '.join(_ARRAYS + _TABLES)}, or Touchstone such "
            "as .s2p. Save it as one of them"
        )
    if config.where:
        raise InputError(
            f"{path}: is no table. Use channel.index to pick along an axis, and "
            "set channel.where to null"
        )
    # HDF5 may start after a block of the writer's own, which for MATLAB has 512 bytes.
    start = read_bytes(path, size_limits.HDF5_BYTES, 520)
    is_matlab = start.startswith(b"MATLAB") and start.endswith(hdf5.SIGNATURE)
    if suffix == ".npy":
        yield choose(path, npy_arrays(path), None), config
    elif suffix == ".npz":
        yield choose(path, npz_arrays(path), config.variable), config
    elif suffix not in _ARRAYS:
        yield touchstone.touchstone_array(path, config), config
    elif start.startswith(netcdf.SIGNATURE):
        yield choose(path, netcdf.netcdf_arrays(path), config.variable), config
    elif suffix == ".mat" and not is_matlab and not start.startswith(hdf5.SIGNATURE):
        yield choose(path, matlab_arrays(path, config.variable), config.variable), config
    else:
        with hdf5.hdf5_arrays(path, is_matlab) as arrays:
            yield choose(path, arrays, config.variable), config


def _picked(path: Path, matrix: Matrix, columns: Sequence[int | str] | None) -> Matrix:
    if columns is None:
        return matrix
    count = matrix.values.shape[1]
    labels = matrix.labels
    found = []
    for wanted in columns:
        if (at := find_label(wanted, count, labels)) is None:
            named = f" ({listing(labels)})" if labels else ""
            raise InputError(
                f"{path}: has columns 0 to {count - 1}{named}, but channel.columns asks for "
                f"{wanted!r}. Use some of those"
            )
        found.append(at)
    names = [labels[at] if labels else f"column {at}" for at in found]
    return replace(matrix, values=matrix.values[:, found], labels=names)


def _without_gaps(
    path: Path, matrix: Matrix, columns: Sequence[int | str] | None
) -> tuple[NDArray[Any], list[str]]:
    finite = np.isfinite(matrix.values)
    whole = finite.all(axis=1)
    if whole.all():
        return matrix.values, []
    if not finite.any():
        raise InputError(f"{path}: every value is missing (NaN). Choose another part, or file")
    counts = finite.sum(axis=0)
    best = np.flatnonzero(finite[finite[:, counts.argmax()]].mean(axis=0) > 0.9)
    if not finite[:, best].all(axis=1).any():
        best = counts.argmax(keepdims=True)
    fuller = [columns[at] if columns else int(at) for at in best[: size_limits.WAVEFORM_ANTENNAS]]
    cure = f"To use the antennas with the fewest gaps, set {setting({'channel.columns': fuller})}"
    if not whole.any():
        frame, antenna = np.unravel_index(finite.argmin(), finite.shape)
        label = f", {printable(matrix.labels[antenna])!r}" if matrix.labels else ""
        raise InputError(
            f"{path}: every frame has a gap, the first at frame {frame}, antenna {antenna} "
            f"(counted from 0){label}. {cure}"
        )
    gaps = np.flatnonzero(~whole)
    note = f"left out {len(gaps):,} of {len(whole):,} frames for gaps: {listing(gaps)} (from 0)"
    is_costly = 2 * finite[:, best].all(axis=1).sum() > 3 * whole.sum()
    return matrix.values[whole], [f"{note}. {cure}" if is_costly else note]


def _extent(values: NDArray[Any], name: str, labels: Sequence[str]) -> str:
    frames, antennas = values.shape
    text = f"read {_counted(frames, 'frame')} of {_counted(antennas, 'antenna')}"
    if labels:
        text += f" ({listing(labels)})"
    if name:
        text += f" from {printable(name)!r}"
    return text


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}s" if count > 1 else f"{count:,} {noun}"


def _looks_like_decibels(values: NDArray[Any], name: str) -> bool:
    """Whether real values are named as levels, lean far below zero, or all lie in the tens."""
    if values.imag.any():
        return False
    levels = values.real[:10_000].astype(float)
    low, middle, high = np.quantile(levels, [0.05, 0.5, 0.95])
    is_level = -300 < middle < -0.5 and low < -3 and low < -1.5 * high
    is_named = bool({"db", "dbm", "rssi", "snr"}.intersection(words(name)))
    return bool(is_level or is_named or (10 <= low < high <= 150 and high < 3 * low))


def _scaled(path: Path, values: NDArray[Any]) -> Complex:
    trace = values.astype(complex, order="C")
    largest = float(np.abs(trace).max())
    if not 1e-300 < largest < 1e300:
        raise InputError(
            f"{path}: has no usable power: its largest value is {largest:g}. "
            "Choose another part, or file"
        )
    trace /= largest
    trace /= math.sqrt(power_of(trace).mean())
    return trace.astype(np.complex64)
