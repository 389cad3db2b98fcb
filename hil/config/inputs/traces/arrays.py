"""The arrays that a file holds, and which of them is the channel."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.common.errors import InputError
from hil.config import size_limits
from hil.config.inputs.advice import listing, printable, setting, words

Part = tuple[slice, ...]

MOST_ARRAYS = 1000
REAL = {"re", "real", "i"}
IMAGINARY = {"im", "imag", "imaginary", "q"}


def _no_labels(axis: int) -> Sequence[str]:
    return []


def labelled(frames: Sequence[str], antennas: Sequence[str]) -> Callable[[int], Sequence[str]]:
    """The `labels` of a stored array [frames, antennas]."""
    return lambda axis: frames if axis == 0 else antennas


@dataclass(frozen=True, eq=False)
class Stored:
    """An array in a file, of which `load` reads a part.

    `axes` has the name of each axis, and `labels` gives the names of the positions along one.
    """

    name: str
    shape: tuple[int, ...]
    is_complex: bool
    load: Callable[[Part], NDArray[Any]]
    axes: tuple[str, ...] = ()
    labels: Callable[[int], Sequence[str]] = _no_labels
    notes: tuple[str, ...] = ()
    aliases: tuple[str, ...] = ()
    is_oriented: bool = False
    """Whether the format says that it is [frames, antennas]."""

    @classmethod
    def of(cls, name: str, values: NDArray[Any]) -> "Stored":
        return cls(name, values.shape, values.dtype.kind == "c", values.__getitem__)

    @property
    def long_axes(self) -> int:
        return sum(length > 1 for length in self.shape)

    def __str__(self) -> str:
        return f"{self.name} {self.shape} {'complex' if self.is_complex else 'real'}"


def check_size(path: Path, shape: tuple[int, ...]) -> None:
    if math.prod(shape) > size_limits.TRACE_COEFFICIENTS:
        raise InputError(
            f"{path}: has the shape {shape}, and the limit is {size_limits.TRACE_COEFFICIENTS:,} "
            "values. Save only the frames and antennas that you need"
        )


def part_shape(shape: tuple[int, ...], part: Part) -> tuple[int, ...]:
    return tuple(len(range(length)[taken]) for length, taken in zip(shape, part, strict=True))


def complex_from(real: NDArray[Any], imaginary: NDArray[Any]) -> NDArray[np.complex128]:
    values = np.empty(real.shape, complex)
    values.real, values.imag = real, imaginary
    return values


def complex_fields(dtype: np.dtype[Any]) -> tuple[str, str] | None:
    """The fields of a compound that stands for complex numbers, as MATLAB 7.3 writes them."""
    fields = {name.lower(): name for name in dtype.names or () if dtype[name].kind in "iuf"}
    for real, imaginary in (("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q")):
        if fields.keys() == {real, imaginary}:
            return fields[real], fields[imaginary]
    return None


def as_numbers(values: NDArray[Any]) -> NDArray[Any]:
    fields = complex_fields(values.dtype)
    return complex_from(values[fields[0]], values[fields[1]]) if fields else values


def choose(path: Path, stored: Iterable[Stored], variable: str | None) -> Stored:
    """The array that `variable` names, or else the only one that could be a channel."""
    arrays = _with_parts_joined([array for array in stored if math.prod(array.shape) > 1])
    if not arrays:
        raise InputError(f"{path}: does not hold an array of numbers. Save the channel as one")
    candidates = _candidates(arrays)
    if variable:
        wanted = {variable, variable.strip("/").replace("/", ".")}
        found = [array for array in arrays if array.name in wanted]
        found = found or [array for array in arrays if wanted.intersection(array.aliases)]
    else:
        found = candidates
    if len(found) == 1:
        return found[0]
    likeliest = max(candidates, key=lambda array: (array.is_complex, math.prod(array.shape)))
    problem = f"has no array {variable!r}" if variable else "holds several arrays that could be it"
    arrays.sort(key=lambda array: not array.is_complex)
    raise InputError(
        f"{path}: {problem}: {listing(arrays)}. Choose the channel: for example, "
        f"set {setting({'channel.variable': likeliest.name})}"
    )


def _candidates(arrays: list[Stored]) -> list[Stored]:
    """The arrays that could be the channel.

    Vectors beside a matrix are taken for its axes, unless only they are complex.
    """
    matrices = [array for array in arrays if array.long_axes > 1]
    complex_ones = [array for array in matrices if array.is_complex]
    if not complex_ones:
        return matrices + [array for array in arrays if array.is_complex] or arrays
    plain = [array for array in matrices if len(array.shape) == 2 and "." not in array.name]
    # Beside a complex matrix, a real array in a struct or of another rank is not the channel.
    return plain if len(plain) == 1 and plain == complex_ones else matrices


def _with_parts_joined(arrays: list[Stored]) -> list[Stored]:
    """The `arrays`, with each pair such as h_real and h_imag as one complex array h."""
    halves: dict[tuple[str, tuple[int, ...]], dict[str, Stored]] = {}
    for array in arrays:
        if not array.is_complex and (found := _part_of(array.name)):
            stem, part = found
            halves.setdefault((stem, array.shape), {})[part] = array
    joined = list(arrays)
    taken = {array.name for array in arrays}
    for (stem, _), pair in halves.items():
        if len(pair) == 2:
            real, imaginary = pair["real"], pair["imaginary"]
            name = stem if stem and stem not in taken else real.name
            joined[joined.index(real)] = _joined(name, real, imaginary)
            joined.remove(imaginary)
    return joined


def _part_of(name: str) -> tuple[str, str] | None:
    """For a name such as h_imag: the rest of the name, and 'real' or 'imaginary'."""
    for pattern in (
        r"(?i)(.*?)[_. ]?(?P<part>imaginary|imag|real)(.*)",
        r"(?i)(|.*[_. \d])(?P<part>re|im|i|q)([_. \d].*|)",
        r"(?i)(.+)(?P<part>re|im)()",
        r"()(?P<part>[rR]e|[iI]m)([A-Z].*)",
    ):
        if found := re.fullmatch(pattern, name[:200]):
            stem = (found[1].rstrip("_ .") + found[3]).strip("_. ")
            return stem, "imaginary" if words(found["part"])[0] in IMAGINARY else "real"
    return None


def _joined(name: str, real: Stored, imaginary: Stored) -> Stored:
    parts = f"{printable(real.name)!r} and {printable(imaginary.name)!r}"
    return replace(
        real,
        name=name,
        is_complex=True,
        load=lambda part: complex_from(real.load(part), imaginary.load(part)),
        notes=(f"took {parts} as the real and imaginary parts",),
        aliases=(real.name, imaginary.name),
    )
