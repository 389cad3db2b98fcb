"""The receiver as the controller sees it: requests, and replies that have been checked."""

import itertools
import secrets
from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np

from dsp.arrays import Complex
from dsp.policy.rules import Rules
from dsp.stopping.stopping_rule import StoppingRule
from hil.config import size_limits
from hil.loop.feedback.connection import Exchange
from hil.loop.feedback.messages import (
    Expect,
    Failure,
    Feedback,
    FrameFailure,
    Measure,
    Power,
    Request,
    Sound,
    Train,
)

_Reply = TypeVar("_Reply", Feedback, Power)


class ReceiverProxy:
    """`gain_db` and `unit_amplitude` go out with every request. A survey of the bench sets them.

    `unit_amplitude` is what a capture reads when one antenna sends P0 through a gain of 1.
    `tone_at_carrier` and `follow_pilots` are for radios, and go out as the fields of those names.
    `tell` sends a message that gets no reply.
    """

    def __init__(self, exchange: Exchange, unit_amplitude: float = 1.0) -> None:
        self._exchange, self.unit_amplitude, self.gain_db = exchange, unit_amplitude, 0
        self.tone_at_carrier = self.follow_pilots = False
        self.tell: Callable[[Expect], object] = lambda message: None
        self._point = self._frame = 0
        self._carrier_offset_hz: float | None = None
        # A random start keeps a reply to an earlier process from matching.
        self._requests = itertools.count(secrets.randbits(52))

    def begin_frame(self, point: int, frame: int) -> None:
        self._point, self._frame = point, frame

    def expect(self, samples: int) -> None:
        """Let the receiver get ready for training captures of this length."""
        self.tell(Expect(**self._common(), samples=samples))

    def train(self, rules: Rules, added_noise: float, waveform: Any = None) -> Feedback:
        """`waveform` holds the lengths in which what is on the air differs from the plan's."""
        stopping = rules.stopping
        request = Train(
            **self._common(),
            waveform=waveform,
            carrier_hint_hz=self._carrier_offset_hz,
            follow_pilots=self.follow_pilots,
            unit_amplitude=self.unit_amplitude,
            added_noise=added_noise,
            **_levels(stopping),
        )
        reply = self._ask(request, Feedback)
        if not (1 if rules.custom_stop else stopping.shortest) <= reply.slots <= stopping.longest:
            raise FrameFailure("malformed", f"the plan never stops after {reply.slots} slots")
        _check_antennas(reply, rules.steering.feedback_dimension, rules.link.antennas)
        self._carrier_offset_hz = reply.carrier_offset_hz
        return reply

    def sound(self, antennas: int) -> Feedback:
        reply = self._ask(Sound(**self._common()), Feedback)
        _check_antennas(reply, antennas, antennas)
        return reply

    def measure(self, samples: int) -> Power:
        return self._ask(Measure(**self._common(), samples=samples), Power)

    def _common(self) -> dict[str, Any]:
        numbers = {"request": next(self._requests), "point": self._point, "frame": self._frame}
        return numbers | {"gain_db": self.gain_db, "tone_at_carrier": self.tone_at_carrier}

    def _ask(self, request: Request, wanted: type[_Reply]) -> _Reply:
        reply = self._exchange(request)
        if isinstance(reply, Failure):
            raise FrameFailure(reply.cause, reply.detail)
        if not isinstance(reply, wanted):
            raise FrameFailure("malformed", f"a {reply.type} message answered {request.type}")
        return reply


@lru_cache(1)  # most frames have the rule of the one before
def _levels(stopping: StoppingRule) -> dict[str, Any]:
    floors = np.minimum(stopping.abandon_below, size_limits.LEVEL).tolist()
    return {"thresholds": stopping.written_thresholds, "abandon_below": floors}


def coefficients(feedback: Feedback) -> Complex:
    return np.array([complex(*parts) for parts in feedback.coefficients], complex)


def _check_antennas(reply: Feedback, count: int, antennas: int) -> None:
    possible = sorted(set(reply.antennas).intersection(range(antennas)))
    if reply.antennas != possible or not len(possible) == len(reply.coefficients) == count:
        raise FrameFailure("malformed", f"expected {count} coefficients, on rising antennas")
