"""The joint distribution of the training length and the gain, when training ends.

It stands for the density f(v, κ) of Section VI-A. Power rules and predictions are sums over it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from dsp.arrays import Index, Real
from dsp.beamforming.beamformers import Beam


@dataclass(frozen=True, eq=False)
class Outcomes:
    """A discrete distribution of how training ends. Every array is [points].

    With its `probability`, a point stops after `slots` slots. The controller then expects the gain
    η = `believed_gain`, of which `believed_variance` is the variance of hᵀw. A point on a grid
    stands for values of η spread evenly over `width`; a sampled point has no width.

    In truth hᵀw is Gaussian, with a mean of power `signal` and the `variance`. That differs from
    what the controller believes where its prior is not the channel's.
    """

    slots: Index
    probability: Real
    believed_gain: Real
    believed_variance: Real
    width: Real
    signal: Real
    variance: Real

    @property
    def gain(self) -> Real:
        """The true mean of |hᵀw|² at each point: signal + variance."""
        return self.signal + self.variance

    def mean(self, values: Real | Index) -> float:
        """Σ probability·value, for `values` [points]."""
        return float(np.sum(self.probability * values))

    def split(self, share: Real, first: Real, second: Real) -> tuple["Outcomes", Real]:
        """Each point split in two, and a value for each new point. The arguments are [points].

        One part has the `share` of the probability, and the value `first`. The other has the rest,
        and `second`. Parts with no probability are dropped.
        """
        parts = [replace(self, probability=self.probability * part) for part in (share, 1 - share)]
        values = [
            value[part.probability > 0] for value, part in zip((first, second), parts, strict=True)
        ]
        return Outcomes.join(parts), np.concatenate(values)

    @classmethod
    def of_beams(cls, slots: int, believed: Beam, truth: Beam, probability: float) -> "Outcomes":
        """One point for each sampled frame, with the same `probability`, that stops after k slots.

        `believed` and `truth` are the same weights, evaluated on the controller's posterior and on
        the true one.
        """
        count = len(truth.signal)
        return cls(
            slots=np.full(count, slots),
            probability=np.full(count, probability),
            believed_gain=believed.expected_gain.astype(float),
            believed_variance=believed.variance,
            width=np.zeros(count),
            signal=truth.signal,
            variance=truth.variance,
        )

    @classmethod
    def join(cls, parts: Sequence["Outcomes"]) -> "Outcomes":
        """The points of all `parts`, except those with no probability."""
        possible = np.concatenate([part.probability for part in parts]) > 0
        columns = ([getattr(part, column.name) for part in parts] for column in fields(cls))
        return cls(*(np.concatenate(column)[possible] for column in columns))


def share_above(centre: Real, width: Real, level: float) -> Real:
    """The share of each interval, of `centre` and `width` [points], that lies above `level`.

    That is (centre - level)/width + 1/2, clipped to [0, 1].
    """
    share: Real = np.clip((centre - level) / width + 0.5, 0, 1)
    return share
