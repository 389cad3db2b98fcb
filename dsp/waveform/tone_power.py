"""A receiver as a power meter: the power of the WPT tone, with the noise taken off."""

import numpy as np
from scipy import fft

from dsp.arrays import Complex, power_of
from dsp.waveform.tone_search import search_band

_LINE_BINS = 4
"""On each side of the peak: the window's main lobe, and room for phase noise."""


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
