"""What the receiver makes of the pilots that it has found, live or in a replay."""

import math
from dataclasses import replace

import numpy as np

from dsp.arrays import complex_normal
from dsp.bounds import Bounds, read_thresholds
from dsp.estimation import Report, running_least_squares
from dsp.policy import Policy
from dsp.streams import Stream, generator
from dsp.sync import Acquisition, follow_pilots
from hil.feedback.messages import Train


def requested_policy(request: Train, policy: Policy) -> Policy:
    """`policy` with the stopping rule that the controller asks for in this frame."""
    bounds = Bounds(read_thresholds(request.thresholds), np.array(request.abandon_below))
    return replace(policy, bounds=bounds)


class Decision:
    """How many slots to use, and what to feed back, for the frame of `request`."""

    def __init__(self, request: Train, policy: Policy, seed: int) -> None:
        self._policy, self._slots = policy, policy.bounds.longest
        self._unmixer = policy.sounding.unmixer / request.unit_amplitude
        self._follows, self._noise = request.follow_pilots, None
        if request.added_noise:
            rng = generator(seed, Stream.ADDED_NOISE, request.frame)
            noise = complex_normal(rng, (self._slots, policy.link.antennas), request.added_noise)
            self._noise = running_least_squares(noise, policy.sounding.unmixer)

    def __call__(self, found: Acquisition) -> tuple[int, Report]:
        symbols = found.symbols
        if self._follows:
            symbols = follow_pilots(symbols, found.noise_variance)
        estimates = running_least_squares(symbols[: self._slots], self._unmixer)
        return self._policy.decide(estimates if self._noise is None else estimates + self._noise)


def whole_channel(found: Acquisition) -> tuple[int, Report]:
    """A survey's answer: all slots and antennas, over full scale."""
    slots, antennas = found.symbols.shape
    return slots, Report(found.symbols.mean(axis=0, keepdims=True) * math.sqrt(antennas))
