"""Array types, and the small operations on them that every module needs.

Some sums take one of two ways, by the size of the array, whichever is faster. The two round
differently, so changing a limit or the order of a sum changes the last bits of seeded frames.
"""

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
_FEW_SAMPLES = 1024


def power_of(values: Complex) -> Real:
    """|x|² of each element, in the shape of `values`."""
    power: Real = np.square(values.real) + np.square(values.imag)
    return power


def mean_power(values: Complex) -> float:
    """The mean of |x|² over all of `values`."""
    return complex(np.vdot(values, values)).real / values.size


def largest(values: Real) -> float:
    """`values.max()`, without the overhead that a single frame would notice."""
    return float(values.item(values.argmax()))


def squared_norm(vectors: Complex) -> Real:
    """‖x‖² [...] of `vectors` [..., m]."""
    has_few_rows = vectors.size <= _FEW_ROWS * vectors.shape[-1]
    norm: Real = np.vecdot(vectors, vectors).real if has_few_rows else row_sums(power_of(vectors))
    return norm


def beam_gain(channels: Complex, weights: Complex) -> Real:
    """|hᵀw|² [...] of `channels` and `weights` [..., m]: the power received per unit sent."""
    return power_of(row_sums(channels * weights))


def superposed(gains: Complex, signals: Complex) -> Complex:
    """Σᵢ gainᵢ·signalᵢ [count], of `gains` [m] and `signals` [m, count], in single precision.

    A long matrix product would wake BLAS's threads, which takes far longer than the sum.
    """
    if signals.size < _FEW_SAMPLES:
        product: Complex = gains @ signals[: len(gains)]
        return product.astype(np.complex64, copy=False)
    total = np.zeros(signals.shape[1], np.complex64)
    for antenna, gain in enumerate(gains.tolist()):
        total += signals[antenna] * gain
    return total


def row_sums(values: NDArray[Any]) -> Any:
    """The sums [...] of `values` [..., m]. NumPy's own sum is slow on many short rows."""
    if values.shape[-1] > _SHORT_ROW:
        return np.einsum("...i->...", values)
    return reduce(np.add, (values[..., column] for column in range(values.shape[-1])))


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
    # Stored captures replay to the last bit only with this arithmetic.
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
