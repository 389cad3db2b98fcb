"""What joins the emulated instruments: one channel, on the wall clock."""

import itertools
import math
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Complex, power_of
from dsp.streams import Stream, generator
from dsp.units import dbm_to_watts
from dsp.waveform.iq_signals import SUBCARRIER
from sim_backend.air.impairments import FrontEnd, Impairments
from sim_backend.air.rectifier import Rectifier

_THERMAL_W_PER_HZ = dbm_to_watts(-174 + 8)
"""With a noise figure of 8 dB."""


@dataclass(frozen=True)
class Tuning:
    carrier_hz: float
    sample_rate_hz: float


@dataclass(frozen=True, eq=False)
class _Signal:
    """One period of the `field` at the receiver, in √W, from the time `since`."""

    since: float
    field: Complex
    tuning: Tuning


class Medium:
    """Carries the transmitter's ports through `channel` [antennas] and the power ratio `path_gain`.

    `radiated_w` is what leaves all ports now, and `peak_radiated_w` the most that ever did.
    """

    def __init__(
        self,
        channel: Complex,
        path_gain: float,
        impairments: Impairments,
        rectifier: Rectifier,
        seed: int,
    ) -> None:
        self.lock = threading.RLock()
        self.rectifier = rectifier
        self.radiated_w = self.peak_radiated_w = 0.0
        self.extra_noise_w = 0.0
        self._channel, self._path_gain, self._impairments = channel, path_gain, impairments
        self._seed, self._draws = seed, itertools.count()
        self._emission: Complex = np.zeros((len(channel), 1), np.complex64)
        self._history = deque([_Signal(0.0, self._emission[0], Tuning(0, 1))], maxlen=256)

    def generator(self) -> np.random.Generator:
        return generator(self._seed, Stream.EMULATOR, next(self._draws))

    def set_channel(self, channel: Complex) -> None:
        with self.lock:
            self._channel = channel
            self.emit(self._emission, self._history[-1].tuning)

    def emit(self, emission: Complex, tuning: Tuning) -> None:
        """From now on the ports repeat `emission` [ports, samples]. Spare ports are terminated."""
        with self.lock:
            used = min(len(emission), len(self._channel))
            paths = (self._channel[:used] * math.sqrt(self._path_gain)).astype(np.complex64)
            field = np.einsum("a,an->n", paths, emission[:used])
            self._emission = emission
            self._history.append(_Signal(time.perf_counter(), field, tuning))
            self.radiated_w = float(power_of(emission).mean(axis=1).sum())
            self.burst(self.radiated_w)
            self.rectifier.illuminate(float(power_of(field).mean()))

    def burst(self, power_w: float) -> None:
        """Count an emission that is too short to matter to anything but an amplifier."""
        self.peak_radiated_w = max(self.peak_radiated_w, power_w)

    def hear(
        self,
        start: float,
        count: int,
        tuning: Tuning,
        filters: Callable[[Complex, float], Complex],
        full_scale_w: float,
        same_crystal: bool,
    ) -> Complex:
        """What a receiver digitised from the time `start` on, with full scale at 1.

        Its `filters` take one period of a signal, and that signal's offset in cycles per sample.
        """
        with self.lock:
            signals = list(self._history)
        while len(signals) > 1 and signals[1].since <= start:
            del signals[0]
        rate, rng = tuning.sample_rate_hz, self.generator()
        changes = [min(round((signal.since - start) * rate), count) for signal in signals[1:]]
        samples = np.zeros(count, np.complex64)
        for signal, (begin, end) in zip(
            signals, itertools.pairwise([0, *changes, count]), strict=True
        ):
            elapsed = (start - signal.since) * rate + begin
            front_end = self._front_end(signal, tuning, elapsed, same_crystal)
            if end > begin and front_end:
                period = filters(signal.field, front_end.carrier_offset) / math.sqrt(full_scale_w)
                samples[begin:end] = front_end.downconvert(period, end - begin, rng)
        # The noise is left white, with the density that the filters give it where the tone lies.
        passed = float(power_of(filters(np.ones(1, np.complex64), SUBCARRIER))[0])
        noise = (_THERMAL_W_PER_HZ * rate + self.extra_noise_w) * passed / full_scale_w
        return FrontEnd(self._impairments, tuning.carrier_hz, rate).digitise(samples, noise, rng)

    def _front_end(
        self, signal: _Signal, tuning: Tuning, elapsed: float, same_crystal: bool
    ) -> FrontEnd | None:
        """How the receiver sees `signal`, or None if it is tuned elsewhere."""
        faults, sent = self._impairments, signal.tuning
        carrier_ppm = (sent.carrier_hz / tuning.carrier_hz - 1) * 1e6
        clock_ppm = (sent.sample_rate_hz / tuning.sample_rate_hz - 1) * 1e6
        seen = replace(
            faults,
            delay_samples=-(elapsed % len(signal.field)),
            carrier_offset_ppm=carrier_ppm + faults.carrier_offset_ppm * (not same_crystal),
            sample_clock_offset_ppm=clock_ppm + faults.sample_clock_offset_ppm * (not same_crystal),
        )
        front_end = FrontEnd(seen, tuning.carrier_hz, tuning.sample_rate_hz)
        return front_end if abs(front_end.carrier_offset) < 1 and abs(clock_ppm) < 1e3 else None
