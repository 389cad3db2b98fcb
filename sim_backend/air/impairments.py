"""What real radios do to a signal. Each step is a function of samples [count]."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.arrays import Complex, Real, oscillator
from dsp.streams import complex_normal
from dsp.units import from_db

_TAPS = 16
_OFFSETS = np.arange(-_TAPS // 2 + 1, _TAPS // 2 + 1)
_DELAY_STEPS = 64
_KERNEL_STEPS = 4096

_PERIODS_S = (7.0, 19.0, 53.0)


@dataclass(frozen=True)
class Impairments:
    """The faults of a pair of radios. The offsets are the transmitter's, against the receiver.

    A delay or phase of None is drawn anew each time.
    """

    delay_samples: float | None = None
    common_phase_deg: float | None = None
    carrier_offset_ppm: float = 0.0
    sample_clock_offset_ppm: float = 0.0
    phase_noise_linewidth_hz: float = 0.0
    dc_offset_dbfs: float | None = None
    iq_gain_db: float = 0.0
    iq_phase_deg: float = 0.0
    converter_bits: int = 12
    adc_headroom_db: float = 18.0
    stale_buffers: int = 0


def resample(period: Complex, start: float, rate: float, count: int) -> Complex:
    """The endless repetition of `period`, read at the times start + rate·n for n < `count`.

    It is interpolated by a windowed sinc, which rings like a radio's own filters. Times are
    rounded to 1/64 sample, so each stretch with one fractional delay is a single convolution.
    """
    if len(period) == 1:
        return period.astype(np.complex64).repeat(count)
    if rate == 1:
        whole = math.floor(start)
        line = _repeated(period, whole + _OFFSETS[0], min(count, len(period)) + _TAPS - 1)
        once = _filtered(line[None], _kernels()[None, round((start - whole) * _KERNEL_STEPS)])
        return _repeated(once, 0, count)
    stretch = min(max(int(1 / abs((rate - 1) * _DELAY_STEPS)), 1), count)
    begins = np.arange(0, count, stretch)
    times = start + begins + (rate - 1) * (begins + np.minimum(begins + stretch, count) - 1) / 2
    wholes = np.floor(times).astype(int)
    places = wholes - wholes[0]
    span = stretch + _TAPS - 1
    line = _repeated(period, wholes[0] + _OFFSETS[0], places[-1] + span)
    kernels = _kernels().take(np.rint((times - wholes) * _KERNEL_STEPS).astype(int), axis=0)
    return _filtered(sliding_window_view(line, span)[places], kernels)[:count]


def _repeated(period: Complex, first: int, count: int) -> Complex:
    """`count` samples of the endless repetition of `period`, from sample `first` on."""
    first %= len(period)
    if first + count <= len(period):
        return period[first : first + count]
    rows = period[None].repeat(math.ceil((first + count) / len(period)), axis=0)
    return rows.ravel()[first : first + count]


@cache
def _kernels() -> Real:
    """The taps [steps + 1, taps] that read a signal from 0 to 1 sample later, in even steps."""
    distance = _OFFSETS - np.linspace(0, 1, _KERNEL_STEPS + 1)[:, None]
    kernels: Real = np.sinc(distance) * np.cos(np.pi / _TAPS * distance) ** 2
    return kernels.astype(np.float32)


def _filtered(lines: Complex, kernels: Real) -> Complex:
    """Each of `lines` [n, samples] under its own taps, where all of them fit, joined end to end."""
    # The taps are real, so I and Q are filtered as one row of numbers, two apart.
    parts = np.ascontiguousarray(lines, np.complex64).view(np.float32)
    shape = (len(parts), _TAPS, parts.shape[1] - 2 * (_TAPS - 1))
    row, part = parts.strides
    delayed = np.ndarray(shape, np.float32, parts, strides=(row, 2 * part, part))
    sums: Real = np.einsum("nt,nts->ns", kernels, delayed)
    return sums.ravel().view(np.complex64)


def phase_walk(count: int, linewidth: float, rng: np.random.Generator) -> Complex:
    """exp(jφ) [count] of a random walk φ. Its 3 dB `linewidth` is in cycles per sample."""
    phase = np.add.accumulate(rng.standard_normal(count, dtype=np.float32))
    phase *= math.sqrt(2 * math.pi * linewidth)
    phasors = np.empty(count, np.complex64)
    phasors.real, phasors.imag = np.cos(phase), np.sin(phase)
    return phasors


def iq_imbalance(samples: Complex, gain_db: float, phase_deg: float) -> Complex:
    """The Q branch has `gain_db` more gain than the I branch, and is `phase_deg` off quadrature."""
    error = cmath.rect(math.sqrt(from_db(gain_db)), math.radians(phase_deg))
    skewed: Complex = (1 + error.conjugate()) / 2 * samples
    skewed += (1 - error) / 2 * samples.conj()
    return skewed


def quantise(samples: Complex, bits: int) -> Complex:
    """Round I and Q to a two's-complement converter whose full scale is 1, and clip them."""
    counts = converter_counts(samples, bits).view(np.float32)
    counts *= 2.0 ** (1 - bits)
    return counts.view(np.complex64)


def converter_counts(samples: Complex, bits: int, full_scale: float = 1.0) -> Complex:
    """The whole numbers that such a converter has for I and Q. `full_scale` is 2^(bits - 1)."""
    steps = 2.0 ** (bits - 1)
    parts = np.ascontiguousarray(samples, np.complex64).view(np.float32)
    counts: Real = parts * (steps / full_scale)
    np.rint(counts, out=counts)
    counts.clip(-steps, steps - 1, out=counts)
    return counts.view(np.complex64)


class CaptureDraws(NamedTuple):
    """What is random in a capture.

    It starts at the share `start` of the signal's period. The oscillators and the receiver's gain
    multiply it by `phasors`, which is [count] or one number. Then `noise` [count] is added.
    """

    start: float
    phasors: Complex | complex
    noise: Complex


@dataclass(frozen=True)
class FrontEnd:
    """The path from the field at the receiving antenna to the samples of its converter."""

    impairments: Impairments
    carrier_hz: float
    sample_rate_hz: float

    @property
    def carrier_offset(self) -> float:
        """In cycles per sample."""
        return self.impairments.carrier_offset_ppm * 1e-6 * self.carrier_hz / self.sample_rate_hz

    def draw(self, count: int, gain: float, noise: float, rng: np.random.Generator) -> CaptureDraws:
        """For `count` samples, at an amplitude `gain`, in noise of the variance `noise`."""
        impairments, offset = self.impairments, self.carrier_offset
        # Both are drawn even if they are stated, so that stating one changes no other draw.
        start = rng.random()
        phase = rng.random() * 2 * math.pi
        if impairments.common_phase_deg is not None:
            phase = math.radians(impairments.common_phase_deg)
        phasors = gain * (oscillator(offset, count, phase) if offset else cmath.exp(1j * phase))
        if impairments.phase_noise_linewidth_hz:
            linewidth = impairments.phase_noise_linewidth_hz / self.sample_rate_hz
            phasors = phasors * phase_walk(count, linewidth, rng)
        return CaptureDraws(start, phasors, complex_normal(rng, (count,), noise * gain**2))

    def downconvert(self, period: Complex, draws: CaptureDraws) -> Complex:
        """The samples of a repeating signal, as another radio's clock and oscillator see it."""
        impairments = self.impairments
        start = (
            draws.start * len(period)
            if impairments.delay_samples is None
            else -impairments.delay_samples
        )
        rate = 1 + impairments.sample_clock_offset_ppm * 1e-6
        samples = resample(period, start, rate, len(draws.noise))
        samples *= draws.phasors
        return samples

    def digitise(self, samples: Complex) -> Complex:
        """Add the receiver's own faults. Full scale is 1. It may overwrite `samples`."""
        impairments = self.impairments
        if impairments.iq_gain_db or impairments.iq_phase_deg:
            samples = iq_imbalance(samples, impairments.iq_gain_db, impairments.iq_phase_deg)
        if impairments.dc_offset_dbfs is not None:
            samples += math.sqrt(from_db(impairments.dc_offset_dbfs) / 2) * (1 + 1j)
        return quantise(samples, impairments.converter_bits)


class ArrayPhases:
    """So many `radios`, whose phases wander at `drift_deg_per_s` rms, and turn at `offsets_hz`.

    The wander is a sum of slow sinusoids, so the phases are a function of time alone.
    """

    def __init__(
        self,
        radios: int,
        drift_deg_per_s: float,
        offsets_hz: Sequence[float],
        rng: np.random.Generator,
    ) -> None:
        self.offsets_hz = np.zeros(radios)
        self.offsets_hz[: len(offsets_hz)] = offsets_hz
        self._starts = 2 * math.pi * rng.random((1 + len(_PERIODS_S), radios))
        self._speeds = 2 * math.pi / np.array(_PERIODS_S)[:, None]
        self._swings = math.radians(drift_deg_per_s) * math.sqrt(2 / len(_PERIODS_S)) / self._speeds

    @property
    def fastest_turn(self) -> float:
        """No two radios' phases move apart faster than this, in radians a second."""
        wander = 2 * float((self._swings * self._speeds).sum())
        return wander + 2 * math.pi * float(np.ptp(self.offsets_hz))

    def at(self, time_s: float | Real) -> Real:
        """Each radio's phase [..., radios] at the times [...], in radians."""
        times = np.asarray(time_s)[..., None]
        angles = self._speeds * times[..., None] + self._starts[1:]
        wander = (self._swings * np.sin(angles)).sum(axis=-2)
        phases: Real = self._starts[0] + wander + 2 * math.pi * self.offsets_hz * times
        return phases
