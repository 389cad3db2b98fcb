"""The channel, given an estimate."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Complex, Index, power_of
from dsp.estimation.feedback import Estimate


@dataclass(frozen=True, eq=False)
class Posterior:
    """h ~ CN(`mean` [batch, q], `covariance`), the covariance being [q, q] or [batch, q, q]."""

    mean: Complex
    covariance: Complex


def partial_posterior(
    coefficients: Complex, antennas: Index, prior: Complex, cross: Complex, reported: Complex
) -> Posterior:
    """The channel on `antennas`, given the estimate's `coefficients` there and nothing else.

    `prior` is E[hhᴴ], `cross` is E[hĥᴴ] and `reported` is E[ĥĥᴴ], each [m, m].
    """
    block = (antennas[:, :, None], antennas[:, None, :])
    # The estimate's covariance is singular where water-filling left directions out.
    ridge = 1e-12 * np.trace(reported).real * np.eye(antennas.shape[1])
    gain = cross[block] @ np.linalg.inv(reported[block] + ridge)
    mean = np.einsum("bij,bj->bi", gain, coefficients)
    return Posterior(mean, prior[block] - gain @ cross[block].conj().swapaxes(1, 2))


def fill_unreported(estimate: Estimate, prior: Complex, noise: float) -> Posterior:
    """The LS estimate on all antennas, given a `report` of its strongest coefficients.

    The others follow from their correlation with those, and from being weaker than all of them.
    Leaving the second out would overrate every antenna that is seldom reported.
    """
    known, antennas = estimate.coefficients.astype(complex), len(prior)
    if estimate.antennas is None:
        return Posterior(known, np.zeros_like(prior))
    covariance = prior + noise * np.eye(antennas)
    rows = covariance[estimate.antennas]
    block = np.take_along_axis(rows, estimate.antennas[:, None, :], axis=2)
    gain = np.linalg.solve(block, rows).conj().swapaxes(1, 2)
    mean = np.einsum("bij,bj->bi", gain, known)
    spread = covariance - gain @ rows

    # CN(0, v) cut off at |z|² = c keeps the share 1 - r/(eʳ - 1) of its variance, for r = c/v.
    ceiling = power_of(known).min(axis=1, keepdims=True)
    variance = np.maximum(np.einsum("bii->bi", spread).real, 1e-30)
    ratio = np.clip(ceiling / variance, 1e-9, 50)
    kept = 1 - ratio / np.expm1(ratio)
    room = np.maximum(ceiling - kept * variance, 0)
    mean *= np.minimum(kept, np.sqrt(room / np.maximum(power_of(mean), 1e-30)))
    np.put_along_axis(mean, estimate.antennas, known, axis=1)
    scale = np.sqrt(kept)
    return Posterior(mean, spread * scale[:, :, None] * scale[:, None, :])
