"""The dimensions of a frame, and the statistics of the channel that it crosses."""

from dataclasses import dataclass
from functools import cached_property
from typing import overload

import numpy as np

from dsp.arrays import Complex, Index


@dataclass(frozen=True)
class Link:
    """A frame of `slots` (N) slots, each of `antennas` (m) symbols.

    `noise_variance` (σ²) is per symbol, for a channel of unit variance. `feedback_slots` are lost
    between training and WPT; a frame without training has no feedback, and loses none.
    """

    antennas: int
    slots: int
    noise_variance: float
    feedback_slots: int = 0

    @property
    def symbols(self) -> int:
        """T = mN. Also the energy harvested with no beam."""
        return self.antennas * self.slots

    @property
    def slot_noise(self) -> float:
        """s = mσ²: the error variance of each LS coefficient after one slot."""
        return self.antennas * self.noise_variance

    @property
    def longest_training(self) -> int:
        """The most training slots that leave one slot for WPT."""
        return self.slots - self.feedback_slots - 1

    def horizon(self, typical_slots: int) -> int:
        """How far to look for a dynamic rule, where the best fixed length is `typical_slots`."""
        return min(3 * typical_slots + 6, self.longest_training)

    @overload
    def wpt_symbols(self, training_slots: int) -> int: ...
    @overload
    def wpt_symbols(self, training_slots: Index) -> Index: ...
    def wpt_symbols(self, training_slots: int | Index) -> int | Index:
        """The symbol periods left for WPT after k training slots."""
        lost = training_slots + self.feedback_slots * (training_slots > 0)
        return self.antennas * (self.slots - lost)

    def posterior_variance(self, training_slots: int) -> float:
        """s/(k+s): what is still unknown of each coefficient of an uncorrelated channel."""
        return self.slot_noise / (training_slots + self.slot_noise)


@dataclass(frozen=True, eq=False)
class GaussianChannel:
    """h ~ CN(`mean` [m], `covariance` [m, m]), up to a common phase that nobody knows."""

    mean: Complex
    covariance: Complex

    @classmethod
    def rayleigh(cls, antennas: int, correlation: float = 0.0) -> "GaussianChannel":
        """Zero mean, R[i, j] = correlation^|i-j|."""
        index = np.arange(antennas)
        covariance = correlation ** np.abs(index[:, None] - index)
        return cls(np.zeros(antennas, complex), covariance.astype(complex))

    @classmethod
    def rician(
        cls, antennas: int, k_factor: float, angle_deg: float, correlation: float = 0.0
    ) -> "GaussianChannel":
        """A line of sight with `k_factor` times the power of the scatter.

        It leaves a half-wavelength linear array at `angle_deg` from broadside.
        """
        direction = np.exp(1j * np.pi * np.arange(antennas) * np.sin(np.radians(angle_deg)))
        scatter = cls.rayleigh(antennas, correlation).covariance / (k_factor + 1)
        return cls(np.sqrt(k_factor / (k_factor + 1)) * direction, scatter)

    @cached_property
    def second_moment(self) -> Complex:
        """R = E[hhᴴ], which the common phase does not touch."""
        return self.covariance + np.outer(self.mean, self.mean.conj())

    @cached_property
    def is_iid(self) -> bool:
        """Whether this is the paper's uncorrelated Rayleigh channel."""
        return not self.mean.any() and np.array_equal(self.covariance, np.eye(len(self.mean)))
