"""The arrays in a classic NetCDF file. NetCDF-4 is HDF5."""

import io
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from hil.common.errors import InputError
from hil.config import size_limits
from hil.config.inputs.text import read_bytes
from hil.config.inputs.traces.arrays import Part, Stored, check_size, part_shape
from hil.config.inputs.traces.hdf5 import label_texts, unpacked

SIGNATURE = b"CDF"


def netcdf_arrays(path: Path) -> Iterator[Stored]:
    from scipy.io import netcdf_file

    content = read_bytes(path, size_limits.TRACE_BYTES)
    if content[3:4] == b"\x05":
        raise InputError(f"{path}: is CDF-5, which cannot be read. Convert it: nccopy -k nc4")
    with netcdf_file(io.BytesIO(content), mmap=False) as file:
        variables: dict[str, Any] = dict(file.variables)

    def labels(axes: tuple[str, ...], axis: int) -> Sequence[str]:
        return label_texts(variables[axes[axis]].data) if axes[axis] in variables else []

    def load(variable: Any, part: Part) -> NDArray[Any]:
        check_size(path, part_shape(variable.data.shape, part))
        return unpacked(variable.data[part], vars(variable))

    for name, variable in variables.items():
        axes = variable.dimensions
        data = variable.data
        if data.dtype.kind in "iuf" and axes != (name,):
            yield Stored(
                name, data.shape, False, partial(load, variable), axes, partial(labels, axes)
            )
