"""The distribution of how a frame's training ends. Power rules and predictions build on it."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from dsp.arrays import Index, Real
from dsp.beamforming.beamformers import Beam


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Points that stand for all the ways in which training can end. Every array is [points].

    With its `probability`, training stops after `slots` slots, and the controller expects the gain
    `believed` of its beam, of which the part `doubt` is variance. A point stands for believeds spread
    evenly over `width` around that value.
    In truth hᵀw is then Gaussian, with a mean of power `signal` and the `variance`. Truth and
    believed differ where the controller's prior is not the channel's.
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
        return self.signal + self.variance

    def mean(self, values: Real | Index) -> float:
        return float(np.sum(self.probability * values))

    def split(self, share: Real, first: Real, second: Real) -> tuple["Outcomes", Real]:
        """Points and their values, where a `share` of each has the `first`, and the rest not."""
        parts = [replace(self, probability=self.probability * part) for part in (share, 1 - share)]
        values = [
            value[part.probability > 0] for value, part in zip((first, second), parts, strict=True)
        ]
        return Outcomes.join(parts), np.concatenate(values)

    @classmethod
    def of_beams(cls, slots: int, believed: Beam, truth: Beam, probability: float) -> "Outcomes":
        """Sampled frames, each with the same `probability`, that stop after k slots."""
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
        """All points of `parts` that can happen."""
        possible = np.concatenate([part.probability for part in parts]) > 0
        columns = ([getattr(part, column.name) for part in parts] for column in fields(cls))
        return cls(*(np.concatenate(column)[possible] for column in columns))


def share_above(centre: Real, width: Real, level: float) -> Real:
    """How much of each interval, given by its `centre` and `width`, lies above `level`."""
    share: Real = np.clip((centre - level) / width + 0.5, 0, 1)
    return share
