"""The arrays in a MATLAB file before 7.3, with those in its structs and cells."""

import io
import re
import struct
import zlib
from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from hil.common.errors import InputError
from hil.config import size_limits
from hil.config.inputs.text import read_bytes
from hil.config.inputs.traces.arrays import MOST_ARRAYS, Part, Stored, check_size

_HEADER_BYTES = 128
_COMPRESSED = 15
_DEEPEST = 8


def matlab_arrays(path: Path, variable: str | None) -> Iterator[Stored]:
    from scipy.io import loadmat, whosmat

    content = read_bytes(path, size_limits.TRACE_BYTES)
    stream: Any = io.BytesIO(content)
    listed = whosmat(stream)[:MOST_ARRAYS]
    sizes = dict(zip((name for name, _, _ in listed), _unpacked_sizes(content), strict=False))
    root = (variable or "").strip("/").replace("/", ".").partition(".")[0]
    # The listing does not say what is complex or inside a struct, so all that fits is read.
    room = size_limits.TRACE_BYTES
    wanted = []
    for name, shape, kind in sorted(listed, key=lambda v: (v[0] != root, sizes.get(v[0], 0))):
        # SciPy lists the workspace of function handles too, under a name that starts with __.
        if name.startswith("__") or not re.fullmatch(r"double|single|u?int\d+|struct|cell", kind):
            continue
        size = sizes.get(name, 0)
        if size <= room:
            room -= size
            wanted.append(name)
        else:
            shape = (2, 2) if kind in ("struct", "cell") else shape
            yield Stored(name, tuple(shape), True, partial(_too_large, path, name, size))
    values = loadmat(stream, variable_names=wanted) if wanted else {}
    for name in wanted:
        yield from islice(_inside(path, name, values[name], 0), MOST_ARRAYS)


def _too_large(path: Path, name: str, size: int, part: Part) -> NoReturn:
    raise InputError(
        f"{path}: {name} unpacks to {size:,} bytes, and the limit for the file is "
        f"{size_limits.TRACE_BYTES:,}. Save the channel alone, or with -v7.3, which is read "
        "in parts"
    )


def _unpacked_sizes(content: bytes) -> Iterator[int]:
    """Each variable's size in bytes once unpacked, from its tag, which SciPy does not show.

    A file of version 4 gives none, and needs none since it has no compression.
    """
    order = {b"IM": "<", b"MI": ">"}.get(content[126:_HEADER_BYTES])
    at = _HEADER_BYTES
    while order and at + 8 <= len(content):
        kind, size = struct.unpack_from(f"{order}II", content, at)
        if kind == _COMPRESSED:
            tag = zlib.decompressobj().decompress(content[at + 8 : at + 8 + min(size, 4096)], 8)
            yield struct.unpack(f"{order}II", tag)[1]
        else:
            yield size
        at += 8 + size


def _inside(path: Path, name: str, value: Any, depth: int) -> Iterator[Stored]:
    if not isinstance(value, np.ndarray) or not value.size or depth > _DEEPEST:
        return
    if value.dtype.names:
        for field in value.dtype.names:
            yield from _inside(path, f"{name}.{field}", value[field], depth + 1)
    elif value.dtype.kind in "iufc":

        def load(part: Part) -> Any:
            check_size(path, value.shape)
            return value[part]

        yield Stored(name, value.shape, value.dtype.kind == "c", load)
    elif value.dtype.kind == "O" and value.size == 1:
        yield from _inside(path, name, value.item(), depth + 1)
    elif value.dtype.kind == "O":
        # A cell array may have an item for each frame. Its axes go before those of its items.
        items = [np.asarray(item) for item in value.flat]
        kinds = {(item.shape, item.dtype.names or item.dtype.kind in "iufc") for item in items}
        if len(kinds) == 1 and kinds.pop()[1]:
            stacked = np.stack(items).reshape(*value.shape, *items[0].shape)
            yield from _inside(path, name, np.squeeze(stacked), depth + 1)
