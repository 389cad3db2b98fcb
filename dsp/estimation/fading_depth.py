"""How strong a channel is and how deeply it fades, learned without its direction.

Not in the paper. The prior R = I takes a weak estimate for a weak channel. On a channel that hardly
fades it is only noise, and a rectifier's power should not follow it.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import special

from dsp.arrays import Real

_LEVELS, _FRESH_SHARES = (
    grid.ravel() for grid in np.meshgrid(10 ** np.linspace(-1, 1, 41), (0, 0.1, 0.25, 0.5, 1))
)
"""The models: an antenna's mean power, from -10 to 10 dB, and the share of it that fades."""
_IS_PLANNED = np.isclose(_LEVELS, 1) & (_FRESH_SHARES == 1)
_LOG_PRIOR = np.where(_IS_PLANNED, np.log(len(_LEVELS)), 0.0)
"""Rayleigh fading of unit power is at first as likely as all other models together."""
_REMEMBERED_FRAMES = 500


class Judged(NamedTuple):
    """The `signal` and `variance` of hᵀw for the matched beam, and what is known `after` it."""

    signal: float
    variance: float
    after: "FadingDepth"


@dataclass(frozen=True, eq=False)
class FadingDepth:
    """Models h = √S·u + CN(0, F·I), where the unit vector u has a new direction in each frame.

    `evidence` [models] is their log-likelihood of the frames so far, of which old ones count less.
    """

    evidence: Real = field(default_factory=lambda: np.zeros(len(_LEVELS)))

    def judge(self, norm: float, antennas: int, noise: float) -> Judged:
        """For an LS estimate ĥ with the length r = `norm` and the error variance `noise`.

        With v = F + noise, u has the von Mises-Fisher distribution around ĥ, of concentration
        κ = 2r√S/v. Its part c along ĥ has E[c] = A = Iₘ(κ)/Iₘ₋₁(κ) and E|c|² = 1 - 2(m - 1)A/κ.
        For G = F/v, the matched beam meets hᵀw = (1 - G)√S·c + G·r + CN(0, G·noise).
        """
        fresh = _LEVELS * _FRESH_SHARES
        steady = antennas * (_LEVELS - fresh)
        spread = fresh + noise
        concentration = np.maximum(2 * norm * np.sqrt(steady) / spread, 1e-9)
        aligned, log_mean = _on_the_sphere(concentration, antennas)
        likelihood = log_mean - antennas * np.log(spread) - (norm**2 + steady) / spread
        evidence = self.evidence * (1 - 1 / _REMEMBERED_FRAMES) + likelihood - likelihood.max()
        weights = special.softmax(evidence + _LOG_PRIOR)

        trust = fresh / spread
        rest = (1 - trust) * np.sqrt(steady)
        mean = rest * aligned + trust * norm
        unaligned = 1 - 2 * (antennas - 1) * aligned / concentration - aligned**2
        signal = float(weights @ mean) ** 2
        power = float(weights @ (mean**2 + rest**2 * unaligned + trust * noise))
        return Judged(signal, max(power - signal, 0.0), FadingDepth(evidence))


def _on_the_sphere(concentration: Real, antennas: int) -> tuple[Real, Real]:
    """A = Iₘ(κ)/Iₘ₋₁(κ), and log E[exp(κ·Re c)] over all directions, for κ = `concentration`."""
    order = antennas - 1
    bounded = np.minimum(concentration, 1e8)  # beyond that SciPy gives NaN, and A is 1
    lower, upper = special.ive(order, bounded), special.ive(antennas, bounded)
    is_small = upper < 1e-280  # there the first term of each series is enough
    lower = np.where(is_small, 1.0, lower)
    scaled = np.log(lower) + special.gammaln(antennas) - order * np.log(bounded / 2)
    aligned = np.where(is_small, concentration / (2 * antennas), upper / lower)
    return aligned, np.where(is_small, concentration**2 / (4 * antennas), concentration + scaled)
