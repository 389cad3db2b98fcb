"""The paper's system model (Section II): the radio link, and the statistics of its channel."""

from dataclasses import dataclass
from functools import cached_property
from typing import overload

import numpy as np

from dsp.arrays import Complex, Index


@dataclass(frozen=True)
class Link:
    """A radio link from `antennas` (m) antennas to one, in frames of `slots` (N) slots.

    A slot is m symbols. `noise_variance` (σ²) is per symbol, relative to the mean power received
    from one antenna at P0. `feedback_slots` are lost between training and WPT; a frame without
    training has no feedback, and loses none.
    """

    antennas: int
    slots: int
    noise_variance: float
    feedback_slots: int = 0

    @property
    def symbols(self) -> int:
        """T = mN: the symbols in a frame. It is also the mean energy received with no beam."""
        return self.antennas * self.slots

    @property
    def slot_noise(self) -> float:
        """s = mσ²: the error variance of each LS coefficient after one slot."""
        return self.antennas * self.noise_variance

    @property
    def longest_training(self) -> int:
        """N - feedback slots - 1: the most training slots that leave one slot for WPT."""
        return self.slots - self.feedback_slots - 1

    def horizon(self, typical_slots: int) -> int:
        """The most slots that a search for a dynamic rule tries: 3k + 6, if the frame has room.

        k is `typical_slots`, the best fixed length.
        """
        return min(3 * typical_slots + 6, self.longest_training)

    @overload
    def wpt_symbols(self, training_slots: int) -> int: ...
    @overload
    def wpt_symbols(self, training_slots: Index) -> Index: ...
    def wpt_symbols(self, training_slots: int | Index) -> int | Index:
        """m(N - k - feedback slots): the symbols left for WPT after k slots. It is T for k = 0."""
        after_training = self.antennas * (self.slots - training_slots - self.feedback_slots)
        if isinstance(training_slots, np.ndarray):
            return np.where(training_slots > 0, after_training, self.symbols)
        return after_training if training_slots > 0 else self.symbols

    def posterior_variance(self, training_slots: int) -> float:
        """s/(k + s): the variance of each coefficient, given k slots and R = I (Lemma 4)."""
        return self.slot_noise / (training_slots + self.slot_noise)


@dataclass(frozen=True, eq=False)
class GaussianChannel:
    """h ~ CN(`mean` [m], `covariance` [m, m]), times a common phase that neither end knows.

    From frame to frame, the scattered part x = h - mean follows x[t] = ρ·x[t-1] + √(1 - ρ²)·w[t],
    with ρ = `memory` and an independent w of the same covariance.
    """

    mean: Complex
    covariance: Complex
    memory: float = 0.0

    @classmethod
    def rayleigh(cls, antennas: int, correlation: float = 0.0) -> "GaussianChannel":
        """Rayleigh fading: zero mean, and R[i, j] = correlation^|i-j|."""
        index = np.arange(antennas)
        covariance = correlation ** np.abs(index[:, None] - index)
        return cls(np.zeros(antennas, complex), covariance.astype(complex))

    @classmethod
    def rician(
        cls, antennas: int, k_factor: float, angle_deg: float, correlation: float = 0.0
    ) -> "GaussianChannel":
        """Rician fading: a line of sight with K = `k_factor` times the power of the scatter.

        The line of sight leaves a half-wavelength linear array at θ = `angle_deg` from broadside:

            mean[i] = √(K/(K + 1))·exp(jπ·i·sin θ)
            covariance[i, j] = correlation^|i-j| / (K + 1)
        """
        direction = np.exp(1j * np.pi * np.arange(antennas) * np.sin(np.radians(angle_deg)))
        scatter = cls.rayleigh(antennas, correlation).covariance / (k_factor + 1)
        return cls(np.sqrt(k_factor / (k_factor + 1)) * direction, scatter)

    @cached_property
    def second_moment(self) -> Complex:
        """R = E[hhᴴ] = covariance + mean·meanᴴ, [m, m]. The common phase cancels in it."""
        return self.covariance + np.outer(self.mean, self.mean.conj())

    @cached_property
    def is_iid(self) -> bool:
        """Whether each frame has the paper's uncorrelated Rayleigh channel, CN(0, I)."""
        return not self.mean.any() and np.array_equal(self.covariance, np.eye(len(self.mean)))
