"""The rules of a frame, as the live loop and the batch simulator both execute them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsp.allocation import Rule
from dsp.arrays import Complex, Index, Mask, Real, squared_norm
from dsp.beam import Beam
from dsp.estimation import Report, Sounding
from dsp.link import Link
from dsp.steering import Steering, perfect_beam
from dsp.stopping import Bounds, is_fixed


@dataclass(frozen=True, eq=False)
class Policy:
    """When to stop training (as in `dsp.stopping.Bounds`), which beam, and what power."""

    steering: Steering
    thresholds: Real
    power_rule: Rule
    abandon_below: Real

    @property
    def link(self) -> Link:
        return self.steering.link

    @cached_property
    def shortest_training(self) -> int:
        return int((np.isfinite(self.thresholds) | (self.abandon_below > 0)).argmax())

    @cached_property
    def is_fixed(self) -> bool:
        """Whether every frame trains for the same time."""
        return is_fixed(self.thresholds) and not self.abandon_below.any()

    @property
    def longest_training(self) -> int:
        return len(self.thresholds) - 1

    @cached_property
    def sounding(self) -> Sounding:
        """The pilots, and what they give after the shortest training. There must be training."""
        return self.steering.sounding(self.shortest_training)

    def stops(self, training_slots: int | Index, least_squares: Complex) -> Mask:
        """Whether to stop with each of the LS estimates [batch, m], made after k slots."""
        bounds = Bounds(self.thresholds, self.abandon_below)
        return bounds.stops(training_slots, squared_norm(least_squares))

    def aim(
        self,
        training_slots: int,
        report: Report | None,
        frames: Index,
        randomness: Callable[[], np.random.Generator],
        true_channels: Complex | None = None,
    ) -> tuple[Beam, Real]:
        """The beams and powers of the frames numbered `frames` [batch], which trained for k slots.

        `report` is None without training. Only the `perfect` beamformer looks at `true_channels`.
        `randomness` is called only for a blind beam, since making a generator takes time.
        """
        if self.steering.beamformer == "perfect":
            if true_channels is None:
                raise ValueError("the perfect beamformer needs a simulator's channels")
            beam = perfect_beam(true_channels)
        elif report is None or not self.steering.uses_estimate:
            beam = self.steering.blind_beam(frames, randomness())
        else:
            beam = self.steering.beam(report, training_slots)
        return beam, self.power_rule.choose(training_slots, beam, frames)
