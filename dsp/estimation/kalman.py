"""A Kalman filter for a channel whose common phase may be lost between frames. Not in the paper."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from dsp.arrays import Complex, Mask, Real, power_of
from dsp.estimation.estimators import Estimate


def settled_variance(kept: Real, information: Real) -> Real:
    """The P that solves 1/P = 1/(a·P + 1 - a) + x, for a = `kept` and x = `information` > 0.

    A filter on a channel of unit variance settles there, just after training. With k slots in every
    frame, a = ρ² and x = k/s. The arguments broadcast.
    """
    lost = 1 - kept
    linear = lost * (1 + information)
    root = np.sqrt(linear**2 + 4 * kept * information * lost)
    variance: Real = 2 * lost / np.maximum(linear + root, 1e-300)
    return variance


@dataclass(frozen=True, eq=False)
class Filters:
    """Beliefs h ~ CN(μ, U·diag(`variance`)·Uᴴ), with μ = `mean`. Both are [..., kinds, models, m].

    Each kind has its own covariance R, with the eigenvectors U = `modes` [kinds, m, m] and the
    eigenvalues `lasting` [kinds, 1, m]. Σ is kept diagonal on those modes, so a filter costs O(m²).
    That is exact under full feedback with the phase kept.
    """

    mean: Complex
    variance: Real
    modes: Complex
    lasting: Real


def update(
    filters: Filters, estimate: Estimate, noise: float, keeps_phase: Mask
) -> tuple[Filters, Real]:
    """The filters after an LS `estimate` y = h + CN(0, `noise`·I), and each one's log-likelihood.

    A filter follows one channel, so the estimate must have one row.

    With S = Σ + noise·I and K = ΣS⁻¹, the mean becomes a + b, for a = (I - K)μ and b = Ky. Where
    not `keeps_phase` [models], y has also turned by an unknown angle. That angle is then von Mises,
    around that of z = μᴴS⁻¹y with the concentration 2|z|. So a is turned onto y, and

        E[hhᴴ] = (I - K)Σ + aaᴴ + bbᴴ + A·(abᴴ + baᴴ),    A = I₁(2|z|)/I₀(2|z|)

    The top eigenvector of the last three terms is the new mean, and the rest counts as variance.
    """
    (heard,) = estimate.coefficients.astype(complex)
    modes, variance = filters.modes, filters.variance
    mean: Complex = filters.mean @ modes.conj()
    if estimate.antennas is None:
        seen = (heard @ modes.conj())[:, None]
        spread = variance + noise
        gain = variance / spread
        old = (1 - gain) * mean
        new = gain * seen
        variance = gain * noise
        match = np.vecdot(mean, seen / spread)
        evidence = -(np.log(spread) + (power_of(mean) + power_of(seen)) / spread).sum(axis=-1)
    else:
        (reported,) = estimate.antennas
        rows = modes[:, None, reported]
        cross = rows * variance[..., None, :]
        expected = filters.mean[..., reported]
        block = cross @ rows.conj().swapaxes(-1, -2) + noise * np.eye(len(heard))
        inverse = np.linalg.inv(block)
        of_mean = np.vecdot(inverse.conj(), expected[..., None, :])
        of_heard = inverse @ heard
        old = mean - (cross.conj() * of_mean[..., None]).sum(axis=-2)
        new = (cross.conj() * of_heard[..., None]).sum(axis=-2)
        learned = (cross.conj() * (inverse @ cross)).sum(axis=-2).real
        variance = np.maximum(variance - learned, 0)
        match = np.vecdot(expected, of_heard)
        distance = np.vecdot(expected, of_mean) + np.vecdot(heard, of_heard)
        evidence = -np.linalg.slogdet(block)[1] - distance.real

    concentration = 2 * np.abs(match)
    bessel = special.i0e(concentration)
    evidence += np.where(keeps_phase, 2 * match.real, concentration + np.log(bessel))
    old *= np.exp(1j * np.where(keeps_phase, 0.0, np.angle(match)))[..., None]
    agreement = np.where(keeps_phase, 1, np.minimum(special.i1e(concentration) / bessel, 1))
    mean, rest = _principal(
        np.sqrt((1 + agreement) / 2)[..., None] * (old + new),
        np.sqrt((1 - agreement) / 2)[..., None] * (old - new),
    )
    after = Filters(mean @ modes.swapaxes(1, 2), variance + power_of(rest), modes, filters.lasting)
    if estimate.antennas is None:
        return after, evidence
    after, chance = _given_weaker(after, estimate, noise)
    return after, evidence + chance


def _principal(first: Complex, second: Complex) -> tuple[Complex, Complex]:
    """Orthogonal p and r [..., m], with ‖p‖ ≥ ‖r‖ and ppᴴ + rrᴴ = uuᴴ + vvᴴ for the given u, v."""
    inner = np.vecdot(first, second)
    excess = (np.vecdot(first, first) - np.vecdot(second, second)).real
    angle = np.arctan2(2 * np.abs(inner), excess)[..., None] / 2
    second = second * np.exp(-1j * np.angle(inner))[..., None]
    cos, sin = np.cos(angle), np.sin(angle)
    return cos * first + sin * second, cos * second - sin * first


def _given_weaker(filters: Filters, estimate: Estimate, noise: float) -> tuple[Filters, Real]:
    """The filters, given that each unreported coefficient was weaker than all reported ones.

    Also the logarithm of the chance of that. For y ~ CN(μ, v) cut off at |y|² = c, and Fₙ the
    noncentral chi-squared distribution with n degrees and the parameter 2|μ|²/v, taken at 2c/v:

        chance = F₂,    E[y] = μ·F₄/F₂,    E|y|² = (v·F₄ + |μ|²·F₆)/F₂

    The antennas are treated as independent, which is exact when R is a multiple of I.
    """
    (reported,) = estimate.listed_antennas()
    silent = np.delete(np.arange(filters.mean.shape[-1]), reported)
    rows = filters.modes[:, silent]
    variance = filters.variance
    mean = filters.mean[..., silent]
    shares = power_of(rows)
    power = power_of(mean)
    # The floor keeps the distribution's argument small, and its value above zero.
    spread = np.maximum(variance @ shares.swapaxes(1, 2) + noise, power / 40)
    ceiling = np.clip(2 * float(power_of(estimate.coefficients).min()) / spread, 1e-6, 400)
    two, four, six = (
        np.maximum(special.chndtr(ceiling, degrees, 2 * power / spread), 1e-100)
        for degrees in (2, 4, 6)
    )
    kept = np.minimum(four / two, 1)
    narrowed = np.clip(spread * kept + power * (six / two - kept**2), 0, spread)
    # Antennas that share a mode say the same of it, and must not be counted twice.
    gain = variance / np.maximum(variance * ((1 / spread) @ shares), 1)
    shift = gain * ((mean * (kept - 1) / spread) @ rows.conj())
    variance = variance * (1 - gain * (((spread - narrowed) / spread**2) @ shares))
    moved = filters.mean + shift @ filters.modes.swapaxes(1, 2)
    return replace(filters, mean=moved, variance=np.maximum(variance, 0)), np.log(two).sum(axis=-1)
