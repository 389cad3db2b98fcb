"""Finding the header's tones in a capture, which gives its carrier and roughly its start.

Windows of one segment begin at every half segment. A place is a frequency, in cycles per two
segments, and the sample at which the first antenna's window begins.
"""

from functools import lru_cache

import numpy as np
from scipy import fft, special

from dsp.arrays import Complex, Real, mean_power, power_of
from dsp.waveform.iq_signals import SUBCARRIER, Layout

LARGEST_OFFSET = 0.2
"""The carrier offset that is searched on each side, in cycles per sample."""

_NEAR_BINS = 2
"""How far from a hint the tones may lie. Twice as far is looked at, to rule out a side lobe."""
_CHANCE_OF_BETTER = 1e-9
"""That noise somewhere in the band beats tones which were taken near a hint."""
_TIE = 0.9999
"""A second place with this share of the best one's power could win by rounding."""


def search_band(size: int) -> slice:
    """The bins of an FFT of this `size` in which the subcarrier can fall."""
    low, high = SUBCARRIER - LARGEST_OFFSET, SUBCARRIER + LARGEST_OFFSET
    return slice(round(low * size), round(high * size))


def find_tones(samples: Complex, layout: Layout) -> tuple[int, int]:
    """The place in `samples` [count] where the tones together are strongest."""
    halves, hop, size = _halves(samples, layout), layout.segment // 2, 2 * layout.segment
    windows = np.zeros((len(halves) - 1, size), np.complex64)
    windows[:, :hop], windows[:, hop : 2 * hop] = halves[:-1], halves[1:]
    band = search_band(size)
    total = _together(fft.fft(windows, overwrite_x=True)[:, band], layout.antennas)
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
    waves, half_turn = _few_bins(lowest, layout.segment)
    halves = np.vecdot(waves, _halves(samples, layout)[:, None])
    total = _together(halves[:-1] + halves[1:] * half_turn, layout.antennas)
    window, line = divmod(int(total.argmax()), total.shape[1])
    peak, noise = float(total[window, line]), layout.segment * mean_power(samples)
    is_clear = (
        _NEAR_BINS <= line <= 3 * _NEAR_BINS
        and peak > noise * _clear_level(layout.antennas, len(samples))
        and np.count_nonzero(total > _TIE * peak) == 1
    )
    return (lowest + line, window * layout.segment // 2) if is_clear else None


def first_turn(baseband: Complex, layout: Layout, start: int) -> int:
    """`start`, moved by whole antennas' turns to where the tones are strongest, within a period.

    Where an outer antenna has faded, the search can take a header to begin a turn early or late,
    if its windows happen to fit the other period better. `baseband` has the tones at frequency 0.
    """
    antennas, segment = layout.antennas, layout.segment
    turns = range(1 - antennas, 2 * antennas - 1)
    places = [(start + 2 * segment * turn) % layout.period for turn in turns]
    powers = [abs(complex(np.add.reduce(baseband[at : at + segment]))) ** 2 for at in places]
    return places[max(range(2 * antennas - 1), key=lambda n: sum(powers[n : n + antennas]))]


def _halves(samples: Complex, layout: Layout) -> Complex:
    hop = layout.segment // 2
    return samples[: len(samples) // hop * hop].reshape(-1, hop)


def _together(spectra: Complex, antennas: int) -> Real:
    """The power [starts, bins] of all antennas' turns, from the `spectra` [windows, bins]."""
    power = power_of(spectra)
    starts = len(power) - 4 * (antennas - 1)
    total = power[:starts]
    for antenna in range(1, antennas):
        total = total + power[4 * antenna : 4 * antenna + starts]
    return total


@lru_cache(8)
def _few_bins(lowest: int, segment: int) -> tuple[Complex, Complex]:
    """The waves [bins, half a segment] from bin `lowest` on, and what undoes their turn by then."""
    bins = lowest + np.arange(4 * _NEAR_BINS + 1)
    turns = np.exp(1j * np.pi / segment * np.outer(bins, np.arange(segment // 2 + 1)))
    return turns[:, :-1].astype(np.complex64), turns[:, -1].conj().astype(np.complex64)


@lru_cache(8)
def _clear_level(antennas: int, count: int) -> float:
    """Over the mean power of a bin. `count` samples have fewer than twice as many places."""
    return float(special.gammainccinv(antennas, _CHANCE_OF_BETTER / (2 * count)))
