"""From an array of any rank to [frames, antennas]."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.common.errors import InputError
from hil.config import size_limits
from hil.config.inputs.advice import listing, printable, setting, words
from hil.config.inputs.traces.arrays import Part, Stored, complex_from
from hil.config.keys.files import ChannelConfig

FRAME_WORDS = {"frame", "snapshot", "time", "timestamp", "t", "n", "index", "idx", "sample"}
FRAME_WORDS |= {"packet", "cycle", "step", "realization", "realisation", "position", "seq"}
ANTENNA_WORDS = {"antenna", "ant", "tx", "element", "port", "host", "hostname", "chain", "tile"}


@dataclass(frozen=True, eq=False)
class Matrix:
    """`values` [frames, antennas]. `transposing` are the keys that would swap the two."""

    values: NDArray[Any]
    labels: Sequence[str]
    notes: list[str]
    transposing: dict[str, object] | None


def says(name: str, meaning: set[str]) -> bool:
    """Whether `name` has one of the words in `meaning`, or its plural."""
    return any(word in meaning or word.removesuffix("s") in meaning for word in words(name))


def to_matrix(path: Path, array: Stored, config: ChannelConfig, antennas: int | None) -> Matrix:
    """Read `array` as [frames, antennas]. `antennas` is the configuration's number, if stated."""
    array = _with_values(path, array, config.values)
    part = [slice(None)] * len(array.shape)
    notes = list(array.notes)
    for name, wanted in (config.index or {}).items():
        axis = _axis(path, array, name, "channel.index")
        at = position(path, array, axis, wanted, "channel.index")
        part[axis] = slice(at, at + 1)
        labels = array.labels(axis)
        label = f" ({printable(labels[at])})" if len(labels) > at else ""
        notes.append(
            f"took position {at}{label} of {array.shape[axis]} on axis {_name(array, axis)}"
        )
    free = [axis for axis, n in enumerate(array.shape) if n > 1 and part[axis] == slice(None)]
    frame, antenna, is_sure = _roles(path, array, config, free)

    transposing: dict[str, object] | None = None
    if not is_sure and len(array.shape) > 1 and frame == len(array.shape) - 1:
        # A single row may be one frame of several antennas. It may also be the frames of one
        # antenna, since MATLAB stores a vector as a row.
        most = (
            size_limits.WAVEFORM_ANTENNAS if path.suffix.lower() == ".mat" else size_limits.ANTENNAS
        )
        length = array.shape[frame]
        is_frame = antennas == length or (antennas != 1 and length <= most)
        if is_frame or (config.columns and any(config.columns)):
            frame, antenna = None, frame
        else:
            notes.append(
                "took the row as the frames of one antenna. If it is one frame, "
                f"set {setting({'channel.antenna_axis': _name(array, frame)})}"
            )
    elif len(array.shape) > len(free) + len(config.index or {}) and len(array.shape) > 2:
        notes.append(f"left out the axes of length 1 in its shape {array.shape}")
    if not is_sure and antenna is not None:
        transposing = {"channel.frame_axis": _name(array, antenna)}

    kept = [axis for axis in (frame, antenna) if axis is not None]
    values = np.moveaxis(array.load(tuple(part)), kept, range(len(kept)))
    values = values.reshape(1 if frame is None else len(values), -1)
    return Matrix(values, [] if antenna is None else array.labels(antenna), notes, transposing)


def position(path: Path, array: Stored, axis: int, wanted: int | str, key: str) -> int:
    """The position on `axis` that is `wanted`: a number counted from 0, or one of its labels."""
    length = array.shape[axis]
    labels = array.labels(axis)
    if (at := find_label(wanted, length, labels)) is None:
        named = f", or {listing(labels)}" if len(labels) else ""
        raise InputError(
            f"{path}: {key} asks for {wanted!r} on axis {_name(array, axis)}. "
            f"Use one of its positions: 0 to {length - 1}{named}"
        )
    return at


def find_label(wanted: int | str, length: int, labels: Sequence[str]) -> int | None:
    if isinstance(wanted, int):
        return wanted if wanted < length else None
    sought, *known = ("".join(label.lower().split()) for label in (wanted, *labels))
    return known.index(sought) if known.count(sought) == 1 else None


def _name(array: Stored, axis: int) -> str:
    name = array.axes[axis] if array.axes else ""
    return printable(name) if name and array.axes.count(name) == 1 else str(axis)


def _described(array: Stored) -> str:
    texts = []
    for axis, length in enumerate(array.shape):
        labels = array.labels(axis)
        span = f" ({labels[0]} to {labels[-1]})" if labels else ""
        texts.append(f"{_name(array, axis)} of length {length}{span}")
    return listing(texts)


def _axis(path: Path, array: Stored, wanted: int | str, key: str) -> int:
    for axis in range(len(array.shape)):
        if str(wanted).lower() in (str(axis), _name(array, axis).lower()):
            return axis
    raise InputError(
        f"{path}: has no axis {wanted!r} for {key}. Use one of its axes: {_described(array)}"
    )


def _roles(
    path: Path, array: Stored, config: ChannelConfig, free: list[int]
) -> tuple[int | None, int | None, bool]:
    """The axes of the frames and of the antennas, and whether more than their order says so."""
    stated = {"channel.frame_axis": config.frame_axis, "channel.antenna_axis": config.antenna_axis}
    frame, antenna = (
        None if wanted is None else _axis(path, array, wanted, key)
        for key, wanted in stated.items()
    )
    if frame is not None and frame == antenna:
        raise InputError(
            f"{path}: channel.frame_axis and channel.antenna_axis are the same axis. "
            f"Use two of its axes: {_described(array)}"
        )
    rest = [axis for axis in free if axis not in (frame, antenna)]
    if len(rest) > [frame, antenna].count(None):
        raise _too_many_axes(path, array, config, rest, frame, antenna)
    if frame is None and antenna is None:
        if array.is_oriented:
            return 0, 1, True
        frame, antenna = _named(array, rest, FRAME_WORDS), _named(array, rest, ANTENNA_WORDS)
        if frame == antenna:
            frame = antenna = None
        rest = [axis for axis in rest if axis not in (frame, antenna)]
    is_sure = (frame, antenna) != (None, None)
    if frame is None and rest:
        frame = rest.pop(0)
    return frame, rest[0] if rest else antenna, is_sure


def _named(array: Stored, among: list[int], meaning: set[str]) -> int | None:
    found = [axis for axis in among if array.axes and says(array.axes[axis], meaning - {"n"})]
    return found[0] if len(found) == 1 else None


def _too_many_axes(
    path: Path,
    array: Stored,
    config: ChannelConfig,
    rest: list[int],
    frame: int | None,
    antenna: int | None,
) -> InputError:
    start = f"{path}: has the axes {_described(array)}, and a trace is [frames, antennas]. "
    if not array.is_complex and array.shape[-1] == 2 and config.values is None:
        return InputError(
            f"{start}If the last holds the real and imaginary parts, set channel.values to pairs. "
            "Otherwise use channel.values: real"
        )
    cure: dict[str, object] = {}
    if frame is None:
        frame = _named(array, rest, FRAME_WORDS)
        frame = max(rest, key=array.shape.__getitem__) if frame is None else frame
        cure["channel.frame_axis"] = _name(array, frame)
    rest = [axis for axis in rest if axis != frame]
    if antenna is None:
        antenna = _named(array, rest, ANTENNA_WORDS)
        antenna = rest[-1] if antenna is None else antenna
        cure["channel.antenna_axis"] = _name(array, antenna)
    others = {_name(array, axis): 0 for axis in rest if axis != antenna}
    cure["channel.index"] = (config.index or {}) | others
    return InputError(
        f"{start}Say which is which, and pick a position on each other axis: for example, "
        f"set {setting(cure)}"
    )


def _with_values(path: Path, array: Stored, kind: str | None) -> Stored:
    """`array` with its real numbers read as `channel.values` says: real, db, pairs or halves."""
    if kind is None:
        return array
    if array.is_complex:
        raise InputError(
            f"{path}: is complex already, and channel.values is for real numbers. "
            "Set channel.values to null"
        )
    if kind == "real":
        return array
    if kind == "db":
        return replace(array, load=lambda part: 10 ** (array.load(part).astype(float) / 20))
    half, odd = divmod(array.shape[-1], 2)
    if odd:
        raise InputError(
            f"{path}: has {array.shape[-1]} columns, which cannot be {kind} of real and imaginary "
            "parts. Remove those that are neither"
        )

    def load(part: Part) -> NDArray[Any]:
        both = array.load((*part[:-1], slice(None)))
        if kind == "pairs":
            return complex_from(both[..., ::2], both[..., 1::2])[..., part[-1]]
        return complex_from(both[..., :half], both[..., half:])[..., part[-1]]

    def labels(axis: int) -> Sequence[str]:
        return array.labels(axis) if axis < len(array.shape) - 1 else []

    return replace(
        array, shape=(*array.shape[:-1], half), is_complex=True, load=load, labels=labels
    )
