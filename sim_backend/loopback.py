"""A transmitter, a receiver and a power probe that share a simulated channel and clock."""

import math
from collections.abc import Sequence

import numpy as np

from dsp.arrays import Complex, Real, largest, mean_power, oscillator, power_of, superposed
from dsp.streams import Stream, generator
from dsp.units import from_db
from dsp.waveform.iq_signals import SUBCARRIER, shifted, tone
from sim_backend.air.channels import ChannelSource
from sim_backend.air.impairments import (
    ArrayPhases,
    CaptureDraws,
    FrontEnd,
    converter_counts,
    resample,
)

_SILENCE = np.zeros(4, np.complex64)
_FRAMES_AHEAD, _SAMPLES_AHEAD = 16, 2**17

_PLACE_OF_DELAYS = 2**32
"""Where an array's delays lie in a frame's random stream. The captures take the places from 0."""
_PLACE_OF_INSTANTS = _PLACE_OF_DELAYS + 1
_SPARE_SAMPLES = 512
_INSTANTS_PER_RADIAN, _LEAST_INSTANTS, _MOST_INSTANTS = 8, 64, 2**14
"""How finely an array's power is followed through a window."""


class VirtualClock:
    """Time that passes only when something waits. It counts whole nanoseconds, so it is exact."""

    def __init__(self) -> None:
        self._now_ns = 0

    def now_ns(self) -> int:
        return self._now_ns

    def sleep_until(self, time_ns: int) -> None:
        self._now_ns = max(self._now_ns, time_ns)


class Air:
    """What lies between the radios. Only simulated devices may look at it."""

    def __init__(self, channels: ChannelSource, seed: int) -> None:
        self._channels, self.seed = channels, seed
        self.clock = VirtualClock()
        self._field: Complex = _SILENCE
        self.begin_frame(0)

    def begin_frame(self, frame: int) -> None:
        """Move on to this frame's channel."""
        self.frame = frame
        self.channel = self._channels.frames(frame, 1)[0]

    def send(self, samples: Complex, scale: float) -> None:
        """From now on the antennas repeat `scale` times `samples` [m, count]."""
        self._field = superposed(self.channel * scale, samples)

    def mute(self) -> None:
        self._field = _SILENCE

    def heard(self, count: int) -> Complex:
        """One period of the signal at the receiving antenna, or at least `count` samples of it."""
        return self._field

    def received_power(self) -> float:
        """The power at the receiving antenna now, in units of one antenna's mean at P0."""
        return mean_power(self._field)


class LoopbackTransmitter:
    """Repeats a waveform. An ideal attenuator lets each one use the converter's whole range."""

    def __init__(self, air: Air, converter_bits: int) -> None:
        self._air, self._bits = air, converter_bits

    def transmit(self, waveform: Complex) -> None:
        peak = largest(np.abs(waveform))
        full_scale = 1.01 * peak if peak else 1.0
        counts = converter_counts(waveform, self._bits, full_scale)
        self._air.send(counts, full_scale / 2 ** (self._bits - 1))

    def beam(self, weights: Complex) -> None:
        self.transmit(tone(weights))

    def mute(self) -> None:
        self._air.mute()


class LoopbackReceiver:
    """Captures the air through an imperfect front end, with noise of variance `sample_noise`.

    The gain is set as an operator would set it: from the link budget, not from the channel. Stale
    buffers hold the previous frame's last capture, or noise if there is none.
    """

    def __init__(self, air: Air, front_end: FrontEnd, sample_noise: float) -> None:
        self._air, self._front_end, self._noise = air, front_end, sample_noise
        headroom = from_db(front_end.impairments.adc_headroom_db)
        self.unit_amplitude = 1 / math.sqrt(headroom * (1 + sample_noise))
        self._frame = -1
        self._captures = 0
        self._last: Complex = _SILENCE
        self._ahead: dict[tuple[int, int], CaptureDraws] = {}

    def set_gain(self, gain_db: int) -> int:
        return 0

    def capture(self, count: int) -> Complex:
        air, front_end = self._air, self._front_end
        if air.frame != self._frame:
            self._frame = air.frame
            self._captures = 0
        attempt = self._captures
        self._captures += 1
        is_stale = attempt < front_end.impairments.stale_buffers
        if is_stale and len(self._last) == count:
            return self._last
        if is_stale:
            field = _SILENCE
        else:
            field = air.heard(count)
            duration_ns = round(count / front_end.sample_rate_hz * 1e9)
            air.clock.sleep_until(air.clock.now_ns() + duration_ns)
        draws = self._draws(attempt, count)
        samples = front_end.downconvert(field, draws)
        samples += draws.noise
        self._last = front_end.digitise(samples)
        return self._last

    def _draws(self, attempt: int, count: int) -> CaptureDraws:
        """What is random in this capture of this frame.

        For the first capture that is not stale, it is drawn for several frames in a row. That keeps
        the processor's cache warm, and saves 6 % of a frame.
        """
        frame, front_end = self._air.frame, self._front_end

        def draw(frame: int) -> CaptureDraws:
            rng = generator(self._air.seed, Stream.RADIO, frame, attempt)
            return front_end.draw(count, self.unit_amplitude, self._noise, rng)

        if attempt != front_end.impairments.stale_buffers:
            return draw(frame)
        if (frame, count) not in self._ahead:
            frames = range(frame, frame + min(_SAMPLES_AHEAD // count + 1, _FRAMES_AHEAD))
            self._ahead = {(each, count): draw(each) for each in frames}
        return self._ahead.pop((frame, count))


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
        self._owners = np.array(owners)
        self._gains = np.array(gains)
        self._phases = phases
        self._frame_s, self._sample_rate_hz = frame_s, sample_rate_hz
        self._parts: Complex = np.zeros((len(phases.offsets_hz), 4), np.complex64)
        super().__init__(channels, seed)

    def begin_frame(self, frame: int) -> None:
        super().begin_frame(frame)
        self._began_ns = self.clock.now_ns()
        self._paths = self.channel * self._gains
        self.channel = self._paths * np.exp(1j * self._phases.at(self._now_s()))[self._owners]

    def send(self, samples: Complex, scale: float) -> None:
        """Each radio starts its own part of `samples` at a random time."""
        sent = shifted(samples, -SUBCARRIER) * (scale * self._paths)[:, None].astype(np.complex64)
        rng = generator(self.seed, Stream.RADIO, self.frame, _PLACE_OF_DELAYS)
        period = sent.shape[1]
        self._parts = np.zeros((len(self._parts), period), np.complex64)
        for radio, delay in enumerate(rng.random(len(self._parts)) * period):
            part = sent[self._owners == radio].sum(axis=0)
            # A beam is four samples, and constant at the oscillator, so no delay changes it.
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

    def received_powers(self, window_s: float) -> Real:
        """The power at instants that each stand for an equal part of the next `window_s`."""
        needed = math.ceil(_INSTANTS_PER_RADIAN * self._phases.fastest_turn * window_s)
        count = min(max(needed, _LEAST_INSTANTS), _MOST_INSTANTS)
        places = np.arange(count) + 0.5
        if needed > count:  # even steps could keep time with a fast beat, and always meet its peak
            rng = generator(self.seed, Stream.RADIO, self.frame, _PLACE_OF_INSTANTS)
            places += rng.random(count) - 0.5
        turns = np.exp(1j * self._phases.at(self._now_s() + places * (window_s / count)))
        powers: Real = power_of(turns @ self._parts).mean(axis=1)
        return powers

    def _now_s(self) -> float:
        return self.frame * self._frame_s + (self.clock.now_ns() - self._began_ns) / 1e9
