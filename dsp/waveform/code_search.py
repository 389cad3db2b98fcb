"""Finding the header's codes in a capture, which gives its exact start and names its frame.

Starts are tried in steps of a quarter chip. At each, an antenna scores |correlation|²/energy. The
codes are random, so on noise, a tone or another frame that score is about a unit exponential
variable, however strong the signal. `baseband` has the header's tones at frequency 0, and runs on
for a segment beyond the last header that is tried. `codes` [m, CHIPS] are the frame's.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

from dsp.arrays import Complex, Real, largest, power_of
from dsp.waveform.iq_signals import CHIPS, Layout

FALSE_ALARM = 1e-6
"""A bound on the chance that a capture passes for a frame that it does not hold."""

STEPS = 4
"""In a chip."""

_SEGMENT = CHIPS * STEPS


@cache
def threshold(antennas: int, starts: int) -> float:
    """The score, summed over the antennas, that chance passes at any of so many `starts`."""
    return float(special.gammainccinv(antennas, FALSE_ALARM / starts))


def scores_everywhere(baseband: Complex, codes: Complex, layout: Layout, starts: int) -> Real:
    """The score [starts] at every step from the first sample on."""
    antennas, segments = layout.antennas, (starts - 1) // _SEGMENT + 1
    chips = _chips(baseband, 0, segments, layout)[STEPS:-STEPS]
    strides = _SEGMENT, 2 * _SEGMENT, STEPS, 1

    running = np.zeros((len(chips) // STEPS + 1, STEPS))
    np.cumsum(power_of(chips).reshape(-1, STEPS), axis=0, dtype=float, out=running[1:])
    energy = (running[CHIPS:-1] - running[: -CHIPS - 1]).astype(np.float32)
    energy += 1e-6 * largest(energy) + 1e-30  # or rounding would score in silence

    spectra = fft.fft(_view(chips, (segments, antennas, 2 * CHIPS, STEPS), strides), axis=2)
    spectra *= fft.fft(codes, 2 * CHIPS).conj()[:, :, None].repeat(STEPS, axis=2)
    fit = power_of(fft.ifft(spectra, axis=2, overwrite_x=True)[:, :, :CHIPS])
    fit /= _view(energy, fit.shape, strides)
    scores: Real = np.add.reduce(fit, axis=1).ravel()[:starts]
    return scores


class Nearby:
    """The starts of one segment, from the step `first` on.

    The beam waits for this search, and at its size a NumPy call costs more than its arithmetic. So
    it correlates directly, at whole chips, and works out scores around the strongest alone.
    """

    def __init__(self, baseband: Complex, first: int, layout: Layout) -> None:
        self._first, self._chips = first, _chips(baseband, first, 1, layout)
        whole_chips = self._chips[STEPS:-STEPS:STEPS].copy()
        self._at_chips = _view(whole_chips, (CHIPS, layout.antennas, CHIPS), (1, 2 * CHIPS, 1))

    def peak(self, codes: Complex) -> tuple[int | None, float]:
        """The best step and its score. The step is None if the scores may go on rising past it."""
        correlation = np.vecdot(codes, self._at_chips)
        centre = STEPS * int(np.vecdot(correlation, correlation).real.argmax())
        shape = 2 * STEPS + 1, *codes.shape
        heard = _view(self._chips[centre:], shape, (1, 2 * _SEGMENT, STEPS))
        correlation = np.vecdot(codes, heard)
        scores = np.vecdot(correlation, correlation / (np.vecdot(heard, heard) + 1e-30)).real
        best = int(scores.argmax())
        step = self._first + centre + best - STEPS
        return step if 0 < best < 2 * STEPS else None, scores.item(best)


def _chips(baseband: Complex, first: int, segments: int, layout: Layout) -> Complex:
    """The sum of a chip at each step, for starts in so many `segments` from the step `first` on.

    They begin at the first antenna's code, and have a chip to spare at either end.
    """
    step, count = layout.chip // STEPS, (segments + 2 * layout.antennas - 1) * _SEGMENT + 2 * STEPS
    begin = (first + _SEGMENT - STEPS) * step
    steps = baseband[begin : begin + (count + STEPS - 1) * step]
    if step > 1:
        steps = np.einsum("ns->n", steps.reshape(-1, step))
    pairs = steps[:-1] + steps[1:]
    return pairs[:-2] + pairs[2:]


def _view(values: NDArray[Any], shape: tuple[int, ...], strides: tuple[int, ...]) -> NDArray[Any]:
    """Overlapping parts of `values`, without a copy. The `strides` are in elements."""
    size = values.itemsize
    return np.ndarray(shape, values.dtype, values, strides=[size * each for each in strides])
