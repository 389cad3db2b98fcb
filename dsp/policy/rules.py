"""The rules of a frame, as the live loop and the batch simulator both execute them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsp.allocation import Rule
from dsp.arrays import Complex, Index, Real, squared_norm
from dsp.beam import Beam
from dsp.bounds import Bounds
from dsp.estimation import Report, Sounding
from dsp.link import Link
from dsp.steering import Steering, perfect_beam


class Trained(NamedTuple):
    """The frames numbered `frames` [batch], which all trained for so many `slots`.

    `report` is None without training. `randomness` is called only for a blind beam, since making a
    generator takes time. Only the `perfect` beamformer looks at `true_channels`.
    """

    frames: Index
    slots: int
    report: Report | None
    randomness: Callable[[], np.random.Generator]
    true_channels: Complex | None = None


@dataclass(frozen=True, eq=False)
class Policy:
    """When to stop training, which beam to form, and with what power."""

    steering: Steering
    bounds: Bounds
    power_rule: Rule

    @property
    def link(self) -> Link:
        return self.steering.link

    @property
    def sounding(self) -> Sounding:
        """The pilots, and what they give after the shortest training. There must be training."""
        return self.steering.sounding(self.bounds.shortest)

    def decide(self, least_squares: Complex) -> tuple[int, Report]:
        """One frame's training length and report, given its LS estimate after each slot [slots, m].

        Row k - 1 depends on the first k slots alone, so this is the slot-by-slot decision.
        """
        slots = 1 + int(self.bounds.stops(slice(1, None), squared_norm(least_squares)).argmax())
        return slots, self.steering.report(least_squares[slots - 1 : slots], slots)

    def aim(self, trained: Trained) -> tuple[Beam, Real]:
        """The frames' beams, and their powers [batch]."""
        frames, slots, report, randomness, true_channels = trained
        if self.steering.beamformer == "perfect":
            if true_channels is None:
                raise ValueError("the perfect beamformer needs a simulator's channels")
            beam = perfect_beam(true_channels)
        elif report is None or not self.steering.uses_estimate:
            beam = self.steering.blind_beam(frames, randomness())
        else:
            beam = self.steering.beam(report, slots)
        return beam, self.power_rule.choose(slots, beam, frames)
