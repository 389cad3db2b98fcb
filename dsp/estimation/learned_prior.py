"""The channel's second moment R, learned from the estimates of earlier frames. Not in the paper."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dsp.arrays import Complex, power_of
from dsp.estimation.estimators import Estimate
from dsp.estimation.posterior import Posterior, fill_unreported


@dataclass(frozen=True, eq=False)
class RunningCovariance:
    """A weighted running `mean` [m, m] of ĥĥᴴ - s/k·I, which estimates R.

    The common phase, which free-running radios lose between frames, cancels in ĥĥᴴ. `weight` is the
    sum of the weights. `scatter` is Σ(weight·‖sample - mean‖)² over the samples, so scatter/weight²
    is the squared error of the mean.
    """

    mean: Complex
    weight: float
    scatter: float

    @classmethod
    def empty(cls, antennas: int) -> "RunningCovariance":
        """The start: R = I, with the weight of one estimate without noise."""
        return cls(np.eye(antennas, dtype=complex), 1.0, 0.0)

    def prior(self) -> Complex:
        """R [m, m]: the mean, shrunk towards a multiple of I as far as its shape may be noise.

            R = level·I + max(1 - error²/‖shape‖², 0)·shape

        The level is the mean eigenvalue, and shape = mean - level·I. Negative eigenvalues become
        zero, and the others are scaled to keep the level.
        """
        variances, modes = np.linalg.eigh(self.mean)
        level = max(float(variances.mean()), 1e-3)
        shape = variances - variances.mean()
        size = float(shape @ shape)
        error = self.scatter / self.weight**2
        trusted = 1 - error / size if size > error else 0.0
        variances = np.maximum(level + trusted * shape, 0)
        prior: Complex = (modes * (variances * level / variances.mean())) @ modes.conj().T
        return prior

    def faded(self, forgetting: float) -> "RunningCovariance":
        """One frame later: all weights times 1 - `forgetting`.

        Fading pauses once their sum is down to 1, so that one estimate never replaces the mean.
        """
        kept = 1 - forgetting if self.weight > 1 else 1.0
        return RunningCovariance(self.mean, self.weight * kept, self.scatter * kept**2)

    def after(self, estimate: Posterior, noise: float) -> "RunningCovariance":
        """The mean with one more frame, which gets the weight 1/(1 + `noise`)².

        `estimate` is that frame's LS estimate from `fill_unreported`, as a batch of one. `noise` is
        s/k, the variance of its error on each antenna.
        """
        (seen,) = estimate.mean
        antennas = len(self.mean)
        unseen = estimate.covariance.reshape(antennas, antennas)
        surprise = np.outer(seen, seen.conj()) + unseen - noise * np.eye(antennas) - self.mean
        # The inverse of the variance of ĥĥᴴ, for a channel of unit variance.
        weight = 1 / (1 + noise) ** 2
        total = self.weight + weight
        scatter = self.scatter + weight**2 * float(power_of(surprise).sum())
        return RunningCovariance(self.mean + weight / total * surprise, total, scatter)

    def after_feedback(
        self, estimate: Estimate, prior: Complex, noise: float
    ) -> "RunningCovariance":
        """`after` a frame's LS `estimate` as it was fed back, filled in by the `prior` R [m, m]."""
        return self.after(fill_unreported(estimate, prior, noise), noise)

    def state(self) -> dict[str, Any]:
        """The fields as JSON values. The mean is [m, 2m]: real and imaginary parts in turn."""
        parts = np.ascontiguousarray(self.mean).view(float)
        return {"mean": parts.tolist(), "weight": self.weight, "scatter": self.scatter}

    @classmethod
    def of(cls, state: dict[str, Any]) -> "RunningCovariance":
        """The inverse of `state`."""
        return cls(np.array(state["mean"], float).view(complex), state["weight"], state["scatter"])
