"""Finding one frame's training waveform in a capture, and reading its pilots.

Nothing is carried over from earlier captures. The pilots take no part in the search, and the header
takes none in the channel estimate, so the estimate has just the error that the paper assumes.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import fft, special

from dsp.arrays import Complex, oscillator, power_of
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
    if len(samples) < layout.period:
        return None
    samples = samples - samples.mean()
    searched = len(samples) - layout.period + layout.header
    coarse = _find_tones(samples[:searched], layout)
    baseband = samples * oscillator(-coarse, len(samples))
    start = _find_codes(baseband[:searched], layout, code)
    if start is None:
        return None

    header = baseband[start : start + layout.header].reshape(layout.antennas, 2, layout.segment)
    tones = header[:, 0].mean(axis=1)
    chips = header[:, 1].reshape(layout.antennas, CHIPS, layout.chip)
    codes = np.einsum("acs,ac->a", chips, code.chips.conj())
    # An antenna's code follows its tone by one segment, through the same channel.
    residual = float(np.angle(np.vdot(tones, codes))) / (2 * np.pi * layout.segment)

    body = baseband[start + layout.header :][: layout.pilots].reshape(-1, layout.symbol)
    symbols = body[:, layout.guard : layout.guard + layout.window].mean(axis=1)
    symbols *= oscillator(-residual * layout.symbol, len(symbols))
    header_power, noise_variance = _levels(header[:, 0], layout)
    return Acquisition(
        start=start,
        carrier_offset=coarse + residual - SUBCARRIER,
        symbols=symbols.reshape(layout.slots, layout.antennas) * code.scramble.conj(),
        header_power=header_power,
        noise_variance=noise_variance,
    )


def _find_tones(samples: Complex, layout: Layout) -> float:
    """The frequency, in cycles per sample, at which the header's tones together are strongest."""
    length, size = layout.segment, 2 * layout.segment
    halves = samples[: len(samples) // (length // 2) * (length // 2)].reshape(-1, length // 2)
    windows = np.hstack([halves[:-1], halves[1:]])
    low, high = (round((SUBCARRIER + side * LARGEST_OFFSET) * size) for side in (-1, 1))
    power = power_of(fft.fft(windows, size)[:, low:high])
    starts = len(power) - 4 * (layout.antennas - 1)
    total = sum(power[4 * antenna :][:starts] for antenna in range(layout.antennas))
    return (low + int(np.argmax(total)) % (high - low)) / size


def _find_codes(baseband: Complex, layout: Layout, code: FrameCode) -> int | None:
    """The sample at which the header starts, if the codes are there.

    Each antenna scores |correlation|²/energy. The codes are random, so on noise, a tone or another
    frame that score is about a unit exponential variable, however strong the signal.
    """
    step = layout.chip // _PHASES
    steps = baseband[: len(baseband) // step * step].reshape(-1, step).sum(axis=1)
    steps = np.append(steps, np.zeros(2 * _PHASES - 1 - len(steps) % _PHASES, steps.dtype))
    count = len(steps) - _PHASES + 1
    sums = steps[:count] + steps[1 : count + 1] + steps[2 : count + 2] + steps[3:]
    chips = sums.reshape(-1, _PHASES).T  # [phase, chip]

    running = np.cumsum(power_of(chips), axis=1, dtype=float)
    energy = running[:, CHIPS - 1 :].copy()
    energy[:, 1:] -= running[:, :-CHIPS]
    # The floor keeps rounding error from scoring where there is silence.
    weight = (1 / (energy + 1e-6 * energy.max() + 1e-30)).astype(np.float32)

    lags = chips.shape[1] - 2 * CHIPS * layout.antennas + 1
    firsts = range(CHIPS, 2 * CHIPS * layout.antennas, 2 * CHIPS)
    span = lags + CHIPS - 1
    size = fft.next_fast_len(span)
    heard = fft.fft(np.stack([chips[:, first : first + span] for first in firsts]), size)
    heard *= fft.fft(code.chips, size).conj()[:, None]
    correlation = power_of(fft.ifft(heard, overwrite_x=True)[:, :, :lags])
    weights = np.stack([weight[:, first : first + lags] for first in firsts])
    score = np.einsum("apl,apl->lp", correlation, weights).ravel()
    score = score[: (len(baseband) - layout.header) // step + 1]

    best = int(score.argmax())
    return best * step if score[best] > _threshold(layout.antennas, len(score)) else None


@cache
def _threshold(antennas: int, trials: int) -> float:
    return float(special.gammainccinv(antennas, FALSE_ALARM / trials))


def _levels(tones: Complex, layout: Layout) -> tuple[float, float]:
    """The mean power of `tones` [m, samples], and the noise variance of one pilot symbol.

    Neighbouring blocks are compared, so what is left of the carrier offset has no effect.
    """
    inner = tones[:, layout.chip : -layout.chip]
    blocks = np.einsum("abs->ab", inner.reshape(layout.antennas, -1, 4)) / 4
    block_noise = float(power_of(np.diff(blocks)).mean()) / 2
    power = float(power_of(inner.mean(axis=1)).mean()) - block_noise / blocks.shape[1]
    return max(power, 0.0), block_noise * 4 / layout.window
