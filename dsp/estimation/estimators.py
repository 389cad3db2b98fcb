"""The LS and LMMSE estimators (Sections III-C and III-D), and what is fed back (III-A)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsp.arrays import Complex, Index, power_of


def running_mean(values: Complex) -> Complex:
    """(x₁ + ... + x_k)/k for each k, where x_k is row k of `values` [..., slots, m].

    The result has the same shape.
    """
    counts: Complex = np.arange(1, values.shape[-2] + 1, dtype=complex)[:, None]
    means: Complex = np.add.accumulate(values, axis=-2, dtype=complex) / counts
    return means


def running_least_squares(symbols: Complex, unmixer: Complex) -> Complex:
    """ĥ_k = X⁺·(y₁ + ... + y_k)/k: the LS estimate after each slot, [..., slots, m].

    `symbols` [..., slots, m] are the received slots y. `unmixer` [m, m] is X⁺, the pseudo-inverse
    of the pilot matrix.
    """
    return running_mean(symbols) @ unmixer.T


@dataclass(frozen=True, eq=False)
class PilotBlock:
    """k `slots` of the `pilots` X [m, m], received in noise of variance σ² per symbol.

    The LS estimate is ĥ = P·h + e. P projects on the directions that X excites: all of them, unless
    water-filling left some out. The error e is independent of h, and has the covariance
    σ²/k·(XᴴX)⁺, which is s/k·I for orthogonal pilots. All matrices here are [m, m].
    """

    pilots: Complex
    noise_variance: float
    slots: int

    @cached_property
    def unmixer(self) -> Complex:
        """X⁺, which turns the mean received slot into the LS estimate."""
        return np.linalg.pinv(self.pilots, rtol=1e-6)

    @cached_property
    def projector(self) -> Complex:
        """P = X⁺X."""
        return self.unmixer @ self.pilots

    @cached_property
    def error_root(self) -> Complex:
        """√(σ²/k)·X⁺, which turns unit white noise into the error e."""
        root: Complex = self.unmixer * np.sqrt(self.noise_variance / self.slots)
        return root

    def estimate_covariance(self, covariance: Complex) -> Complex:
        """P R P + σ²/k·(XᴴX)⁺: the covariance of ĥ, for a channel of the `covariance` R."""
        error = self.error_root @ self.error_root.conj().T
        return self.projector @ covariance @ self.projector + error

    def lmmse_filter(self, covariance: Complex) -> Complex:
        """W, which turns the LS estimate into the LMMSE estimate W·ĥ, for the `covariance` R.

            W = R Xᴴ (X R Xᴴ + σ²/k·I)⁻¹ X

        This form holds for a singular R or X too. W·ĥ is the posterior mean of Lemma 1.
        """
        pilots = self.pilots
        noise = self.noise_variance / self.slots * np.eye(len(pilots))
        heard = pilots @ covariance @ pilots.conj().T + noise
        return covariance @ pilots.conj().T @ np.linalg.solve(heard, pilots)

    def error_covariance(self, covariance: Complex) -> Complex:
        """Rₑ = R - W P R: the covariance of the channel, given the estimate (Lemma 1).

        It is the same for LS and LMMSE. The paper applies Lemma 1 to the LMMSE estimate once more,
        but the lemma needs an error that is independent of h, which only LS has.
        """
        return covariance - self.lmmse_filter(covariance) @ covariance


@dataclass(frozen=True, eq=False)
class Estimate:
    """A channel estimate as it is fed back: `coefficients` [batch, q] on `antennas` [batch, q].

    One frame has a row for each receiver and tone, so one row in the paper's experiment. The
    antennas count from 0, in rising order. None stands for all m of them.
    """

    coefficients: Complex
    antennas: Index | None = None

    def listed_antennas(self) -> list[list[int]]:
        """The q antennas of each row, as plain lists."""
        if self.antennas is None:
            return [list(range(len(row))) for row in self.coefficients]
        listed: list[list[int]] = self.antennas.tolist()
        return listed

    def spread(self, values: Complex, antenna_count: int, fill: complex = 0) -> Complex:
        """[batch, m], with `values` [batch, q] on the reported antennas and `fill` on the rest."""
        if self.antennas is None:
            return values
        full = np.full((len(values), antenna_count), fill, values.dtype)
        np.put_along_axis(full, self.antennas, values, axis=1)
        return full


def strongest(coefficients: Complex, count: int) -> Estimate:
    """The `count` (q) entries of largest magnitude in each row of `coefficients` [batch, m]."""
    if count == coefficients.shape[1]:
        return Estimate(coefficients)
    antennas = np.sort(np.argpartition(power_of(coefficients), -count, axis=1)[:, -count:], axis=1)
    return Estimate(np.take_along_axis(coefficients, antennas, axis=1), antennas)
