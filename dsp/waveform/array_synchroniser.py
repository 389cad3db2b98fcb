"""Finding one frame of an array in a capture, and reading its pilots.

As with one radio, the header takes no part in the channel estimate. The estimate after k slots so
has the paper's error variance, mσ²/k.
"""

import cmath
import math
from collections.abc import Iterator

import numpy as np
from scipy import fft, special

from dsp.arrays import Complex, power_of
from dsp.waveform.array_signals import ArrayLayout, code_spectra
from dsp.waveform.code_search import FALSE_ALARM
from dsp.waveform.iq_signals import SUBCARRIER, shifted
from dsp.waveform.synchroniser import Acquisition
from dsp.waveform.tone_search import LARGEST_OFFSET

_STEPS_PER_BIN = 4


class ArraySynchroniser:
    """Looks for this `frame` of this `point`.

    An antenna that is not heard may be in a fade, or its radio may not have started yet. With
    `waits`, the first capture that lacks one is therefore turned down.
    """

    def __init__(self, layout: ArrayLayout, point: int, frame: int, waits: bool = False) -> None:
        self._layout, self._waits = layout, waits
        self._lines, self._codes = layout.lines, code_spectra(layout, point, frame).conj()

    def acquire(self, samples: Complex) -> Acquisition | None:
        """The frame in `samples` [count], or None if it does not fill two periods of them."""
        layout = self._layout
        if len(samples) < layout.capture:
            return None
        samples = samples[: layout.capture] - samples[: layout.capture].mean()
        for frequency in self._frequencies(samples):
            before, after = self._spectra(samples, frequency)[:, self._lines.ravel()]
            frequency += cmath.phase(np.vdot(before, after)) / (2 * math.pi * layout.period)
            spectra = self._spectra(samples, frequency)
            if self._has_codes(both := spectra.mean(axis=0)):
                break
        else:
            return None
        noise = self._noise(spectra[1])
        # A radio that starts within a period passes for noise there, which would hide its start.
        if not self._is_steady(spectra[:, self._lines], min(noise, self._noise(spectra[0]))):
            return None
        lower, upper = lines = both[self._lines]
        line_power = max(float(power_of(lines).mean()) - noise / 2, 0.0)
        return Acquisition(
            start=layout.period,
            carrier_offset=frequency - SUBCARRIER,
            symbols=self._pilots(spectra[1], upper * lower.conj()) * _across(complex(both[0])),
            header_power=line_power / layout.line_amplitude**2,
            noise_variance=noise * layout.period / layout.window,
        )

    def _frequencies(self, samples: Complex) -> Iterator[float]:
        """The oscillator's frequency at which the lines together are strongest, to ⅛ of a bin.

        Strong pilots can pass for lines. So the second guess is where both together are strongest.
        """
        layout, size = self._layout, _STEPS_PER_BIN * self._layout.period
        power = power_of(fft.fft(samples, size))
        first, count = round((SUBCARRIER - LARGEST_OFFSET) * size), int(2 * LARGEST_OFFSET * size)
        total, tried = np.zeros(count, np.float32), None
        pilots = np.outer((1, -1), layout.blocks * np.arange(1, layout.antennas + 1))
        for bins in (self._lines, pilots):
            for line in (first + _STEPS_PER_BIN * bins).ravel().tolist():
                total += power[line : line + count]
            if (best := int(total.argmax())) != tried:
                tried = best
                yield (first + best) / size

    def _spectra(self, samples: Complex, frequency: float) -> Complex:
        """The amplitude in each bin of each period, [2, period]."""
        periods = shifted(samples, -frequency).reshape(2, -1)
        spectra: Complex = fft.fft(periods, norm="forward", overwrite_x=True)
        return spectra

    def _noise(self, spectrum: Complex) -> float:
        """The variance of one bin, from the empty ones among the pilots."""
        blocks, reach = self._layout.blocks, self._layout.antennas + 2
        empty = spectrum[: reach * blocks].reshape(reach, blocks)[:, 1:]
        return float(power_of(empty).mean())

    def _has_codes(self, spectrum: Complex) -> bool:
        """Each antenna scores |correlation|²/energy at its best delay.

        On noise or on another frame, a score at any one delay is about a unit exponential variable.
        """
        products = self._codes * spectrum[self._layout.code_bins]
        delays = fft.next_fast_len(products.shape[1])
        best = power_of(fft.ifft(products, delays, norm="forward")).max(axis=1)
        score = float((best / (power_of(products).sum(axis=1) + 1e-30)).sum())
        antennas = self._layout.antennas
        return bool(score > special.gammainccinv(antennas, FALSE_ALARM / float(delays) ** antennas))

    def _is_steady(self, lines: Complex, noise: float) -> bool:
        """Whether every radio sent throughout. `lines` are [2 periods, 2, m]."""
        first, second = np.sqrt(power_of(lines).mean(axis=1))
        floor = 4 * math.sqrt(noise) + 0.02 * second.max()
        if np.any(second - first > floor + 0.05 * second):
            return False
        if self._waits and second.min() < floor:
            self._waits = False
            return False
        return True

    def _pilots(self, spectrum: Complex, delays: Complex) -> Complex:
        """Each block's pilots [blocks, m], scaled as the symbols of one radio are.

        The phase of `delays` [m] is the one that an antenna's delay gives its cosine.
        """
        layout = self._layout
        reach = (layout.antennas + 2) * layout.blocks
        band = fft.ifft(np.concatenate([spectrum[:reach], spectrum[-reach:]]), norm="forward")
        harmonics = fft.fft(band.reshape(layout.blocks, -1), norm="forward")
        cycles, turn = np.arange(1, layout.antennas + 1), np.exp(1j * np.angle(delays))
        cosines: Complex = harmonics[:, cycles] * turn.conj() + harmonics[:, -cycles] * turn
        return cosines * math.sqrt(layout.block / (2 * layout.window))


def _across(leakage: complex) -> complex:
    """The common phase for an estimate, with which its beam arrives at right angles to `leakage`.

    An array's beam is at its oscillators' frequency, so their leakage would add to its amplitude.
    """
    return cmath.exp(-1j * (cmath.phase(leakage) + math.pi / 2))
