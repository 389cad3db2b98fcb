"""Pilot matrices. One slot is X [m symbols, m antennas], and radiates the energy ‖X‖² = 1."""

import numpy as np

from dsp.arrays import Complex, Real


def orthogonal_pilots(antennas: int) -> Complex:
    """X = I/√m, [m, m]: each antenna in turn. The best preamble for LS (Section III-C)."""
    pilots: Complex = np.eye(antennas, dtype=complex) / np.sqrt(antennas)
    return pilots


def water_fill(floors: Real, volume: float) -> Real:
    """max(level - floor, 0) for each of `floors` [n], at the level where they sum to `volume`."""
    ordered = np.sort(floors)
    # Measured from the lowest floor, a tiny volume is not lost to rounding.
    levels = (volume + np.cumsum(ordered - ordered[0])) / np.arange(1, len(floors) + 1)
    depths: Real = np.maximum(levels.min() - (floors - ordered[0]), 0)
    return depths


def water_filling_pilots(prior: Complex, noise_variance: float, training_slots: int) -> Complex:
    """The slot X [m, m] that, sent k times, gives the least LMMSE error (Section III-D).

    Eigenmode i of the `prior` R [m, m], of variance dᵢ, gets the energy max(μ - σ²/dᵢ, 0), with μ
    such that the total is k. Weak modes may get none. A DFT spreads the modes so that all symbols
    have equal power. The least error does not mean the most energy: orthogonal pilots can harvest a
    little more.
    """
    variances, modes = np.linalg.eigh(prior)
    energy = water_fill(noise_variance / np.maximum(variances, 1e-30), training_slots)
    spread = np.fft.fft(np.eye(len(prior)), norm="ortho")
    pilots: Complex = (spread * np.sqrt(energy / training_slots)) @ modes.conj().T
    return pilots
