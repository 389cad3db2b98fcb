"""What joins the emulated instruments: one channel, on the wall clock."""

import cmath
import itertools
import math
import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from dsp.arrays import Complex, mean_power, oscillator, power_of, superposed
from dsp.streams import Stream, complex_normal, generator
from dsp.units import dbm_to_watts
from dsp.waveform.iq_signals import SUBCARRIER
from sim_backend.air.impairments import ArrayPhases, FrontEnd, Impairments, phase_walk, resample
from sim_backend.air.rectifier import Rectifier

_THERMAL_W_PER_HZ = dbm_to_watts(-174 + 8)
"""With a noise figure of 8 dB."""
_FASTEST_BEAT_HZ = 60.0
"""Radios that are further apart add their powers at the rectifier. Nearer ones beat."""
_TICK_S = 0.002


@dataclass(frozen=True)
class Tuning:
    carrier_hz: float
    sample_rate_hz: float


@dataclass(frozen=True, eq=False)
class _Signal:
    """One period of one radio's `field` at the receiver, in √W, from the time `since`."""

    since: float
    field: Complex
    tuning: Tuning
    mean: complex = 0
    power_w: float = 0.0


@dataclass
class Emitter:
    """A radio's place in the medium. Its ports repeat `emission` [ports, samples], in √W."""

    number: int
    antennas: slice
    emission: Complex
    radiated_w: float = 0.0
    history: deque[_Signal] = field(default_factory=lambda: deque(maxlen=256))


class Medium:
    """Carries the senders' ports through `channel` [antennas] and the power ratio `path_gain`.

    `radiated_w` is what leaves all ports now, and `peak_radiated_w` the most that ever did. The
    radios of an array wander by their `phases`.
    """

    def __init__(
        self,
        channel: Complex,
        path_gain: float,
        impairments: Impairments,
        rectifier: Rectifier,
        seed: int,
        phases: ArrayPhases | None = None,
    ) -> None:
        self.lock = threading.RLock()
        self.rectifier = rectifier
        self.senders: list[Emitter] = []
        self.radiated_w = self.peak_radiated_w = self.extra_noise_w = self._radiated_j = 0.0
        self._channel, self._path_gain, self._impairments = channel, path_gain, impairments
        self._seed = seed
        self._draws = itertools.count()
        self._phases = phases
        self._epoch = self._changed = time.perf_counter()

    @property
    def radiated_j(self) -> float:
        """All that has left the ports so far."""
        with self.lock:
            return self._radiated_j + self.radiated_w * (time.perf_counter() - self._changed)

    def generator(self) -> np.random.Generator:
        return generator(self._seed, Stream.EMULATOR, next(self._draws))

    def add_sender(self, ports: int) -> Emitter:
        """Its ports are the next antennas. Ports beyond the channel's are terminated."""
        first = self.senders[-1].antennas.stop if self.senders else 0
        silence = np.zeros((ports, 1), np.complex64)
        sender = Emitter(len(self.senders), slice(first, first + ports), silence)
        sender.history.append(_Signal(0.0, silence[0], Tuning(0, 1)))
        self.senders.append(sender)
        return sender

    def set_channel(self, channel: Complex) -> None:
        with self.lock:
            self._channel = channel
            for sender in self.senders:
                self.emit(sender, sender.emission, sender.history[-1].tuning)

    def emit(self, sender: Emitter, emission: Complex, tuning: Tuning) -> None:
        """From now on the sender's ports repeat `emission`."""
        paths = (self._channel[sender.antennas] * math.sqrt(self._path_gain)).astype(np.complex64)
        heard = superposed(paths, emission)
        levels = complex(np.add.reduce(heard)) / len(heard), mean_power(heard)
        radiated_w = mean_power(emission) * len(emission)
        with self.lock:
            self._radiated_j = self.radiated_j
            self._changed = time.perf_counter()
            sender.emission, sender.radiated_w = emission, radiated_w
            sender.history.append(_Signal(self._changed, heard, tuning, *levels))
            self.radiated_w = sum(each.radiated_w for each in self.senders)
            self.burst(self.radiated_w)
            self._illuminate()

    def burst(self, power_w: float) -> None:
        """Count an emission that is too short to matter to anything but an amplifier."""
        self.peak_radiated_w = max(self.peak_radiated_w, power_w)

    def follow_phases(self, stop: threading.Event) -> None:
        """Keep the rectifier up to date with phases that move, until `stop` is set."""
        while not stop.wait(_TICK_S):
            with self.lock:
                self._illuminate()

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

        Its `filters` take one period of several signals, and their offset in cycles per sample.
        """
        rate = tuning.sample_rate_hz
        rng = self.generator()
        impairments = self._impairments
        common = impairments.common_phase_deg
        common = 360 * rng.random() if common is None else common
        samples = np.zeros(count, np.complex64)
        wander = self._wander(start)
        alike = defaultdict(list)
        for sender in self.senders:
            for signal, begin, end in self._stretches(sender, start, count, rate):
                turn = self._phase(wander[sender.number], signal, start)
                alike[signal.tuning, len(signal.field)].append((signal, begin, end, turn))
        for (sent, length), stretches in alike.items():
            seen = self._as_seen(sent, tuning, same_crystal)
            offset = seen.carrier_offset_ppm * 1e-6 * tuning.carrier_hz / rate
            if abs(offset) >= 1 or abs(seen.sample_clock_offset_ppm) >= 1e3:
                continue  # it is tuned elsewhere
            # Filtering and mixing an array's signals together keeps this as fast as the transfer.
            periods = filters(np.array([signal.field for signal, *_ in stretches]), offset)
            total = np.zeros_like(samples)
            pace = 1 + seen.sample_clock_offset_ppm * 1e-6
            for period, (signal, begin, end, turn) in zip(periods, stretches, strict=True):
                elapsed = ((start - signal.since) * rate + begin) % length
                period *= cmath.rect(1 / math.sqrt(full_scale_w), turn)
                total[begin:end] += resample(period, elapsed, pace, end - begin)
            total *= oscillator(offset, count, math.radians(common))
            samples += total
        if impairments.phase_noise_linewidth_hz:
            samples *= phase_walk(count, impairments.phase_noise_linewidth_hz / rate, rng)
        # The noise is left white, with the density that the filters give it where the tone lies.
        passed = float(power_of(filters(np.ones(1, np.complex64), SUBCARRIER))[0])
        noise = (_THERMAL_W_PER_HZ * rate + self.extra_noise_w) * passed / full_scale_w
        samples += complex_normal(rng, (count,), noise)
        return FrontEnd(impairments, tuning.carrier_hz, rate).digitise(samples)

    def _stretches(
        self, sender: Emitter, start: float, count: int, rate: float
    ) -> Iterator[tuple[_Signal, int, int]]:
        """What a sender had on the air during a capture, with the samples that each part spans."""
        with self.lock:
            signals = list(sender.history)
        while len(signals) > 1 and signals[1].since <= start:
            del signals[0]
        changes = [min(round((signal.since - start) * rate), count) for signal in signals[1:]]
        for signal, span in zip(signals, itertools.pairwise([0, *changes, count]), strict=True):
            if span[1] > span[0] and signal.power_w:
                yield signal, *span

    def _as_seen(self, sent: Tuning, tuning: Tuning, same_crystal: bool) -> Impairments:
        """The offsets of what is `sent` from a receiver's oscillator and clock."""
        impairments = self._impairments
        carrier_ppm = (sent.carrier_hz / tuning.carrier_hz - 1) * 1e6
        clock_ppm = (sent.sample_rate_hz / tuning.sample_rate_hz - 1) * 1e6
        if not same_crystal:
            carrier_ppm += impairments.carrier_offset_ppm
            clock_ppm += impairments.sample_clock_offset_ppm
        return Impairments(carrier_offset_ppm=carrier_ppm, sample_clock_offset_ppm=clock_ppm)

    def _beat_hz(self, signal: _Signal) -> float:
        return signal.tuning.carrier_hz - self.senders[0].history[-1].tuning.carrier_hz

    def _wander(self, at: float) -> list[float]:
        """How far each sender's oscillator has drifted, in radians."""
        if self._phases is None:
            return [0.0] * len(self.senders)
        drifts: list[float] = self._phases.at(at - self._epoch).tolist()
        return drifts

    def _phase(self, wander: float, signal: _Signal, at: float) -> float:
        """Of a sender's oscillator against the first one's, in radians."""
        if self._phases is None:
            return 0.0
        return wander + 2 * math.pi * (self._beat_hz(signal) * (at - self._epoch) % 1)

    def _illuminate(self) -> None:
        """Only what the radios send at their oscillators adds up in amplitude."""
        now = time.perf_counter()
        steady = 0j
        rest = 0.0
        for sender, wander in zip(self.senders, self._wander(now), strict=False):
            signal = sender.history[-1]
            rest += signal.power_w
            if abs(self._beat_hz(signal)) < _FASTEST_BEAT_HZ:
                steady += signal.mean * cmath.exp(1j * self._phase(wander, signal, now))
                rest -= abs(signal.mean) ** 2
        self.rectifier.illuminate(max(abs(steady) ** 2 + rest, 0.0))
