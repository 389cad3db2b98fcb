"""Array types, and the small operations on them that every module needs."""

import base64
import math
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


def packed(values: Real) -> str:
    """`values`, flattened, as little-endian doubles in Base64.

    A policy's state is stored with every frame, and decimals would be slow to write.
    """
    return base64.b64encode(values.astype("<f8").tobytes()).decode()


def unpacked(text: str) -> Real:
    """The values [count] that were `packed`, exactly."""
    return np.frombuffer(base64.b64decode(text), "<f8").astype(float)
