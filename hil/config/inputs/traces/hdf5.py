"""The arrays in an HDF5 file, which MATLAB 7.3 and NetCDF-4 files are too."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.common.errors import InputError
from hil.config import size_limits
from hil.config.inputs.text import needs_extra
from hil.config.inputs.traces.arrays import (
    MOST_ARRAYS,
    Part,
    Stored,
    as_numbers,
    check_size,
    complex_fields,
    part_shape,
)

SIGNATURE = b"\x89HDF\r\n\x1a\n"

_NETCDF_FILL = 9.9692099683868690e36
"""What NetCDF holds where no value was written, unless the file names another."""
_MOST_LABELS = 100_000


@contextmanager
def hdf5_arrays(path: Path, is_matlab: bool) -> Iterator[list[Stored]]:
    try:
        import h5py
    except ImportError:
        raise needs_extra(path, "h5py") from None
    arrays: list[Stored] = []

    def visit(name: str, item: Any) -> bool | None:
        if isinstance(item, h5py.Dataset) and not name.startswith("#") and _holds_numbers(item):
            arrays.append(_stored(path, name, item, is_matlab or "MATLAB_class" in item.attrs))
        # h5py goes on for as long as it is given None.
        return True if len(arrays) >= MOST_ARRAYS else None

    # A lock would fail on many network shares, and reading needs none.
    with h5py.File(path, "r", locking=False) as file:
        file.visititems(visit)
        yield arrays


def unpacked(values: NDArray[Any], attributes: Mapping[str, Any]) -> NDArray[Any]:
    """The `values` with NaN where NetCDF marks a gap, and its scale and offset applied."""
    if values.dtype.kind not in "iuf":
        return values
    missing = values == np.array(_NETCDF_FILL, values.dtype if values.dtype.kind == "f" else float)
    for mark in ("_FillValue", "missing_value"):
        if mark in attributes:
            missing |= np.isin(values, attributes[mark])
    scale, offset = attributes.get("scale_factor", 1), attributes.get("add_offset", 0)
    return np.where(missing, np.nan, values.astype(float) * scale + offset)


def label_texts(values: NDArray[Any]) -> list[str]:
    """An axis's labels as text. A file may store each as a row of single letters."""
    items = [b"".join(row) for row in values.tolist()] if values.ndim == 2 else values.tolist()
    return [
        item.decode(errors="replace") if isinstance(item, bytes) else str(item) for item in items
    ]


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _holds_numbers(dataset: Any) -> bool:
    attributes = dataset.attrs
    return bool(
        dataset.shape
        and (dataset.dtype.kind in "iufc" or complex_fields(dataset.dtype))
        and not dataset.is_scale
        and "MATLAB_empty" not in attributes
        and "MATLAB_object_decode" not in attributes
        and "MATLAB_sparse" not in dataset.parent.attrs
        and _text(attributes.get("MATLAB_class")) not in ("char", "logical")
    )


def _stored(path: Path, name: str, dataset: Any, is_matlab: bool) -> Stored:
    """A dataset as an array. MATLAB stores axes in reverse, so those are put as it shows them."""
    order = slice(None, None, -1 if is_matlab else 1)
    shape = tuple(dataset.shape[order])

    def load(part: Part) -> NDArray[Any]:
        check_size(path, part_shape(shape, part))
        if dataset.external or dataset.is_virtual:
            raise InputError(f"{path}: {name} is kept in other files. Save it into this one")
        if math.prod(dataset.chunks or ()) * dataset.dtype.itemsize > 2 * size_limits.TRACE_BYTES:
            raise InputError(f"{path}: {name} has very large chunks. Save it with smaller ones")
        values = unpacked(as_numbers(dataset[part[order]]), dataset.attrs)
        return values.T if is_matlab else values

    axes = tuple(
        dimension.label or (dimension[0].name.rpartition("/")[2] if len(dimension) else "")
        for dimension in dataset.dims
    )
    return Stored(
        name.replace("/", "."),
        shape,
        dataset.dtype.kind not in "iuf",
        load,
        axes[order],
        partial(_labels, list(dataset.dims)[order]),
    )


def _labels(dimensions: list[Any], axis: int) -> Sequence[str]:
    if not len(dimensions[axis]):
        return []
    scale = dimensions[axis][0]
    is_empty = "not a netCDF variable" in _text(scale.attrs.get("NAME"))
    return [] if is_empty or scale.size > _MOST_LABELS else label_texts(scale[()])
