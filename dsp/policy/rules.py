"""The rules of one frame. The live loop and the batch simulator both execute them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsp.allocation.power_rules import PowerRule
from dsp.arrays import Complex, Index, Real, squared_norm
from dsp.beamforming.beamformers import Beam, perfect_beam
from dsp.beamforming.steering_rule import Steering
from dsp.estimation.estimators import Estimate, PilotBlock
from dsp.stopping.stopping_rule import StoppingRule
from dsp.system_model import Link


class TrainedFrames(NamedTuple):
    """The frames numbered `frames` [batch], which have all trained for k `slots`.

    `estimate` is None without training. `randomness` is called only for a blind beam, since making
    a generator takes time. Only the `perfect` beamformer looks at `true_channels` [batch, m].
    """

    frames: Index
    slots: int
    estimate: Estimate | None
    randomness: Callable[[], np.random.Generator]
    true_channels: Complex | None = None


@dataclass(frozen=True, eq=False)
class Rules:
    """When a frame stops training, which beam it forms, and with what power.

    The receiver calls `decide`, and the controller calls `aim` with what was fed back.
    """

    steering: Steering
    stopping: StoppingRule
    power_rule: PowerRule
    custom_stop: Callable[[int, Complex], bool] | None = None
    """A user's rule, asked with k and the LS estimate [m], that can end training sooner."""

    @property
    def link(self) -> Link:
        """The link that the rules are for."""
        return self.steering.link

    @property
    def pilot_block(self) -> PilotBlock:
        """The pilots, with their estimators for the shortest training. There must be training."""
        return self.steering.pilot_block(self.stopping.shortest)

    def decide(self, least_squares: Complex) -> tuple[int, Estimate]:
        """One frame's training length k, and the estimate [1, q] to feed back.

        `least_squares` [longest, m] is its LS estimate after each slot. Row k - 1 depends on the
        first k slots alone, so the result is that of deciding slot by slot.
        """
        slots = 1 + int(self.stopping.stops(slice(1, None), squared_norm(least_squares)).argmax())
        if self.custom_stop:
            sooner = (k for k in range(1, slots) if self.custom_stop(k, least_squares[k - 1]))
            slots = next(sooner, slots)
        return slots, self.steering.estimate(least_squares[slots - 1 : slots], slots)

    def aim(self, trained: TrainedFrames) -> tuple[Beam, Real]:
        """The frames' beams [batch, m], and their WPT powers p [batch] in units of P0.

        A frame sends √p·w times one scalar signal.
        """
        beam = self.beam(trained)
        return beam, self.power_rule.choose(trained.slots, beam, trained.frames)

    def beam(self, trained: TrainedFrames) -> Beam:
        """The frames' beams [batch, m] alone."""
        frames, slots, estimate, randomness, true_channels = trained
        if self.steering.beamformer == "perfect":
            if true_channels is None:
                raise ValueError("the perfect beamformer needs a simulator's channels")
            return perfect_beam(true_channels)
        if estimate is None or not self.steering.uses_estimate:
            return self.steering.blind_beam(frames, randomness())
        return self.steering.beam(estimate, slots)
