"""A prior that is learned from the reports themselves, and the beams that follow from it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dsp.arrays import Complex, power_of
from dsp.estimation.posterior import Posterior


@dataclass(frozen=True, eq=False)
class RunningCovariance:
    """A weighted running mean of ĥĥᴴ with the noise taken out. The common phase cancels in it.

    `weight` is the sum of the weights, and `scatter` the sum of each weight times its sample's
    distance from the mean, squared. So scatter/weight² is the mean's squared error.
    """

    mean: Complex
    weight: float
    scatter: float

    @classmethod
    def empty(cls, antennas: int) -> "RunningCovariance":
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

    def faded(self, forgetting: float) -> "RunningCovariance":
        """One frame later. It never weighs so little that one estimate would replace it."""
        kept = 1 - forgetting if self.weight > 1 else 1.0
        return RunningCovariance(self.mean, self.weight * kept, self.scatter * kept**2)

    def after(self, estimate: Posterior, noise: float) -> "RunningCovariance":
        """With one more LS `estimate`, whose error has the variance `noise` on each antenna."""
        seen, antennas = estimate.mean[0], len(self.mean)
        unseen = estimate.covariance.reshape(antennas, antennas)
        surprise = np.outer(seen, seen.conj()) + unseen - noise * np.eye(antennas) - self.mean
        # The inverse of the variance of ĥĥᴴ, for a channel of unit variance.
        weight = 1 / (1 + noise) ** 2
        total = self.weight + weight
        scatter = self.scatter + weight**2 * float(power_of(surprise).sum())
        return RunningCovariance(self.mean + weight / total * surprise, total, scatter)

    def state(self) -> dict[str, Any]:
        parts = np.ascontiguousarray(self.mean).view(float)
        return {"mean": parts.tolist(), "weight": self.weight, "scatter": self.scatter}

    @classmethod
    def of(cls, state: dict[str, Any]) -> "RunningCovariance":
        return cls(np.array(state["mean"], float).view(complex), state["weight"], state["scatter"])
