"""Following a channel from frame to frame, without being told how it moves. Not in the paper."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from dsp.arrays import Complex, Real, packed, power_of, unpacked
from dsp.estimation.estimators import Estimate
from dsp.estimation.kalman import Belief, Filters, update


class Motions(NamedTuple):
    """Models of how a channel h = x + z moves. Both arrays are [models].

    z is new in every frame, and has the `fresh_share` of the power. x has the rest, and the
    correlation ρ = `memory` from frame to frame. A line of sight is an x that stands still.
    """

    memory: Real
    fresh_share: Real

    @classmethod
    def of(cls, drifts: tuple[float, ...], drifts_of_mixtures: tuple[float, ...]) -> "Motions":
        """Each of `drifts` 1 - ρ with no fresh part, and the others with several shares of it."""
        models = [(1 - drift, 0.0) for drift in drifts]
        models += [(1 - drift, share) for drift in drifts_of_mixtures for share in _FRESH_SHARES]
        memory, fresh_share = np.array(models).T
        return cls(memory, fresh_share)


_FRESH_SHARES = (0.03, 0.1, 0.25, 0.5, 0.75)
LASTING_MOTIONS = Motions.of((1, 3e-3, 3e-5), (3e-3, 3e-5))
"""Those of a learned prior: each part of the channel is new in every frame, or lasts hundreds."""
ALL_MOTIONS = Motions.of(
    (1, 0.7, 0.45, 0.28, 0.16, 0.09, 0.05, 0.025, 0.012, 0.006, 0.003, 1e-3, 3e-4, 3e-5),
    (0.025, 3e-3, 3e-5),
)
"""Those of a tracked prior. They include all of the `LASTING_MOTIONS`."""

_KINDS = 3
_MODEL_SWITCH_CHANCE = 1e-4
"""The chance that another model takes over between two estimates. No weight falls to nothing."""
_UNCONFIRMED_JUMP_KEEPS = 0.8
"""A jump that an estimate does not confirm keeps this share of its weight."""
_JUMP_IS_CERTAIN = 0.8
_RULED_OUT = 0.02


class Hypotheses(NamedTuple):
    """Some of a tracker's filters, with their `probability`, `memory` and `fresh_share`, [count].

    The others are [count, m], on each filter's own modes: the eigenvalues of its R, and the power
    of the mean and the variance of its lasting part.
    """

    probability: Real
    memory: Real
    fresh_share: Real
    eigenvalues: Real
    known: Real
    unknown: Real


@dataclass(frozen=True, eq=False)
class ChannelTracker:
    """A bank of Kalman filters, for a channel of covariance R that moves by one of the `motions`.

    `weights` [2, 3, models] are the filters' probabilities, given the estimates so far. The axes:

        0   the channel has not jumped lately, or it has, and these filters began anew there
        1   the kind of R: I, as with no learning; I times the learned level; the learned R
        2   the model of motion

    Each kind has its eigenvectors `modes` [3, m, m] and its `eigenvalues` [3, 1, m]. `lasting` is
    what the filters believe of the lasting part, and `heard` of the whole channel in a frame that
    has trained.
    """

    motions: Motions
    modes: Complex
    eigenvalues: Real
    weights: Real
    lasting: Belief
    heard: Belief | None = None

    @classmethod
    def start(cls, motions: Motions, covariance: Complex) -> "ChannelTracker":
        """The tracker that knows nothing but a learned `covariance` R [m, m]."""
        shape = (2, _KINDS, len(motions.memory), len(covariance))
        modes, eigenvalues = _kinds(covariance)
        weights = np.zeros(shape[:-1])
        is_new = motions.memory == 0
        weights[0] = np.where(is_new, 0.1, 0.4 / (_KINDS * np.count_nonzero(~is_new)))
        weights[0, 0, is_new] = 0.4  # the plan's own model is as likely as all those with memory
        variance = np.broadcast_to((1 - motions.fresh_share[:, None]) * eigenvalues, shape)
        return cls(motions, modes, eigenvalues, weights, Belief(np.zeros(shape, complex), variance))

    @property
    def jump_probability(self) -> float:
        """The probability that the channel has just jumped."""
        return float(self.weights[1].sum())

    @property
    def may_be_plain(self) -> bool:
        """Whether the plan's own model, R = I with no memory, has not been ruled out."""
        return bool(self.weights[:, 0, self.motions.memory == 0].sum() > _RULED_OUT)

    def prior(self) -> Complex:
        """R [m, m], averaged over the filters: what would be known after a long pause."""
        return self._matrix(self.weights.sum(axis=(0, 2))[:, None] * self.eigenvalues[:, 0])

    def moments(self) -> tuple[Complex, Complex]:
        """E[μμᴴ] and E[Σ] of this frame's channel, each [m, m]. Their sum is E[hhᴴ]."""
        mean, variance = self.heard or (self.lasting.mean, self.lasting.variance + self._fresh)
        weights = self.weights[..., None]
        means = mean.reshape(-1, mean.shape[-1])
        known = (means * weights.reshape(-1, 1)).T @ means.conj()
        return known, self._matrix((weights * variance).sum(axis=(0, 2)))

    def sample(self, count: int) -> Hypotheses:
        """The filters at `count` even steps of probability, to stand for all.

        They are taken from the simplest models that the estimates have not ruled out: R = I with no
        memory, then any R with no memory, then all. Training that relies on a structure which is
        not there would lose for as long as it takes to find that out.
        """
        without_memory = self.weights * (self.motions.memory == 0)
        plain = without_memory * (np.arange(_KINDS) == 0)[:, None]
        weights = next(w for w in (plain, without_memory, self.weights) if w.sum() > _RULED_OUT)
        steps = (np.arange(count) + 0.5) / count * weights.sum()
        drawn, times = np.unique(np.searchsorted(weights.cumsum(), steps), return_counts=True)
        jumped, kind, model = np.unravel_index(drawn, self.weights.shape)
        mean = self.lasting.mean[jumped, kind, model]
        return Hypotheses(
            probability=times / count,
            memory=self.motions.memory[model],
            fresh_share=self.motions.fresh_share[model],
            eigenvalues=self.eigenvalues[kind, 0],
            known=power_of(np.einsum("fa,fam->fm", mean, self.modes[kind].conj())),
            unknown=self.lasting.variance[jumped, kind, model],
        )

    def later(self, frames: float) -> "ChannelTracker":
        """So many `frames` later: μ ← aμ and Σ ← a²Σ + (1 - a²)·E[xxᴴ], with a = ρ^frames."""
        kept = (self.motions.memory**frames)[:, None]
        forgotten = self.eigenvalues - self._fresh
        variance = forgotten + kept**2 * (self.lasting.variance - forgotten)
        moved = Belief(kept * self.lasting.mean, variance)
        return ChannelTracker(self.motions, self.modes, self.eigenvalues, self.weights, moved)

    def with_covariance(self, covariance: Complex) -> "ChannelTracker":
        """The tracker with another learned `covariance` R [m, m]."""
        modes, eigenvalues = _kinds(covariance)
        overlap = power_of(self.modes.conj().swapaxes(1, 2) @ modes)
        lasting = Belief(self.lasting.mean, self.lasting.variance @ overlap)
        return ChannelTracker(self.motions, modes, eigenvalues, self.weights, lasting)

    def after(self, estimate: Estimate, noise: float, jump: float) -> "ChannelTracker":
        """The tracker that has heard one frame's LS `estimate`, of the error variance `noise`.

        `jump` is the chance that the channel was drawn anew since the last estimate. The filters
        for a jump begin again whenever that is likelier than the jump that they follow, which is
        Page's test.
        """
        before, weights = self.lasting, self.weights.copy()
        weights[1] *= _UNCONFIRMED_JUMP_KEEPS
        if weights[1].sum() < jump:
            before = Belief(before.mean.copy(), before.variance.copy())
            before.mean[1] = 0
            before.variance[1] = self.eigenvalues - self._fresh
            motion = self.weights.sum(axis=(0, 1))
            weights[1] = jump / _KINDS * (0.9 * motion + 0.1 / len(motion))
        weights[0] += _MODEL_SWITCH_CHANCE * weights[0].mean()
        lasting, heard, evidence = update(Filters(before, self._fresh, self.modes), estimate, noise)
        weights = special.softmax(np.log(weights + 1e-300) + evidence)
        return ChannelTracker(self.motions, self.modes, self.eigenvalues, weights, lasting, heard)

    @property
    def has_jumped(self) -> bool:
        """Whether a jump is as good as certain."""
        return self.jump_probability > _JUMP_IS_CERTAIN

    def past_jump(self) -> "ChannelTracker":
        """The tracker in which the filters that began at the jump have taken over."""
        newer = [1, 1]  # both halves of the bank get the filters that began at the jump
        weights = np.stack(
            [self.weights[1] / self.jump_probability, np.zeros_like(self.weights[1])]
        )
        lasting = Belief(self.lasting.mean[newer], self.lasting.variance[newer])
        return replace(self, weights=weights, lasting=lasting, heard=None)

    def state(self) -> dict[str, Any]:
        """All the arrays of a tracker between two frames, as JSON values."""
        arrays = self._arrays()
        return {name: packed(np.ravel(values).view(float)) for name, values in arrays.items()}

    def restored(self, state: dict[str, Any]) -> "ChannelTracker":
        """The tracker with that `state`, which is of one with the same motions and antennas."""
        arrays = {
            name: unpacked(state[name]).view(like.dtype).reshape(like.shape)
            for name, like in self._arrays().items()
        }
        lasting = Belief(arrays.pop("mean"), arrays.pop("variance"))
        return ChannelTracker(self.motions, lasting=lasting, heard=None, **arrays)

    def _arrays(self) -> dict[str, Any]:
        fields = {"modes": self.modes, "eigenvalues": self.eigenvalues, "weights": self.weights}
        return fields | self.lasting._asdict()

    @cached_property
    def _fresh(self) -> Real:
        """The variances [3, models, m] of the part that is new in every frame."""
        return self.motions.fresh_share[:, None] * self.eigenvalues

    def _matrix(self, variances: Real) -> Complex:
        """Σ U·diag(variances)·Uᴴ over the kinds of R, for `variances` [3, m] on their modes U."""
        unit, scaled, learned = variances
        total: Complex = np.diag(unit + scaled) + (self.modes[2] * learned) @ self.modes[2].conj().T
        return total


def _kinds(covariance: Complex) -> tuple[Complex, Real]:
    """The eigenvectors [3, m, m] and eigenvalues [3, 1, m] of I, of a multiple of I, and of R."""
    variances, modes = np.linalg.eigh(covariance)
    level, ones, identity = variances.mean(), np.ones(len(modes)), np.eye(len(modes))
    # A mode that seems empty must still be able to fill.
    eigenvalues = np.array([ones, level * ones, np.maximum(variances, 1e-4 * level)])
    return np.array([identity, identity, modes]), eigenvalues[:, None]
