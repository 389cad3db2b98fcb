"""Channel estimates from pilots, and what they say about the channel."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from dsp.arrays import Complex


def running_mean(values: Complex) -> Complex:
    """The mean of the first k rows of `values` [..., slots, m], for each k."""
    means: Complex = np.add.accumulate(values, axis=-2, dtype=complex) / _counts(values.shape[-2])
    return means


@cache
def _counts(slots: int) -> Complex:
    return np.arange(1, slots + 1, dtype=complex)[:, None]


def running_least_squares(symbols: Complex, unmixer: Complex) -> Complex:
    """The LS estimate after each slot, [..., slots, m], from `symbols` of the same shape.

    `unmixer` is the pseudo-inverse of the pilot matrix.
    """
    return running_mean(symbols) @ unmixer.T


@dataclass(frozen=True, eq=False)
class PilotBlock:
    """k slots of the pilots X, heard in noise of variance σ².

    The LS estimate is P·h + e. P projects on the directions that X excites: all of them, unless
    water-filling left some out. The error e has covariance σ²/k·(XᴴX)⁺ and is independent of h.
    """

    pilots: Complex
    noise_variance: float
    slots: int

    @cached_property
    def unmixer(self) -> Complex:
        return np.linalg.pinv(self.pilots, rtol=1e-6)

    @cached_property
    def projector(self) -> Complex:
        return self.unmixer @ self.pilots

    @cached_property
    def error_root(self) -> Complex:
        """The matrix that turns unit white noise into e."""
        root: Complex = self.unmixer * np.sqrt(self.noise_variance / self.slots)
        return root

    def estimate_covariance(self, covariance: Complex) -> Complex:
        """The covariance of the LS estimate of a channel with the given `covariance`."""
        error = self.error_root @ self.error_root.conj().T
        return self.projector @ covariance @ self.projector + error

    def lmmse_filter(self, covariance: Complex) -> Complex:
        """The matrix W that turns the LS estimate into the LMMSE estimate.

        W = R Xᴴ (X R Xᴴ + σ²/k·I)⁻¹ X, which holds for a singular R or X too.
        """
        pilots = self.pilots
        noise = self.noise_variance / self.slots * np.eye(len(pilots))
        heard = pilots @ covariance @ pilots.conj().T + noise
        return covariance @ pilots.conj().T @ np.linalg.solve(heard, pilots)

    def error_covariance(self, covariance: Complex) -> Complex:
        """Rₑ = R - W P R: the covariance of the channel given the estimate."""
        return covariance - self.lmmse_filter(covariance) @ covariance
