"""The arrays in .npy and .npz files. Nothing is ever unpickled."""

import io
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from hil.config import size_limits
from hil.config.inputs.text import read_bytes
from hil.config.inputs.traces.arrays import (
    MOST_ARRAYS,
    Part,
    Stored,
    as_numbers,
    check_size,
    complex_fields,
)


def npy_arrays(path: Path) -> Iterator[Stored]:
    return _array(path, "", partial(io.BytesIO, read_bytes(path, size_limits.TRACE_BYTES)))


def npz_arrays(path: Path) -> Iterator[Stored]:
    archive = zipfile.ZipFile(io.BytesIO(read_bytes(path, size_limits.TRACE_BYTES)))
    for name in archive.namelist()[:MOST_ARRAYS]:
        if name.endswith(".npy"):
            yield from _array(path, name.removesuffix(".npy"), partial(archive.open, name))


def _array(path: Path, name: str, opened: Callable[[], IO[bytes]]) -> Iterator[Stored]:
    with opened() as stream:
        old = np.lib.format.read_magic(stream) == (1, 0)
        read = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        shape, _, dtype = read(stream)

    def load(part: Part) -> NDArray[Any]:
        check_size(path, shape)
        with opened() as stream:
            return as_numbers(np.lib.format.read_array(stream, allow_pickle=False)[part])

    if dtype.kind in "iufc" or complex_fields(dtype):
        yield Stored(name, shape, dtype.kind not in "iuf", load)
