"""Finding one frame's training waveform in a capture, and reading its pilots.

Nothing is carried over from earlier captures. The pilots take no part in the search, and the header
takes none in the channel estimate, so the estimate has just the error that the paper assumes.
"""

import cmath
import math
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from scipy import fft, special

from dsp.arrays import Complex, Index, Real, oscillator, power_of
from dsp.waveform import CHIPS, SUBCARRIER, FrameCode, Layout

LARGEST_OFFSET = 0.2
"""The carrier offset that is searched on each side, in cycles per sample."""

FALSE_ALARM = 1e-6
"""A bound on the chance that a capture passes for a frame that it does not hold."""

_PHASES = 4
"""Timing is tried at this many steps per chip."""


@dataclass(frozen=True, eq=False)
class Acquisition:
    """A frame that was found at sample `start`, with `carrier_offset` in cycles per sample.

    `symbols` [slots, m] are the pilots as heard. `header_power` is the mean power of one antenna
    at unit transmit power, and `noise_variance` that of one symbol. All are in the capture's units.
    """

    start: int
    carrier_offset: float
    symbols: Complex
    header_power: float
    noise_variance: float


def acquire(samples: Complex, layout: Layout, code: FrameCode) -> Acquisition | None:
    """The frame with this `code` in `samples` [count], or None if no whole period is there."""
    latest = len(samples) - layout.period
    if latest < 0:
        return None
    # Whole turns of the mixer, with room for the search to run over the end.
    turn = 2 * layout.segment
    baseband = np.zeros((len(samples) // turn + 2) * turn, np.complex64)
    np.subtract(samples, samples.sum() / len(samples), out=baseband[: len(samples)])
    cycles, likely = _find_tones(baseband[: latest + layout.header], layout)
    turns = baseband.reshape(-1, turn)
    turns *= _mixer(cycles, turn)
    start = _find_codes(baseband, layout, code, likely, latest)
    if start is None:
        return None

    header = baseband[start : start + layout.header].reshape(layout.antennas, 2, layout.segment)
    codes = np.vecdot(code.chips.repeat(layout.chip, axis=1), header[:, 1])
    # An antenna's code follows its tone by one segment, through the same channel.
    drift = cmath.phase(np.vdot(header[:, 0].sum(axis=1), codes))
    residual = drift / (2 * math.pi * layout.segment)

    body = baseband[start + layout.header :][: layout.pilots].reshape(-1, layout.symbol)
    symbols = np.einsum("ps->p", body[:, layout.guard : layout.guard + layout.window])
    symbols *= np.exp(-2j * math.pi * residual * layout.symbol * np.arange(len(symbols)))
    symbols *= code.scramble.ravel().conj() / layout.window
    header_power, noise_variance = _levels(header[:, 0], layout)
    return Acquisition(
        start=start,
        carrier_offset=cycles / turn + residual - SUBCARRIER,
        symbols=symbols.reshape(layout.slots, layout.antennas),
        header_power=header_power,
        noise_variance=noise_variance,
    )


def _find_tones(samples: Complex, layout: Layout) -> tuple[int, int]:
    """Where the header's tones together are strongest.

    That is a frequency, in cycles per two segments, and a start, to the nearest half segment.
    """
    hop, size = layout.segment // 2, 2 * layout.segment
    halves = samples[: len(samples) // hop * hop].reshape(-1, hop)
    windows = np.zeros((len(halves) - 1, 4, hop), np.complex64)
    windows[:, 0], windows[:, 1] = halves[:-1], halves[1:]
    low, high = (round((SUBCARRIER + side * LARGEST_OFFSET) * size) for side in (-1, 1))
    power = power_of(fft.fft(windows.reshape(-1, size), overwrite_x=True)[:, low:high])
    starts = len(power) - 4 * (layout.antennas - 1)
    total = sum(power[4 * antenna :][:starts] for antenna in range(layout.antennas))
    window, line = divmod(int(np.argmax(total)), high - low)
    return low + line, window * hop


@lru_cache(8)
def _mixer(cycles: int, count: int) -> Complex:
    return oscillator(-cycles / count, count)


def _find_codes(
    baseband: Complex, layout: Layout, code: FrameCode, likely: int, latest: int
) -> int | None:
    """The sample, up to `latest`, at which the header starts, if the codes are there.

    The starts around the `likely` one are tried first, and all of them only if that shows no clear
    peak. Both meet the threshold for all, so the short cut adds no false frame and loses no true.
    """
    step = layout.chip // _PHASES
    threshold = _threshold(layout.antennas, latest // step + 1)
    first = min(max(likely - layout.segment // 2, 0), latest // step * step)
    scores = _scores(baseband[first:], layout, code, 1)[: (latest - first) // step + 1]
    best = int(scores.argmax())
    # Within a chip of either end, this may be the flank of a peak outside.
    if scores[best] > threshold and _PHASES <= best < len(scores) - _PHASES:
        return first + best * step
    scores = _scores(baseband, layout, code, latest // layout.segment + 1)[: latest // step + 1]
    best = int(scores.argmax())
    return best * step if scores[best] > threshold else None


def _scores(baseband: Complex, layout: Layout, code: FrameCode, segments: int) -> Real:
    """How well the codes fit at each step of the first few `segments`, if the header starts there.

    Each antenna scores |correlation|²/energy. The codes are random, so on noise, a tone or another
    frame that score is about a unit exponential variable, however strong the signal.
    """
    step, count = layout.chip // _PHASES, (segments + 2 * layout.antennas) * CHIPS * _PHASES
    steps = baseband[: (count + _PHASES - 1) * step]
    if step > 1:
        steps = np.einsum("ns->n", steps.reshape(-1, step))
    pairs = steps[:-1] + steps[1:]
    chips = (pairs[:-2] + pairs[2:]).reshape(-1, CHIPS, _PHASES)
    # Over one segment of starts, an antenna's code lies within two segments.
    heard = chips[_code_segments(segments, layout.antennas)]
    heard = heard.reshape(segments, layout.antennas, 2 * CHIPS, _PHASES)

    power = power_of(heard)
    running = power.cumsum(axis=2, dtype=float)
    energy = running[:, :, CHIPS - 1 : -1] - running[:, :, :CHIPS] + power[:, :, :CHIPS]
    energy += 1e-6 * energy.max() + 1e-30  # keeps rounding error from scoring in silence

    spectra = fft.fft(heard, axis=2, overwrite_x=True)
    spectra *= code.matched_filter[:, :, None]
    correlation = power_of(fft.ifft(spectra, axis=2, overwrite_x=True)[:, :, :CHIPS])
    scores: Real = (correlation / energy).sum(axis=1).ravel()
    return scores


@cache
def _code_segments(segments: int, antennas: int) -> Index:
    """[segments, m, 2]"""
    return np.arange(segments)[:, None, None] + np.arange(1, 2 * antennas + 1).reshape(-1, 2)


@cache
def _threshold(antennas: int, trials: int) -> float:
    return float(special.gammainccinv(antennas, FALSE_ALARM / trials))


def _levels(tones: Complex, layout: Layout) -> tuple[float, float]:
    """The mean power of `tones` [m, samples], and the noise variance of one pilot symbol.

    Neighbouring blocks are compared, so what is left of the carrier offset has no effect.
    """
    inner = tones[:, layout.chip : -layout.chip]
    pairs = inner[:, ::2] + inner[:, 1::2]
    blocks = pairs[:, ::2] + pairs[:, 1::2]  # sums of four samples
    count = blocks.shape[1]
    block_noise = _mean_power(blocks[:, 1:] - blocks[:, :-1]) / 2
    power = _mean_power(blocks.sum(axis=1)) / count**2 - block_noise / count
    return max(power / 16, 0.0), block_noise / (4 * layout.window)


def _mean_power(values: Complex) -> float:
    return float(np.vdot(values, values).real) / values.size
