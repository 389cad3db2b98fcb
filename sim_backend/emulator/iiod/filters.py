"""An AD936x's filters between its data port and its mixer, after its reference manual (UG-570).

Each direction has the programmable FIR, the first half-band filter, a third-order Butterworth
filter and a single pole. The later half-band filters are flat over the sampled band.
"""

import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import fft

from dsp.arrays import Complex, Real
from sim_backend.emulator.iiod.sysfs import EINVAL, Refused

_TX_HALF_BAND = np.array([-53, 0, 313, 0, -1155, 0, 4989, 8192, 4989, 0, -1155, 0, 313, 0, -53])
_RX_HALF_BAND = np.array([-8, 0, 42, 0, -147, 0, 619, 1013, 619, 0, -147, 0, 42, 0, -8])


@dataclass(frozen=True)
class Fir:
    """16-bit `taps` that run at `factor` times the sample rate."""

    taps: tuple[int, ...] = ()
    factor: int = 0
    gain_db: int = 0


def parse_fir(text: str) -> tuple[Fir | None, Fir | None]:
    """The transmit and the receive filter in a text for `filter_fir_config`."""
    rows = re.findall(r"^\s*(-?\d{1,9})(?:,\s*(-?\d{1,9}))?", text, re.MULTILINE)
    heads = [
        re.search(rf"^{side} [123] GAIN (-?\d{{1,2}}) {factor} (\d)", text, re.MULTILINE)
        for side, factor in (("TX", "INT"), ("RX", "DEC"))
    ]
    if not any(heads) or not 0 < len(rows) <= 128 or len(rows) % 16:
        raise Refused(EINVAL)
    # One column serves both directions. A value beyond 16 bits wraps.
    columns = np.array([(int(tx), int(rx or tx)) for tx, rx in rows]).astype(np.int16).T.tolist()
    transmit, receive = (
        head and Fir(tuple(taps), int(head[2]), int(head[1]))
        for head, taps in zip(heads, columns, strict=True)
    )
    return transmit, receive


@dataclass(frozen=True)
class FilterChain:
    """One direction's filters. `fir` is None while that is bypassed."""

    transmits: bool
    sample_rate_hz: float
    bandwidth_hz: float
    fir: Fir | None

    def apply(self, period: Complex, offset: float = 0.0) -> Complex:
        """One `period` [..., samples] of a repeating signal, after the filters.

        The signal's centre lies `offset` cycles per sample from the oscillator.
        """
        spectrum = fft.fft(period) * _on_grid(self, period.shape[-1], offset)
        filtered: Complex = fft.ifft(spectrum, overwrite_x=True)
        return filtered

    def response(self, frequency: Real) -> Complex:
        """The complex gain at each `frequency`, in cycles per sample."""
        factor = 1
        gain = np.ones(len(frequency), complex)
        if fir := self.fir:
            # Interpolation puts zeros between the samples, which divides the gain by its factor.
            factor = fir.factor
            unit = 2**15 * (fir.factor if self.transmits else 1)
            step = (0.5 if fir.gain_db == -6 else 1) if self.transmits else 2 ** (fir.gain_db / 6)
            gain *= polyval(np.exp(-2j * np.pi * frequency / factor), fir.taps) * step / unit
        half_band = _TX_HALF_BAND if self.transmits else _RX_HALF_BAND
        gain *= polyval(np.exp(-1j * np.pi * frequency / factor), half_band / half_band.sum())

        # The corners are multiples of half the RF bandwidth, which each side holds to a range.
        butterworth, pole, low, high = (
            (1.6, 5.0, 625e3, 20e6) if self.transmits else (1.4, 2.5, 200e3, 28e6)
        )
        s = 1j * frequency * self.sample_rate_hz / min(max(self.bandwidth_hz / 2, low), high)
        gain /= polyval(s / butterworth, [1, 2, 2, 1]) * (1 + s / pole)
        return gain


@lru_cache(64)
def _on_grid(chain: FilterChain, count: int, offset: float) -> Complex:
    return chain.response(fft.fftfreq(count) + offset).astype(np.complex64)
