"""What the receiver makes of the pilots that it has found, live or in a replay."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from dsp.estimation.estimators import Estimate, running_least_squares
from dsp.policy.rules import Rules
from dsp.stopping.stopping_rule import StoppingRule, read_thresholds
from dsp.streams import Stream, complex_normal, generator
from dsp.waveform.training import Acquisition, TrainingLayout, follow_pilots
from hil.loop.feedback.messages import Train


def requested_layout(request: Train, layout: TrainingLayout) -> TrainingLayout:
    """`layout` with the lengths that the controller chose for the noise that it measured."""
    lengths: dict[Any, Any] | None = request.waveform
    return replace(layout, **lengths) if lengths else layout


def requested_rules(request: Train, rules: Rules) -> Rules:
    """`rules` with the stopping rule that the controller asks for in this frame."""
    return _with_levels(rules, tuple(request.thresholds), tuple(request.abandon_below))


@lru_cache(1)  # most frames ask for the levels of the one before
def _with_levels(
    rules: Rules, thresholds: tuple[float | None, ...], floors: tuple[float, ...]
) -> Rules:
    return replace(rules, stopping=StoppingRule(read_thresholds(thresholds), np.array(floors)))


class Decision:
    """How many slots to use, and what to feed back, for the frame of `request`."""

    def __init__(self, request: Train, rules: Rules, seed: int) -> None:
        self._rules, self._slots = rules, rules.stopping.longest
        self._unmixer = rules.pilot_block.unmixer / request.unit_amplitude
        self._follows, self._noise = request.follow_pilots, None
        if request.added_noise:
            rng = generator(seed, Stream.ADDED_NOISE, request.frame)
            noise = complex_normal(rng, (self._slots, rules.link.antennas), request.added_noise)
            self._noise = running_least_squares(noise, rules.pilot_block.unmixer)

    def __call__(self, found: Acquisition) -> tuple[int, Estimate]:
        symbols = found.symbols
        if self._follows:
            symbols = follow_pilots(symbols, found.noise_variance)
        estimates = running_least_squares(symbols[: self._slots], self._unmixer)
        return self._rules.decide(estimates if self._noise is None else estimates + self._noise)


def whole_channel(found: Acquisition) -> tuple[int, Estimate]:
    """A survey's answer: all slots and antennas, over full scale."""
    slots, antennas = found.symbols.shape
    return slots, Estimate(found.symbols.mean(axis=0, keepdims=True) * math.sqrt(antennas))
