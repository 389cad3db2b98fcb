"""Following a channel from frame to frame, without being told how it moves. Not in the paper."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from dsp.arrays import Complex, Real, packed, power_of, unpacked
from dsp.estimation.estimators import Estimate
from dsp.estimation.kalman import Filters, update

_DRIFTS = (1, 0.7, 0.45, 0.28, 0.16, 0.09, 0.05, 0.025, 0.012, 0.006, 0.003, 1e-3, 3e-4, 3e-5)
MEMORIES: Real = 1 - np.tile(_DRIFTS, 2)
"""The ρ of each of the models of motion."""
KEEPS_PHASE = np.repeat([False, True], len(_DRIFTS))
"""Whether each model takes the common phase to carry over from frame to frame."""

_MODEL_SWITCH_CHANCE = 1e-4
"""The chance that another model takes over between two estimates. No weight falls to nothing."""
_UNCONFIRMED_JUMP_KEEPS = 0.8
"""A jump that an estimate does not confirm keeps this share of its weight."""
_JUMP_IS_CERTAIN = 0.8


@dataclass(frozen=True, eq=False)
class ChannelTracker:
    """A bank of Kalman filters for h[t] = ρ·h[t-1] + √(1 - ρ²)·w[t], with w ~ CN(0, R).

    `weights` [2, 2, models] are the filters' probabilities, given the estimates so far. The axes:

        0   the channel has not jumped lately, or it has, and these filters began anew there
        1   R is a multiple of I, or it is the learned covariance
        2   the model of motion: `MEMORIES` and `KEEPS_PHASE`

    `filters` has these leading axes too.
    """

    filters: Filters
    weights: Real

    @classmethod
    def start(cls, antennas: int) -> "ChannelTracker":
        """The tracker that knows only that each antenna has a mean power of 1."""
        shape = (2, 2, len(MEMORIES), antennas)
        modes, lasting = _modes(np.eye(antennas, dtype=complex))
        weights = np.zeros(shape[:-1])
        weights[0] = 1 / weights[0].size
        return cls(Filters(np.zeros(shape, complex), np.ones(shape), modes, lasting), weights)

    @property
    def jump_probability(self) -> float:
        """The probability that the channel has just jumped."""
        return float(self.weights[1].sum())

    @property
    def motion(self) -> Real:
        """The probability [models] of each model of motion."""
        chances: Real = self.weights.sum(axis=(0, 1))
        return chances

    def prior(self) -> Complex:
        """R [m, m], averaged over the filters: what would be known after a long pause."""
        return self._matrix(self.weights.sum(axis=(0, 2))[:, None] * self.filters.lasting[:, 0])

    def moments(self) -> tuple[Complex, Complex]:
        """E[μμᴴ] and E[Σ] over the filters, each [m, m]. Their sum is E[hhᴴ]."""
        filters = self.filters
        weights = self.weights[..., None]
        means = filters.mean.reshape(-1, filters.mean.shape[-1])
        known = (means * weights.reshape(-1, 1)).T @ means.conj()
        return known, self._matrix((weights * filters.variance).sum(axis=(0, 2)))

    def later(self, frames: float) -> "ChannelTracker":
        """So many `frames` later: μ ← aμ and Σ ← a²Σ + (1 - a²)R, with a = ρ^frames."""
        filters = self.filters
        kept = (MEMORIES**frames)[:, None]
        variance = filters.lasting + kept**2 * (filters.variance - filters.lasting)
        moved = Filters(kept * filters.mean, variance, filters.modes, filters.lasting)
        return ChannelTracker(moved, self.weights)

    def with_covariance(self, covariance: Complex) -> "ChannelTracker":
        """The tracker with another learned `covariance` R [m, m]."""
        modes, lasting = _modes(covariance)
        overlap = power_of(self.filters.modes.conj().swapaxes(1, 2) @ modes)
        filters = Filters(self.filters.mean, self.filters.variance @ overlap, modes, lasting)
        return ChannelTracker(filters, self.weights)

    def after(self, estimate: Estimate, noise: float, jump: float) -> "ChannelTracker":
        """The tracker that has heard one frame's LS `estimate`, of the error variance `noise`.

        `jump` is the chance that the channel was drawn anew since the last estimate. The filters
        for a jump begin again whenever that is likelier than the jump that they follow, which is
        Page's test.
        """
        filters = self.filters
        weights = self.weights.copy()
        weights[1] *= _UNCONFIRMED_JUMP_KEEPS
        if weights[1].sum() < jump:
            mean, variance = filters.mean.copy(), filters.variance.copy()
            mean[1] = 0
            variance[1] = filters.lasting
            filters = Filters(mean, variance, filters.modes, filters.lasting)
            weights[1] = jump / 2 * (0.9 * self.motion + 0.1 / len(MEMORIES))
        weights[0] += _MODEL_SWITCH_CHANCE * weights[0].mean()
        filters, evidence = update(filters, estimate, noise, KEEPS_PHASE)
        scores = np.log(weights + 1e-300) + evidence
        return ChannelTracker(filters, special.softmax(scores))

    @property
    def has_jumped(self) -> bool:
        """Whether a jump is as good as certain."""
        return self.jump_probability > _JUMP_IS_CERTAIN

    def past_jump(self) -> "ChannelTracker":
        """The tracker in which the filters that began at the jump have taken over."""
        filters = self.filters
        newer = [1, 1]  # both halves of the bank get the filters that began at the jump
        weights = np.stack(
            [self.weights[1] / self.jump_probability, np.zeros_like(self.weights[1])]
        )
        kept = replace(filters, mean=filters.mean[newer], variance=filters.variance[newer])
        return ChannelTracker(kept, weights)

    def state(self) -> dict[str, Any]:
        """All the arrays, as JSON values."""
        arrays = vars(self.filters) | {"weights": self.weights}
        return {name: packed(np.ravel(values).view(float)) for name, values in arrays.items()}

    def restored(self, state: dict[str, Any]) -> "ChannelTracker":
        """The tracker with that `state`, which is of a tracker for as many antennas."""
        arrays = {
            name: unpacked(state[name]).view(like.dtype).reshape(like.shape)
            for name, like in vars(self.filters).items()
        }
        weights = unpacked(state["weights"]).reshape(self.weights.shape)
        return ChannelTracker(Filters(**arrays), weights)

    def _matrix(self, variances: Real) -> Complex:
        """Σ U·diag(variances)·Uᴴ over both kinds of R, for `variances` [2, m] on their modes U."""
        modes = self.filters.modes[1]
        total: Complex = np.diag(variances[0]) + (modes * variances[1]) @ modes.conj().T
        return total


def _modes(covariance: Complex) -> tuple[Complex, Real]:
    """The eigenvectors [2, m, m] and eigenvalues [2, 1, m] of a multiple of I, and of R itself."""
    variances, modes = np.linalg.eigh(covariance)
    level = variances.mean()
    # A mode that seems empty must still be able to fill.
    lasting = np.array([np.full(len(modes), level), np.maximum(variances, 1e-4 * level)])
    return np.array([np.eye(len(modes)), modes]), lasting[:, None]
