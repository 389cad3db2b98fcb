"""A receiver as a frequency counter."""

import cmath
import math

import numpy as np
from scipy import fft

from dsp.arrays import Complex, power_of
from dsp.waveform.iq_signals import SUBCARRIER, shifted
from dsp.waveform.tone_search import search_band


def tone_offset(samples: Complex) -> float:
    """How far the tone in `samples` [count] is from the subcarrier, in cycles per sample.

    The strongest bin is refined by the turn of phase from the first half to the second.
    """
    count = len(samples) // 2 * 2
    band = search_band(count)
    coarse = (band.start + int(power_of(fft.fft(samples[:count])[band]).argmax())) / count
    first, second = shifted(samples[:count], -coarse).reshape(2, -1).sum(axis=1, dtype=complex)
    return float(coarse + cmath.phase(np.conj(first) * second) / (math.pi * count) - SUBCARRIER)
