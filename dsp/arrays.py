"""Array types, and the small operations on them that every module needs."""

import math
from collections.abc import Iterator
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

Complex = NDArray[np.complexfloating[Any, Any]]
Real = NDArray[np.floating[Any]]
Index = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]

_SHORT_ROW = 8
_FEW_ROWS = 64
"""With so few, the number of calls costs more than the arithmetic."""
_ONE_THREAD = 1024
_CACHED_DRAWS = 2**14
"""So many fit the processor's cache, with what they are made from."""


def power_of(values: Complex) -> Real:
    """|x|² of each element, in the shape of `values`."""
    power: Real = np.square(values.real) + np.square(values.imag)
    return power


def mean_power(values: Complex) -> float:
    """The mean of |x|² over all of `values`."""
    return complex(np.vdot(values, values)).real / values.size


def largest(values: Real) -> float:
    """`values.max()`, which takes several times as long for a single frame."""
    return float(values.item(values.argmax()))


def squared_norm(vectors: Complex) -> Real:
    """‖x‖² [...] of `vectors` [..., m]."""
    is_few = vectors.size <= _FEW_ROWS * vectors.shape[-1]
    norm: Real = np.vecdot(vectors, vectors).real if is_few else _row_sums(power_of(vectors))
    return norm


def beam_gain(channels: Complex, weights: Complex) -> Real:
    """|hᵀw|² [...] of `channels` and `weights` [..., m]: the power received per unit sent."""
    return power_of(_row_sums(channels * weights))


def superposed(gains: Complex, signals: Complex) -> Complex:
    """Σᵢ gainᵢ·signalᵢ [count], of `gains` [m] and `signals` [m, count], in single precision.

    A long matrix product would wake BLAS's threads, which takes far longer than the sum.
    """
    if signals.size < _ONE_THREAD:
        product: Complex = gains @ signals[: len(gains)]
        return product.astype(np.complex64, copy=False)
    total = np.zeros(signals.shape[1], np.complex64)
    for antenna, gain in enumerate(gains.tolist()):
        total += signals[antenna] * gain
    return total


def _row_sums(values: NDArray[Any]) -> Any:
    # NumPy starts its inner loop anew for each row, so short rows are added as whole columns.
    if values.shape[-1] > _SHORT_ROW:
        return np.einsum("...i->...", values)
    return reduce(np.add, (values[..., column] for column in range(values.shape[-1])))


def filled(like: Real, value: float) -> Real:
    """An array shaped as `like` and full of `value`.

    `np.full_like` does the same, but takes several times as long for a single frame.
    """
    values = np.empty(like.shape, like.dtype)
    values.fill(value)
    return values


def complex_normal(
    rng: np.random.Generator, shape: tuple[int, ...], variance: float = 1.0
) -> Complex:
    """Circular Gaussian draws with E|x|² = `variance`, in single precision.

    By Box and Muller: an exponential power and a uniform phase, from 32 random bits each. That
    takes whole arrays at each step, and so about half the time of NumPy's own normal draws.
    """
    draws = np.empty(math.prod(shape), np.complex64)
    for part, radius, phase in _polar_draws(rng, len(draws), variance):
        np.sqrt(radius, out=radius)
        phase *= 2 * math.pi
        np.multiply(radius, np.cos(phase), out=draws[part].real)
        np.multiply(radius, np.sin(phase), out=draws[part].imag)
    return draws.reshape(shape)


def complex_normal_norms(rng: np.random.Generator, count: int, length: int) -> Real:
    """‖x‖² [count] of the vectors [count, length] that `complex_normal` would draw, but sooner."""
    powers = np.empty(count * length, np.float32)
    for part, power, _ in _polar_draws(rng, len(powers), 1.0):
        powers[part] = power
    norms: Real = _row_sums(powers.reshape(count, length))
    return norms


def _polar_draws(
    rng: np.random.Generator, count: int, variance: float
) -> Iterator[tuple[slice, Real, Real]]:
    """A part of the draws at a time: their places, their powers, and their phases in turns."""
    for first in range(0, count, _CACHED_DRAWS):
        size = min(_CACHED_DRAWS, count - first)
        uniform = rng.bit_generator.random_raw(size).view(np.uint32).astype(np.float32)
        uniform += 0.5  # never zero
        uniform *= 2.0**-32
        power = uniform[:size]
        np.log(power, out=power)
        power *= -float(variance)
        yield slice(first, first + size), power, uniform[size:]


def matrix_root(covariance: Complex) -> Complex:
    """S [m, m] with S Sᴴ = `covariance` [m, m], which may be singular.

    The columns are the eigenvectors times the roots of their eigenvalues, the strongest first.
    """
    values, vectors = np.linalg.eigh(covariance)
    root: Complex = (vectors * np.sqrt(np.maximum(values, 0)))[:, ::-1]
    return root


def oscillator(frequency: float, count: int, phase: float = 0.0) -> Complex:
    """exp(j(2π·frequency·n + phase)) for n < `count`, with the frequency in cycles per sample."""
    # An outer product of two short ramps needs only about 2·√count exponentials.
    width = math.isqrt(count) + 1
    ramp = 2j * np.pi * frequency * np.arange(width)
    fine = np.exp(ramp).astype(np.complex64)
    coarse = np.exp(ramp * width + 1j * phase).astype(np.complex64)
    samples: Complex = (coarse[:, None] * fine).ravel()[:count]
    return samples
