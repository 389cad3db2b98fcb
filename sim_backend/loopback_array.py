"""The air of the `loopback` backend, for an array of radios that share no timing or phase."""

import math
from collections.abc import Sequence

import numpy as np

from dsp.arrays import Complex, oscillator, power_of
from dsp.streams import Stream, generator
from dsp.waveform.iq_signals import SUBCARRIER, shifted
from sim_backend.air.array_phases import ArrayPhases
from sim_backend.air.channels import ChannelSource
from sim_backend.air.impairments import resample
from sim_backend.loopback import Air

_DELAYS = 2**32
"""This frame's place in the radios' random stream, beyond those of its captures."""
_SPARE_SAMPLES = 512


class ArrayAir(Air):
    """Antenna i is on the radio `owners`[i], and sends `gains`[i] times the mean amplitude.

    The `phases` follow the plan's time, in which each frame takes `frame_s`. So a frame meets the
    same ones in any process.
    """

    def __init__(
        self,
        channels: ChannelSource,
        seed: int,
        owners: Sequence[int],
        gains: Sequence[float],
        phases: ArrayPhases,
        frame_s: float,
        sample_rate_hz: float,
    ) -> None:
        self._owners, self._gains, self._phases = np.array(owners), np.array(gains), phases
        self._frame_s, self._sample_rate_hz = frame_s, sample_rate_hz
        self._parts: Complex = np.zeros((len(phases.offsets_hz), 4), np.complex64)
        super().__init__(channels, seed)

    def begin_frame(self, frame: int) -> None:
        super().begin_frame(frame)
        self._began_ns, self._paths = self.clock.now_ns(), self.channel * self._gains
        self.channel = self._paths * np.exp(1j * self._phases.at(self._now_s()))[self._owners]

    def send(self, samples: Complex, scale: float) -> None:
        """Each radio starts its own part of `samples` at a random time."""
        sent = shifted(samples, -SUBCARRIER) * (scale * self._paths)[:, None].astype(np.complex64)
        rng, period = generator(self.seed, Stream.RADIO, self.frame, _DELAYS), sent.shape[1]
        self._parts = np.zeros((len(self._parts), period), np.complex64)
        for radio, delay in enumerate(rng.random(len(self._parts)) * period):
            part = sent[self._owners == radio].sum(axis=0)
            self._parts[radio] = resample(part, delay, 1, period) if period > 4 else part

    def mute(self) -> None:
        self._parts = np.zeros((len(self._parts), 4), np.complex64)

    def heard(self, count: int) -> Complex:
        turns = np.exp(1j * self._phases.at(self._now_s())).astype(np.complex64)
        parts = self._parts * turns[:, None]
        if self._phases.offsets_hz.any():  # the sum then no longer repeats
            parts = np.tile(parts, math.ceil((count + _SPARE_SAMPLES) / parts.shape[1]))
            for part, hertz in zip(parts, self._phases.offsets_hz, strict=True):
                part *= oscillator(hertz / self._sample_rate_hz, len(part))
        return shifted(parts.sum(axis=0), SUBCARRIER)

    def received_power(self) -> float:
        turns = np.exp(1j * self._phases.at(self._now_s()))
        return float(power_of(turns @ self._parts).mean())

    def _now_s(self) -> float:
        return self.frame * self._frame_s + (self.clock.now_ns() - self._began_ns) / 1e9
