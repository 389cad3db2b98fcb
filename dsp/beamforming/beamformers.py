"""Beamformers: the optimal one, and the baselines to compare it with.

Each gives transmit weights w [batch, m] with ‖w‖ = 1, either bare or as a `Beam`, which adds their
expected gain. Estimates ĥ and channels h are [batch, m].
"""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Complex, Index, Real, beam_gain, power_of, squared_norm
from dsp.estimation.posterior import Posterior


@dataclass(frozen=True, eq=False)
class Beam:
    """`weights` w [batch, m], and what is known of the gain |hᵀw|² that they will have.

    One frame has a row for each tone, so one row in the paper's experiment.

    Given the estimate, hᵀw is Gaussian. `signal` [batch] is the power of its mean, and `variance`
    [batch] is its variance. A gain of 1 is the mean of one antenna alone.
    """

    weights: Complex
    signal: Real
    variance: Real

    @property
    def expected_gain(self) -> Real:
        """η = E[|hᵀw|² | ĥ] = signal + variance, [batch]. Section VI calls it the efficiency."""
        return self.signal + self.variance


def evaluate(weights: Complex, posterior: Posterior) -> Beam:
    """The `Beam` of `weights` on a channel CN(μ, Σ): signal = |μᵀw|² and variance = wᵀΣw*."""
    if posterior.covariance.ndim == 2:
        scattered = weights @ posterior.covariance
    else:
        scattered = np.einsum("bi,bij->bj", weights, posterior.covariance)
    variance = np.einsum("bi,bi->b", scattered, weights.conj()).real
    return Beam(weights, beam_gain(posterior.mean, weights), np.maximum(variance, 0))


def matched(estimates: Complex, power: Real | None = None) -> Complex:
    """w = ĥ*/‖ĥ‖, which is the optimal beam when R = I (Section III-C).

    `power` [batch] is ‖ĥ‖², if the caller has it already. An estimate of zero has no direction, and
    gives the first antenna.
    """
    norm = np.sqrt(squared_norm(estimates) if power is None else power)
    weights = estimates.conj()
    if np.count_nonzero(norm) < len(norm):
        weights[norm == 0, 0] = 1
        norm[norm == 0] = 1
    weights *= (1 / norm).astype(weights.dtype)[:, None]
    return weights


def optimal(posterior: Posterior) -> Complex:
    """Lemma 2: w is the conjugate of the top eigenvector of E[hhᴴ | ĥ] = Σ + μμᴴ."""
    mean, covariance = posterior.mean, posterior.covariance
    if covariance.ndim == 3:
        moment = covariance + mean[:, :, None] * mean[:, None, :].conj()
        return matched(np.linalg.eigh(moment)[1][:, :, -1])
    variances, modes = np.linalg.eigh(covariance)
    rotated = _top_eigenvector(variances[-1] - variances, mean @ modes.conj())
    return matched(rotated @ modes.T)


def _top_eigenvector(gaps: Real, update: Complex) -> Complex:
    """The top eigenvector, not normalised, of aaᴴ - diag(gaps), whose last gap is zero.

    It is a/(t + gaps), where t solves Σ|aᵢ|²/(t + gapᵢ) = 1. Newton's method on the reciprocal of
    that sum, which is concave, climbs to t from below. That costs O(m) a step, not O(m³).
    """
    update = update.astype(complex)
    update[update[:, -1] == 0, -1] = 1e-30
    weight = power_of(update)
    shift = np.max(weight - gaps, axis=1, keepdims=True)
    for _ in range(50):
        terms = weight / (shift + gaps)
        total = terms.sum(axis=1, keepdims=True)
        if np.all(total < 1 + 1e-9):
            break
        shift += total * (total - 1) / (terms / (shift + gaps)).sum(axis=1, keepdims=True)
    vector: Complex = update / (shift + gaps)
    return vector


def equal_gain(estimates: Complex) -> Complex:
    """wᵢ = exp(-j·arg ĥᵢ)/√m: equal power on every antenna, with the estimate's phases undone."""
    return matched(np.exp(1j * np.angle(estimates)))


def single_antenna(chosen: Index, antennas: int) -> Complex:
    """wᵢ = 1 on the antenna `chosen` [batch], and 0 on the others."""
    weights: Complex = np.eye(antennas, dtype=np.complex64)[chosen]
    return weights


def best_antenna(estimates: Complex) -> Complex:
    """wᵢ = 1 on the antenna with the largest |ĥᵢ|, and 0 on the others."""
    return single_antenna(power_of(estimates).argmax(axis=1), estimates.shape[1])


def random_phases(rng: np.random.Generator, count: int, antennas: int) -> Complex:
    """wᵢ = exp(jφᵢ)/√m for `count` frames, with independent uniform phases φᵢ."""
    return matched(np.exp(2j * np.pi * rng.random((count, antennas))))


def perfect_beam(channels: Complex) -> Beam:
    """w = h*/‖h‖, of gain ‖h‖²: the beam of a transmitter that knows the `channels` exactly."""
    gain = squared_norm(channels)
    return Beam(matched(channels, gain), gain, np.zeros_like(gain))
