"""Array types, and the small operations on them that every module needs."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Complex = NDArray[np.complexfloating[Any, Any]]
Real = NDArray[np.floating[Any]]
Index = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]


def power_of(values: Complex) -> Real:
    """|x|² of each element."""
    power: Real = np.square(values.real) + np.square(values.imag)
    return power


def squared_norm(vectors: Complex) -> Real:
    """‖x‖² along the last axis."""
    parts = np.ascontiguousarray(vectors).view(vectors.real.dtype)
    norm: Real = np.einsum("...i,...i->...", parts, parts)
    return norm


def beam_gain(channels: Complex, weights: Complex) -> Real:
    """|hᵀw|² along the last axis: the power received for each unit of power sent."""
    return power_of(np.einsum("...i,...i->...", channels, weights))


def complex_normal(
    rng: np.random.Generator, shape: tuple[int, ...], variance: float = 1.0
) -> Complex:
    """Circular Gaussian draws with E|x|² = `variance`, in single precision."""
    parts = rng.standard_normal((*shape, 2), dtype=np.float32)
    parts *= np.float32(np.sqrt(variance / 2))
    return parts.view(np.complex64)[..., 0]


def matrix_root(covariance: Complex) -> Complex:
    """A matrix S with S Sᴴ = `covariance`, strongest direction first. It may be singular."""
    values, vectors = np.linalg.eigh(covariance)
    root: Complex = (vectors * np.sqrt(np.maximum(values, 0)))[:, ::-1]
    return root


def oscillator(frequency: float, count: int, phase: float = 0.0) -> Complex:
    """exp(j(2π·frequency·n + phase)) for n < `count`, with the frequency in cycles per sample."""
    # An outer product of two short ramps needs only about 2·√count exponentials.
    width = int(np.sqrt(count)) + 1
    ramp = 2j * np.pi * frequency * np.arange(width)
    fine = np.exp(ramp).astype(np.complex64)
    coarse = np.exp(ramp * width + 1j * phase).astype(np.complex64)
    samples: Complex = np.outer(coarse, fine).ravel()[:count]
    return samples
