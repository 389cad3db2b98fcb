"""A prior that is learned from the reports themselves, and the beams that follow from it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dsp import beam
from dsp.arrays import Complex, power_of
from dsp.beam import Beam
from dsp.estimation import Posterior, Report


@dataclass(frozen=True, eq=False)
class Memory:
    """A weighted running mean of ĥĥᴴ with the noise taken out. The common phase cancels in it.

    `weight` is the sum of the weights, and `scatter` the sum of each weight times its sample's
    distance from the mean, squared. So scatter/weight² is the mean's squared error.
    """

    mean: Complex
    weight: float
    scatter: float

    @classmethod
    def empty(cls, antennas: int) -> "Memory":
        """R = I, with the weight of one clean estimate."""
        return cls(np.eye(antennas, dtype=complex), 1.0, 0.0)

    def prior(self) -> Complex:
        """R: the mean, drawn towards a multiple of I as far as its shape may be an accident.

        That is linear shrinkage with the weight error²/‖shape‖². Negative variances become zero.
        """
        variances, modes = np.linalg.eigh(self.mean)
        level = max(float(variances.mean()), 1e-3)
        shape = variances - variances.mean()
        size, error = float(shape @ shape), self.scatter / self.weight**2
        trusted = 1 - error / size if size > error else 0.0
        variances = np.maximum(level + trusted * shape, 0)
        prior: Complex = (modes * (variances * level / variances.mean())) @ modes.conj().T
        return prior

    def faded(self, forgetting: float) -> "Memory":
        """One frame later. It never weighs so little that one estimate would replace it."""
        kept = 1 - forgetting if self.weight > 1 else 1.0
        return Memory(self.mean, self.weight * kept, self.scatter * kept**2)

    def after(self, estimate: Posterior, noise: float) -> "Memory":
        """With one more LS `estimate`, whose error has the variance `noise` on each antenna."""
        seen, antennas = estimate.mean[0], len(self.mean)
        unseen = estimate.covariance.reshape(antennas, antennas)
        surprise = np.outer(seen, seen.conj()) + unseen - noise * np.eye(antennas) - self.mean
        # The inverse of the variance of ĥĥᴴ, for a channel of unit variance.
        weight = 1 / (1 + noise) ** 2
        total = self.weight + weight
        scatter = self.scatter + weight**2 * float(power_of(surprise).sum())
        return Memory(self.mean + weight / total * surprise, total, scatter)

    def state(self) -> dict[str, Any]:
        parts = np.ascontiguousarray(self.mean).view(float)
        return {"mean": parts.tolist(), "weight": self.weight, "scatter": self.scatter}

    @classmethod
    def of(cls, state: dict[str, Any]) -> "Memory":
        return cls(np.array(state["mean"], float).view(complex), state["weight"], state["scatter"])


def complete(report: Report, prior: Complex, noise: float) -> Posterior:
    """The LS estimate on all antennas, given a `report` of its strongest coefficients.

    The others follow from their correlation with those, and from being weaker than all of them.
    Leaving the second out would overrate every antenna that is seldom reported.
    """
    known, antennas = report.coefficients.astype(complex), len(prior)
    if report.antennas is None:
        return Posterior(known, np.zeros_like(prior))
    covariance = prior + noise * np.eye(antennas)
    rows = covariance[report.antennas]
    block = np.take_along_axis(rows, report.antennas[:, None, :], axis=2)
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
    np.put_along_axis(mean, report.antennas, known, axis=1)
    scale = np.sqrt(kept)
    return Posterior(mean, spread * scale[:, :, None] * scale[:, None, :])


def informed_beam(report: Report, prior: Complex, noise: float) -> Beam:
    """Lemma 2 on all antennas, reported or not, for a `report` of LS coefficients."""
    estimate = complete(report, prior, noise)
    variances, modes = np.linalg.eigh(prior)
    variances = np.maximum(variances, 0)
    lmmse = (modes * (variances / (variances + noise))) @ modes.conj().T
    covariance = noise * lmmse + lmmse @ estimate.covariance @ lmmse
    posterior = Posterior(estimate.mean @ lmmse.T, covariance)
    return beam.appraise(beam.optimal(posterior), posterior)
