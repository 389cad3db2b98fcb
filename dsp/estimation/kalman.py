"""A Kalman filter for a channel whose common phase is lost between frames. Not in the paper."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from dsp.arrays import Complex, Real, power_of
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


class Belief(NamedTuple):
    """CN(μ, U·diag(`variance`)·Uᴴ) up to a common phase, with μ = `mean`, for given modes U.

    Both are [..., kinds, models, m]. Σ is kept diagonal on the modes, so a filter costs O(m²).
    """

    mean: Complex
    variance: Real


@dataclass(frozen=True, eq=False)
class Filters:
    """What each filter believes of a channel h = x + z, where z is new in every frame.

    Each kind of filter has its own eigenvectors U = `modes` [kinds, m, m]. `lasting` is the belief
    about x, and z has the variances `fresh` [kinds, models, m] on those modes.
    """

    lasting: Belief
    fresh: Real
    modes: Complex


class Update(NamedTuple):
    """The beliefs about x and about this frame's h, and each filter's log-likelihood."""

    lasting: Belief
    present: Belief
    evidence: Real


def update(filters: Filters, estimate: Estimate, noise: float) -> Update:
    """The filters after an LS `estimate` y = exp(jφ)·h + CN(0, `noise`·I), with φ unknown.

    A filter follows one channel, so the estimate must have one row.

    Let S be the covariance of y, Σ that of x or of h, and K = ΣS⁻¹. With φ known, the mean would
    become a + b, for a = (I - K)μ and b = Ky. But φ is von Mises, around the angle of c = μᴴS⁻¹y
    with the concentration 2|c|. So a is turned onto y, and the second moment is

        (I - K)Σ + aaᴴ + bbᴴ + A·(abᴴ + baᴴ),    A = I₁(2|c|)/I₀(2|c|)

    The top eigenvector of the last three terms is the new mean, and the rest counts as variance.
    """
    (heard,) = estimate.coefficients.astype(complex)
    modes, before = filters.modes, filters.lasting
    whole = before.variance + filters.fresh
    variance = np.stack([before.variance, whole])  # from here on, the first axis is x and h
    mean: Complex = before.mean @ modes.conj()
    if estimate.antennas is None:
        seen = (heard @ modes.conj())[:, None]
        spread = whole + noise
        gain = variance / spread
        old = (1 - gain) * mean
        new = gain * seen
        variance = (1 - gain) * variance
        match = np.vecdot(mean, seen / spread)
        evidence = -(np.log(spread) + (power_of(mean) + power_of(seen)) / spread).sum(axis=-1)
    else:
        (reported,) = estimate.antennas
        rows = modes[:, None, reported]
        expected = before.mean[..., reported]
        block = (rows * whole[..., None, :]) @ rows.conj().swapaxes(-1, -2)
        block += noise * np.eye(len(heard))
        inverse = np.linalg.inv(block)
        of_mean = np.vecdot(inverse.conj(), expected[..., None, :])
        of_heard = inverse @ heard
        old = mean - variance * (of_mean @ modes[:, reported].conj())
        new = variance * (of_heard @ modes[:, reported].conj())
        information = (rows.conj() * (inverse @ rows)).sum(axis=-2).real
        variance = np.maximum(variance - variance**2 * information, 0)
        match = np.vecdot(expected, of_heard)
        distance = np.vecdot(expected, of_mean) + np.vecdot(heard, of_heard)
        evidence = -np.linalg.slogdet(block)[1] - distance.real

    concentration = 2 * np.abs(match)
    bessel = special.i0e(concentration)
    evidence += concentration + np.log(bessel)
    old *= np.exp(1j * np.angle(match))[..., None]
    agreement = np.minimum(special.i1e(concentration) / bessel, 1)
    mean, rest = _principal(
        np.sqrt((1 + agreement) / 2)[..., None] * (old + new),
        np.sqrt((1 - agreement) / 2)[..., None] * (old - new),
    )
    both = Belief(mean @ modes.swapaxes(1, 2), variance + power_of(rest))
    if estimate.antennas is not None:
        both, chance = _given_weaker(both, modes, estimate, noise)
        evidence += chance
    lasting, present = map(Belief, both.mean, both.variance)
    return Update(lasting, present, evidence)


def _principal(first: Complex, second: Complex) -> tuple[Complex, Complex]:
    """Orthogonal p and r [..., m], with ‖p‖ ≥ ‖r‖ and ppᴴ + rrᴴ = uuᴴ + vvᴴ for the given u, v."""
    inner = np.vecdot(first, second)
    excess = (np.vecdot(first, first) - np.vecdot(second, second)).real
    angle = np.arctan2(2 * np.abs(inner), excess)[..., None] / 2
    second = second * np.exp(-1j * np.angle(inner))[..., None]
    cos, sin = np.cos(angle), np.sin(angle)
    return cos * first + sin * second, cos * second - sin * first


def _given_weaker(
    both: Belief, modes: Complex, estimate: Estimate, noise: float
) -> tuple[Belief, Real]:
    """The beliefs about x and h, given that each unreported coefficient was weaker than the others.

    Also the logarithm of the chance of that. For y ~ CN(μ, v) cut off at |y|² = c, and Fₙ the
    noncentral chi-squared distribution with n degrees and the parameter 2|μ|²/v, taken at 2c/v:

        chance = F₂,    E[y] = μ·F₄/F₂,    E|y|² = (v·F₄ + |μ|²·F₆)/F₂

    The antennas are treated as independent, which is exact when R is a multiple of I.
    """
    (reported,) = estimate.listed_antennas()
    silent = np.delete(np.arange(both.mean.shape[-1]), reported)
    rows = modes[:, silent]
    variance = both.variance
    mean = both.mean[..., silent]
    shares = power_of(rows)
    power = power_of(mean[1])
    # The floor keeps the distribution's argument small, and its value above zero.
    spread = np.maximum(variance[1] @ shares.swapaxes(1, 2) + noise, power / 40)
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
    moved = both.mean + shift @ modes.swapaxes(1, 2)
    return Belief(moved, np.maximum(variance, 0)), np.log(two).sum(axis=-1)
