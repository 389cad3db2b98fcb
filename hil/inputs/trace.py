"""A measured channel trace [frames, antennas], from .npy, .npz, .mat or CSV."""

import io
import math
import re
import warnings
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Complex, power_of
from hil import limits
from hil.errors import InputError
from hil.inputs.table import Row, Table, is_header, read_table, words
from hil.inputs.text import read_bytes

_REAL = {"re", "real", "i"}
_IMAGINARY = {"im", "imag", "imaginary", "q"}


def read_trace(path: Path, variable: str | None, columns: tuple[int, ...] | None) -> Complex:
    """The trace, scaled by one factor to unit mean power per antenna."""
    reader = _READERS.get(path.suffix.lower())
    if reader is None:
        raise InputError(f"{path}: a trace must be one of {', '.join(_READERS)}")
    content = read_bytes(path, limits.TABLE_BYTES if reader is _read_csv else limits.TRACE_BYTES)
    try:
        with warnings.catch_warnings(action="ignore"):
            raw = reader(content, path, variable)
    except InputError:
        raise
    except Exception as error:  # NumPy, SciPy and zlib each have several for a damaged file
        raise InputError(f"{path}: is damaged or not a {path.suffix} file: {error}") from None

    if raw.dtype.kind not in "iufc":
        raise InputError(f"{path}: holds {raw.dtype} values, and a trace needs complex numbers")
    if raw.ndim not in (1, 2) or raw.size == 0:
        raise InputError(f"{path}: has the shape {raw.shape}, and a trace is [frames, antennas]")
    raw = raw.reshape(len(raw), -1)
    if columns is not None:
        if max(columns) >= raw.shape[1]:
            raise InputError(
                f"{path}: has columns 0 to {raw.shape[1] - 1}, "
                f"but channel.columns asks for {max(columns)}"
            )
        raw = raw[:, list(columns)]
    if not (finite := np.isfinite(raw)).all():
        frame, antenna = np.unravel_index(finite.argmin(), raw.shape)
        raise InputError(
            f"{path}: frame {frame}, antenna {antenna} (counted from 0) is {raw[frame, antenna]}"
        )
    trace = raw.astype(complex, order="C")
    largest = float(np.abs(trace).max())
    if not 1e-300 < largest < 1e300:
        raise InputError(f"{path}: has no usable power: its largest value is {largest:g}")
    trace /= largest
    trace /= math.sqrt(power_of(trace).mean())
    return trace.astype(np.complex64)


def _check_size(path: Path, shape: tuple[int, ...]) -> None:
    if math.prod(shape) > limits.TRACE_COEFFICIENTS:
        raise InputError(
            f"{path}: has the shape {shape}, and the limit is {limits.TRACE_COEFFICIENTS:,} values"
        )


def _npy_shape(stream: IO[bytes]) -> tuple[int, ...]:
    old = np.lib.format.read_magic(stream) == (1, 0)
    read = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
    shape, _, dtype = read(stream)
    return shape if dtype.kind in "iufc" else ()


def _read_npy(content: bytes, path: Path, variable: str | None) -> NDArray[Any]:
    if not (shape := _npy_shape(io.BytesIO(content))):
        raise InputError(f"{path}: does not hold an array of numbers")
    _check_size(path, shape)
    return np.lib.format.read_array(io.BytesIO(content), allow_pickle=False)


def _read_npz(content: bytes, path: Path, variable: str | None) -> NDArray[Any]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = (name for name in archive.namelist()[:1000] if name.endswith(".npy"))
        shapes = {name[:-4]: _npy_shape(archive.open(name)) for name in members}
        with archive.open(f"{_choose(path, shapes, variable)}.npy") as stream:
            return np.lib.format.read_array(stream, allow_pickle=False)


def _read_mat(content: bytes, path: Path, variable: str | None) -> NDArray[Any]:
    from scipy.io import loadmat, whosmat

    if content.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise InputError(
            f"{path}: is a MATLAB 7.3 (HDF5) file, which cannot be read. "
            "Save it again with save('trace.mat', 'H', '-v7')"
        )
    stream: Any = io.BytesIO(content)
    shapes = {
        name: tuple(shape) if re.fullmatch(r"double|single|u?int\d+", kind) else ()
        for name, shape, kind in whosmat(stream)
    }
    name = _choose(path, shapes, variable)
    return np.asarray(loadmat(stream, variable_names=[name])[name])


def _choose(path: Path, shapes: Mapping[str, tuple[int, ...]], variable: str | None) -> str:
    """The array that `variable` names, or else the only matrix."""
    arrays = [name for name, shape in shapes.items() if shape and math.prod(shape) > 1]
    matrices = [name for name in arrays if len(shapes[name]) == 2 and min(shapes[name]) > 1]
    choices = [name for name in arrays if name == variable] if variable else matrices or arrays
    if len(choices) != 1:
        found = ", ".join(f"{name} {shapes[name]}" for name in arrays)[:300] or "none"
        problem = f"has no array {variable!r}" if variable else "does not hold exactly one matrix"
        raise InputError(f"{path}: {problem}. Set channel.variable. Its arrays of numbers: {found}")
    _check_size(path, shapes[choices[0]])
    return choices[0]


def _read_csv(content: bytes, path: Path, variable: str | None) -> NDArray[Any]:
    table = read_table(content, path, lambda cells: bool(_pairs(cells)))
    if table is not None:
        pairs = _pairs(table.first.cells)
        mark = table.decimal_mark(column for pair in pairs for column in pair)
        return np.array(
            [
                [complex(*(table.number(row, part, mark) for part in pair)) for pair in pairs]
                for row in table.rest
            ]
        )
    table = read_table(content, path, lambda cells: any(map(_is_complex, cells)))
    if table is None:
        raise InputError(
            f"{path}: found no complex values. Write them like 0.3-1.2j, "
            "or as pairs of columns named like h0_re,h0_im"
        )
    if table.skipped and not is_header(table.skipped[-1].cells):
        raise table.error(table.skipped[-1], "has no imaginary parts. Write 1+0j for 1")
    rows = [table.first, *table.rest]
    columns = range(len(table.first.cells))
    if real := [c for c in columns if not any(_is_complex(row.cell(c)) for row in rows)]:
        raise table.error(
            table.first,
            f"column {real[0] + 1} has no imaginary parts. If it is not an antenna, remove it. "
            "Otherwise write 1+0j for 1",
        )
    return np.array([[_complex_cell(table, row, column) for column in columns] for row in rows])


def _pairs(names: list[str]) -> list[tuple[int, int]]:
    """The real and imaginary column of each antenna, if the header has them all."""
    if not is_header(names):
        return []
    split = [words(name) for name in names]

    def parts(marks: set[str]) -> dict[tuple[str, ...], int]:
        return {
            tuple(word for word in found if word not in marks): index
            for index, found in enumerate(split)
            if marks.intersection(found)
        }

    real, imaginary = parts(_REAL), parts(_IMAGINARY)
    marked = sum(bool((_REAL | _IMAGINARY).intersection(found)) for found in split)
    if real.keys() != imaginary.keys() or marked != 2 * len(real):
        return []
    # Antennas that differ in nothing but their number go by it, wherever their columns stand.
    numbered = len({tuple(word for word in name if not word.isdigit()) for name in real}) == 1
    order = sorted(real, key=lambda name: [int(w[:9]) for w in name if w.isdigit() and numbered])
    return [(real[antenna], imaginary[antenna]) for antenna in order]


def _parse_complex(text: str) -> complex:
    plain = re.sub(r"\s", "", text).lower().replace("−", "-").replace(",", ".")
    return complex(re.sub(r"i(?=\)?$)", "j", plain).replace("+-", "-"))


def _is_complex(text: str) -> bool:
    try:
        _parse_complex(text)
    except ValueError:
        return False
    return bool(re.search(r"\d\s*[ij]\)?$", text.lower()))


def _complex_cell(table: Table, row: Row, column: int) -> complex:
    try:
        return _parse_complex(row.cell(column))
    except ValueError:
        problem = f"column {column + 1}: {row.cell(column)[:40]!r} is not a complex number"
        raise table.error(row, problem) from None


_READERS: dict[str, Callable[[bytes, Path, str | None], NDArray[Any]]] = {
    ".npy": _read_npy,
    ".npz": _read_npz,
    ".mat": _read_mat,
    ".csv": _read_csv,
    ".tsv": _read_csv,
    ".txt": _read_csv,
}
