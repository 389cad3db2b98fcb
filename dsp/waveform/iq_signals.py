"""The subcarrier and the WPT tone: making the tone, and measuring it in a capture.

Signals ride on a subcarrier at a quarter of the sample rate, clear of DC and of their own image.
"""

import cmath
import math

import numpy as np
from scipy import fft

from dsp.arrays import Complex, oscillator, power_of

SUBCARRIER = 0.25
"""In cycles per sample."""

CLOCK_TOLERANCE_PPM = 60.0
"""The guards allow for this much between the two sample clocks."""

QUARTER_TURNS = np.array([1, 1j, -1, -1j], np.complex64)

LARGEST_OFFSET = 0.2
"""The carrier offset that is searched on each side, in cycles per sample."""

_LINE_BINS = 4
"""On each side of the peak: the window's main lobe, and room for phase noise."""


def shifted(samples: Complex, frequency: float) -> Complex:
    """`samples` [..., count] times exp(j2π·frequency·n), with `frequency` in cycles per sample."""
    return samples * oscillator(frequency, samples.shape[-1]) if frequency else samples


def tone(weights: Complex) -> Complex:
    """One period [m, 4] of the WPT signal: the `weights` [m] times one scalar carrier."""
    waveform: Complex = weights[:, None] * QUARTER_TURNS
    return waveform


def search_band(size: int) -> slice:
    """The bins of an FFT of this `size` in which the subcarrier can fall."""
    low, high = SUBCARRIER - LARGEST_OFFSET, SUBCARRIER + LARGEST_OFFSET
    return slice(round(low * size), round(high * size))


def tone_power(samples: Complex) -> tuple[float, float]:
    """The power of the tone in `samples` [count], and the noise variance of one sample.

    Only the band that the subcarrier can fall in is searched, so DC and the image do not count.
    """
    count = len(samples)
    window = np.hanning(count).astype(np.float32)
    spectrum = power_of(fft.fft(samples * window)) / float(np.square(window).sum())
    band = search_band(count)
    peak = band.start + int(spectrum[band].argmax())
    # The median of exponential variables is ln 2 of their mean, and ignores lines and spurs.
    noise = float(np.median(spectrum[band])) / np.log(2)
    line = spectrum[peak - _LINE_BINS : peak + _LINE_BINS + 1]
    return max(float(line.sum() - noise * len(line)) / count, 0.0), float(noise)


def tone_offset(samples: Complex) -> float:
    """How far the tone in `samples` [count] is from the subcarrier, in cycles per sample.

    The strongest bin is refined by the turn of phase from the first half to the second.
    """
    count = len(samples) // 2 * 2
    band = search_band(count)
    coarse = (band.start + int(power_of(fft.fft(samples[:count])[band]).argmax())) / count
    first, second = shifted(samples[:count], -coarse).reshape(2, -1).sum(axis=1, dtype=complex)
    return float(coarse + cmath.phase(np.conj(first) * second) / (math.pi * count) - SUBCARRIER)
