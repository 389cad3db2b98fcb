"""The distribution of the channel, given an estimate of all or some of its coefficients."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Complex, Index, power_of
from dsp.estimation.estimators import Estimate


@dataclass(frozen=True, eq=False)
class Posterior:
    """h | ĥ ~ CN(`mean`, `covariance`) on q antennas, as in Lemma 1.

    The mean μ is [batch, q]. The covariance Σ is [batch, q, q], or [q, q] if all frames share it.
    """

    mean: Complex
    covariance: Complex

    def through(self, matrix: Complex, error: Complex) -> "Posterior":
        """CN(Aμ, AΣAᴴ + E): the law of Ax + e, for A = `matrix` and e ~ CN(0, `error`), [m, m]."""
        return Posterior(self.mean @ matrix.T, error + matrix @ self.covariance @ matrix.conj().T)


def partial_posterior(
    coefficients: Complex, antennas: Index, prior: Complex, cross: Complex, reported: Complex
) -> Posterior:
    """Lemma 1 on the reported `antennas` [batch, q], given the `coefficients` ĥ [batch, q] there.

    `prior` is R = E[hhᴴ], `cross` is C = E[hĥᴴ] and `reported` is S = E[ĥĥᴴ], each [m, m]. With
    their blocks on those antennas,

        μ = C S⁻¹ ĥ,    Σ = R - C S⁻¹ Cᴴ

    That these coefficients were the strongest is not used.
    """
    block = (antennas[:, :, None], antennas[:, None, :])
    # The estimate's covariance is singular where water-filling left directions out.
    ridge = 1e-12 * np.trace(reported).real * np.eye(antennas.shape[1])
    gain = cross[block] @ np.linalg.inv(reported[block] + ridge)
    mean = np.einsum("bij,bj->bi", gain, coefficients)
    return Posterior(mean, prior[block] - gain @ cross[block].conj().swapaxes(1, 2))


def fill_unreported(estimate: Estimate, prior: Complex, noise: float) -> Posterior:
    """The distribution of the LS estimate on all m antennas, given its q strongest coefficients.

    This describes ĥ, not h. Beforehand, ĥ ~ CN(0, R + `noise`·I), for the `prior` R [m, m] and
    `noise` = s/k. The result has a mean [batch, m] and a covariance [batch, m, m], which is zero
    [m, m] under full feedback.

    The unreported coefficients are conditioned on the reported ones, and then shrunk, because each
    is weaker than all of those. That step is approximate. Without it, every antenna that is seldom
    reported would be overrated.
    """
    known = estimate.coefficients.astype(complex)
    antennas = len(prior)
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
