"""Finding the header of one radio's training waveform in a capture, in two steps.

The header's tones give the carrier offset, and roughly the start. They are looked for in windows
of one segment, which begin at every half segment. The result is a frequency, in cycles per two
segments, and the sample at which the first antenna's window begins.

The header's codes then give the exact start, and name the frame. Starts are tried in steps of a
quarter chip. At each, an antenna scores |correlation|²/energy. The codes are random, so on noise, a
tone or another frame that score is about a unit exponential variable, however strong the signal.

`baseband` is the capture with the tones at frequency 0. It runs on for a segment beyond the last
header that is tried. `codes` [m, CHIPS] are those of the frame that is wanted.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

from dsp.arrays import Complex, Real, mean_power, power_of
from dsp.waveform.iq_signals import LARGEST_OFFSET, SUBCARRIER, search_band
from dsp.waveform.one_radio_signals import CHIPS, Layout
from dsp.waveform.training import FALSE_ALARM

_NEAR_BINS = 2
"""How far from a hint the tones may lie. Twice as far is looked at, to rule out a side lobe."""
_CHANCE_OF_BETTER = 1e-9
"""The chance that noise elsewhere in the band is stronger than tones accepted near a hint."""
_TIE = 0.9999
"""A second place with this share of the best one's power could win by rounding."""

STEPS_PER_CHIP = 4
_STEPS_PER_SEGMENT = CHIPS * STEPS_PER_CHIP


def find_tones(samples: Complex, layout: Layout) -> tuple[int, int]:
    """The frequency and the start at which the tones in `samples` [count] are strongest."""
    halves = _halves(samples, layout)
    hop = layout.segment // 2
    size = 2 * layout.segment
    windows = np.zeros((len(halves) - 1, size), np.complex64)
    windows[:, :hop], windows[:, hop : 2 * hop] = halves[:-1], halves[1:]
    band = search_band(size)
    total = _summed_over_antennas(fft.fft(windows, overwrite_x=True)[:, band], layout.antennas)
    window, line = divmod(int(total.argmax()), total.shape[1])
    return band.start + line, window * hop


def find_tones_near(samples: Complex, layout: Layout, offset: float) -> tuple[int, int] | None:
    """What `find_tones` would give, from the few bins around the carrier `offset` alone.

    It is None unless the peak is close to `offset`, has no equal, and is too strong for noise to
    beat. If `offset` is wrong, a strong code can pass for that peak, but is then not recognised.
    """
    if not abs(offset) < LARGEST_OFFSET - 2 * (_NEAR_BINS + 1) / layout.segment:
        return None
    lowest = round((SUBCARRIER + offset) * 2 * layout.segment) - 2 * _NEAR_BINS
    waves, half_turn = _dft_rows(lowest, layout.segment)
    halves = np.vecdot(waves, _halves(samples, layout)[:, None])
    total = _summed_over_antennas(halves[:-1] + halves[1:] * half_turn, layout.antennas)
    window, line = divmod(int(total.argmax()), total.shape[1])
    peak = float(total[window, line])
    noise = layout.segment * mean_power(samples)
    is_clear = (
        _NEAR_BINS <= line <= 3 * _NEAR_BINS
        and peak > noise * _clear_level(layout.antennas, len(samples))
        and np.count_nonzero(total > _TIE * peak) == 1
    )
    return (lowest + line, window * layout.segment // 2) if is_clear else None


def realigned_start(baseband: Complex, layout: Layout, start: int) -> int:
    """`start`, moved by whole antennas' turns to where the tones are strongest, within a period.

    Where an outer antenna has faded, the search can take a header to begin a turn early or late,
    if its windows happen to fit the other period better. That is so in about one frame of six,
    which this spares the full search.
    """
    antennas, segment = layout.antennas, layout.segment
    turns = range(1 - antennas, 2 * antennas - 1)
    places = [(start + 2 * segment * turn) % layout.period for turn in turns]
    powers = [abs(complex(np.add.reduce(baseband[at : at + segment]))) ** 2 for at in places]
    totals = [sum(powers[first : first + antennas]) for first in range(2 * antennas - 1)]
    return places[totals.index(max(totals))]


def _halves(samples: Complex, layout: Layout) -> Complex:
    hop = layout.segment // 2
    return samples[: len(samples) // hop * hop].reshape(-1, hop)


def _summed_over_antennas(spectra: Complex, antennas: int) -> Real:
    """The power [starts, bins] of all antennas' turns, from the `spectra` [windows, bins]."""
    power = power_of(spectra)
    starts = len(power) - 4 * (antennas - 1)
    total = power[:starts]
    # An antenna's turn is two segments long, so the next one's tone is four windows later.
    for antenna in range(1, antennas):
        total = total + power[4 * antenna : 4 * antenna + starts]
    return total


@lru_cache(8)
def _dft_rows(lowest: int, segment: int) -> tuple[Complex, Complex]:
    """The DFT's waves [bins, half a segment], from bin `lowest` on.

    The second result [bins] undoes the phase that each wave reaches after that half segment.
    """
    bins = lowest + np.arange(4 * _NEAR_BINS + 1)
    turns = np.exp(1j * np.pi / segment * np.outer(bins, np.arange(segment // 2 + 1)))
    return turns[:, :-1].astype(np.complex64), turns[:, -1].conj().astype(np.complex64)


@lru_cache(8)
def _clear_level(antennas: int, count: int) -> float:
    """The power that noise reaches nowhere in `count` samples, over the mean power of a bin."""
    # The search of the whole band tries fewer than two places for each sample.
    return float(special.gammainccinv(antennas, _CHANCE_OF_BETTER / (2 * count)))


@lru_cache(8)
def detection_threshold(antennas: int, starts: int) -> float:
    """The score that noise passes at any of so many `starts` with the chance `FALSE_ALARM`."""
    return float(special.gammainccinv(antennas, FALSE_ALARM / starts))


def scores_everywhere(baseband: Complex, codes: Complex, layout: Layout, starts: int) -> Real:
    """The score [starts] at every step from the first sample on."""
    antennas = layout.antennas
    segments = (starts - 1) // _STEPS_PER_SEGMENT + 1
    chips = _chips(baseband, 0, segments, layout)[STEPS_PER_CHIP:-STEPS_PER_CHIP]
    strides = _STEPS_PER_SEGMENT, 2 * _STEPS_PER_SEGMENT, STEPS_PER_CHIP, 1

    running = np.zeros((len(chips) // STEPS_PER_CHIP + 1, STEPS_PER_CHIP))
    np.cumsum(power_of(chips).reshape(-1, STEPS_PER_CHIP), axis=0, dtype=float, out=running[1:])
    energy = (running[CHIPS:-1] - running[: -CHIPS - 1]).astype(np.float32)
    energy += 1e-6 * float(energy.max()) + 1e-30  # rounding errors in silence must not score

    spectra = fft.fft(
        _overlapping(chips, (segments, antennas, 2 * CHIPS, STEPS_PER_CHIP), strides), axis=2
    )
    spectra *= fft.fft(codes, 2 * CHIPS).conj()[:, :, None].repeat(STEPS_PER_CHIP, axis=2)
    fit = power_of(fft.ifft(spectra, axis=2, overwrite_x=True)[:, :, :CHIPS])
    fit /= _overlapping(energy, fit.shape, strides)
    scores: Real = np.add.reduce(fit, axis=1).ravel()[:starts]
    return scores


class LocalSearch:
    """The starts of one segment, from the step `first` on.

    It correlates at whole chips, and works out scores only around the strongest. The beam waits for
    this, and would wait twice as long for `scores_everywhere`.
    """

    def __init__(self, baseband: Complex, first: int, layout: Layout) -> None:
        self._first = first
        self._chips = _chips(baseband, first, 1, layout)
        whole_chips = self._chips[STEPS_PER_CHIP:-STEPS_PER_CHIP:STEPS_PER_CHIP].copy()
        self._at_chips = _overlapping(
            whole_chips, (CHIPS, layout.antennas, CHIPS), (1, 2 * CHIPS, 1)
        )

    def peak(self, codes: Complex) -> tuple[int | None, float]:
        """The best step and its score. The step is None if the scores may go on rising past it."""
        correlation = np.vecdot(codes, self._at_chips)
        centre = STEPS_PER_CHIP * int(np.vecdot(correlation, correlation).real.argmax())
        shape = 2 * STEPS_PER_CHIP + 1, *codes.shape
        heard = _overlapping(
            self._chips[centre:], shape, (1, 2 * _STEPS_PER_SEGMENT, STEPS_PER_CHIP)
        )
        correlation = np.vecdot(codes, heard)
        scores = np.vecdot(correlation, correlation / (np.vecdot(heard, heard) + 1e-30)).real
        best = int(scores.argmax())
        step = self._first + centre + best - STEPS_PER_CHIP
        is_peak = 0 < best < 2 * STEPS_PER_CHIP
        return (step if is_peak else None), scores.item(best)


def _chips(baseband: Complex, first: int, segments: int, layout: Layout) -> Complex:
    """The sum of a chip at each step, for starts in so many `segments` from the step `first` on.

    They begin at the first antenna's code, and have a chip to spare at either end.
    """
    step = layout.chip // STEPS_PER_CHIP
    count = (segments + 2 * layout.antennas - 1) * _STEPS_PER_SEGMENT + 2 * STEPS_PER_CHIP
    begin = (first + _STEPS_PER_SEGMENT - STEPS_PER_CHIP) * step
    steps = baseband[begin : begin + (count + STEPS_PER_CHIP - 1) * step]
    if step > 1:
        steps = np.einsum("ns->n", steps.reshape(-1, step))
    pairs = steps[:-1] + steps[1:]
    return pairs[:-2] + pairs[2:]


def _overlapping(
    values: NDArray[Any], shape: tuple[int, ...], strides: tuple[int, ...]
) -> NDArray[Any]:
    """Overlapping parts of `values`, without a copy. The `strides` are in elements."""
    size = values.itemsize
    return np.ndarray(shape, values.dtype, values, strides=[size * each for each in strides])
