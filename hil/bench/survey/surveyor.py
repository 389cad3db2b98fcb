"""Measuring a bench before its first frame: receive gain, path gains and noise."""

import itertools
import math
import secrets
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from statistics import fmean
from typing import Any, TypeVar

import numpy as np

from dsp.arrays import Complex, Real
from dsp.units import to_db
from dsp.waveform.preamble import orthogonal_pilots
from dsp.waveform.training import Waveform
from hil.common.errors import DeviceError, RunError
from hil.config.keys.bench import BenchConfig
from hil.devices.protocols import Sender
from hil.loop.feedback.messages import Feedback, FrameFailure, Power
from hil.loop.feedback.proxy import ReceiverProxy

_Result = TypeVar("_Result")

_QUICK_SAMPLES, _EXACT_SAMPLES = 2**13, 2**16
_TARGET = 0.25
"""Where the strongest beam is put: 6 dB under full scale, for fading and filter overshoot."""
_CREST = 4.0
"""How much more than its variance is left for noise, within that margin."""
_PRECISION = 0.004
"""The standard error that is aimed at for the mean path gain."""
_CLEAR_OF_NOISE = 50
"""A tone counts as heard from so many times the noise in its own frequency bin."""
_ATTEMPTS = 8


@dataclass(frozen=True, eq=False)
class Levels:
    """What the receiver reads at `gain_db`, over full scale: each antenna at P0, and the noise."""

    gain_db: int
    antenna_power: Real
    sample_noise: float

    @property
    def unit_power(self) -> float:
        return float(self.antenna_power.mean())

    def noise_variance(self, symbol_samples: int, unit_power: float) -> float:
        """The bench's own σ², where a gain of 1 reads as `unit_power`."""
        return max(self.sample_noise / symbol_samples / unit_power, 1e-12)


class Surveyor:
    """Sends known signals at P0, and asks the receiver what it hears.

    `before_signal` is called with RF off before each one, and can end the survey.
    """

    def __init__(
        self,
        transmitter: Sender,
        receiver: ReceiverProxy,
        point: int,
        antennas: int,
        waveform: Waveform[Any],
        before_signal: Callable[[], None] = lambda: None,
    ) -> None:
        self._before_signal = before_signal
        self._transmitter, self._receiver = transmitter, receiver
        self._point, self.antennas, self._waveform = point, antennas, waveform
        self._frames = itertools.count(2**50 + secrets.randbits(50))  # beyond any run's frames

    def levels(
        self, bench: BenchConfig, peak_power: float, approve: Callable[[Levels], None]
    ) -> Levels:
        """Choose the receive gain for beams of up to `peak_power`, and measure the paths.

        `approve` sees each reading at once, and can end the survey before more is sent.
        """
        stated, each_antenna = bench.receiver.gain_db, partial(self._each_antenna, approve)
        self._receiver.gain_db = -200 if stated == "auto" else stated
        heard = each_antenna(_QUICK_SAMPLES)
        for _ in range(_ATTEMPTS if stated == "auto" else 0):
            margin = 1 if bench.emulate.fading else 2
            strongest = margin * peak_power * sum(p.tone for p in heard) + _CREST * heard[0].noise
            # In steps, since a signal that is lost in quantisation reads too low.
            step = math.floor(min(-to_db(strongest / _TARGET), 20))
            before = heard[0].gain_db
            self._receiver.gain_db = before + (-20 if any(p.clipped for p in heard) else step)
            heard = each_antenna(_QUICK_SAMPLES)
            if abs(heard[0].gain_db - before) <= 1:
                break
        gain_db = self._receiver.gain_db = heard[0].gain_db
        if any(p.clipped for p in heard):
            raise RunError(
                f"the receiver clips at {gain_db} dB of gain. "
                f"Lower bench.receiver.gain_db or {bench.transmitter.power_key}, or add attenuation"
            )
        tone, noise = fmean(p.tone for p in heard), fmean(p.noise for p in heard)
        if max(p.tone for p in heard) <= _CLEAR_OF_NOISE * noise / _QUICK_SAMPLES:
            raise RunError(
                f"the receiver hears no antenna at {gain_db} dB of gain. Check the cables, the "
                "amplifier's supply, and that both ends are tuned alike"
            )
        needed = 4 * noise / tone / _PRECISION**2 / (_EXACT_SAMPLES * self.antennas)
        samples = _EXACT_SAMPLES if needed > _QUICK_SAMPLES / _EXACT_SAMPLES else _QUICK_SAMPLES
        # With both signs, the cross term of a beam and a leak at its own frequency cancels.
        polarities = (1, -1) if self._waveform.meets_leakage else (1,)
        signs = polarities * min(math.ceil(needed + 1e-9), 8)
        rounds = [each_antenna(samples, sign) for sign in signs]
        powers = np.array([[p.tone for p in heard] for heard in rounds]).mean(axis=0)
        return Levels(gain_db, powers, fmean(p.noise for heard in rounds for p in heard))

    def sound(self) -> Feedback:
        """One estimate of the whole channel, over full scale, with an unknown common phase."""
        waveform, pilots = self._waveform, orthogonal_pilots(self.antennas)
        layout = waveform.survey_layout(self.antennas)

        def attempt(frame: int) -> Feedback:
            self._transmitter.transmit(waveform.samples(layout, self._point, frame, pilots))
            return self._receiver.sound(self.antennas)

        return self._insist(attempt)

    def power(self, weights: Complex, samples: int = _QUICK_SAMPLES) -> Power:
        """What the receiver hears of one tone with `weights` [antennas]."""

        def attempt(frame: int) -> Power:
            self._transmitter.beam(weights[None])
            return self._receiver.measure(samples)

        return self._insist(attempt)

    def _each_antenna(
        self, approve: Callable[[Levels], None], samples: int, sign: int = 1
    ) -> list[Power]:
        readings = []
        for antenna in np.eye(self.antennas):
            readings.append(heard := self.power(sign * antenna.astype(complex), samples))
            if heard.tone > _CLEAR_OF_NOISE * heard.noise / samples:
                approve(Levels(heard.gain_db, heard.tone * antenna, heard.noise))
        return readings

    def _insist(self, attempt: Callable[[int], _Result]) -> _Result:
        problem = ""
        for frame in itertools.islice(self._frames, _ATTEMPTS):
            self._before_signal()
            self._receiver.begin_frame(self._point, frame)
            try:
                return attempt(frame)
            except FrameFailure as failure:
                problem = f"{failure.cause}: {failure}"
            finally:
                self._transmitter.mute()
        raise DeviceError(f"the receiver did not answer the survey of the bench ({problem})")
