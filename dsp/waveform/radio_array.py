"""The training waveform of an array, whose radios share a frequency but no timing or phase.

Each radio starts its buffer at a time of its own, so antennas cannot take turns. All send at once,
on frequencies of their own, and stay orthogonal however they are delayed. With L samples in a
block and B blocks in a period, antenna i sends the sum of three parts:

- The pilot, a cosine of i + 1 cycles in each block. A block is the paper's slot. The cosine is
  real and centred on the oscillator, so it measures the channel there, where the beam will be.
- Two lines above the pilots, i + 1 cycles per block apart. All lines together give the carrier
  offset, and the phase between an antenna's two is the phase that its delay gives its pilot.
- A code below the pilots, which differs from frame to frame, and so names the frame.

Frequencies are counted in bins: cycles per period, from the oscillator.
"""

import cmath
import hashlib
import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft, special

from dsp.arrays import Complex, Index, power_of
from dsp.waveform.iq_signals import LARGEST_OFFSET, SUBCARRIER, shifted
from dsp.waveform.training import FALSE_ALARM, Acquisition, Waveform, deep_fade

_LINE_SHARE, _CODE_SHARE = 0.285, 0.43
"""Of the peak amplitude that the pilot leaves: each line's, and the code's."""
_CHIP = 8
"""The samples of a chip, in a block of the shortest length."""
_PHASE_STEPS = np.array([-3, -1, 1, 3]) - 8
"""Per sample of a chip, in 64ths of a turn: the code is centred an eighth of a turn down."""
_PHASORS = np.exp(2j * np.pi * np.arange(64) / 64).astype(np.complex64)
_FEWEST_BLOCKS = 16

_STEPS_PER_BIN = 4


@dataclass(frozen=True)
class ArrayLayout:
    """A period of `blocks` blocks, each of `block` samples. The first `slots` count as training.

    In each block, a pilot has the energy that a symbol of `window` samples has on one radio.
    """

    antennas: int
    slots: int
    blocks: int
    block: int
    window: int

    @property
    def period(self) -> int:
        return self.blocks * self.block

    @property
    def capture(self) -> int:
        """Any two periods. The turn of phase between them gives the carrier offset exactly."""
        return 2 * self.period

    @property
    def is_valid(self) -> bool:
        return self.block % shortest_block(self.antennas) == 0 and self.block >= 8 * self.window

    @property
    def lines(self) -> Index:
        """The bins [2, m] of each antenna's lower and upper line.

        No two lines but an antenna's own are a whole number of `blocks` apart, so the pattern fits
        at one carrier offset alone, even if only one antenna is heard.
        """
        antenna = np.arange(self.antennas)
        lower = (self.antennas + 3) * self.blocks + 2 * antenna
        return np.stack([lower, lower + (antenna + 1) * self.blocks])

    @property
    def code_bins(self) -> slice:
        """As negative indices. They lie under the m + 2 cycles per block that the pilots take."""
        size = self.blocks * shortest_block(self.antennas)
        return slice(-size // 4, -size // 24)

    @property
    def header_amplitude(self) -> float:
        """What is left for the lines and the code, where an antenna's peak amplitude is 1/√m."""
        return (1 - math.sqrt(2 * self.window / self.block)) / math.sqrt(self.antennas)

    @property
    def line_amplitude(self) -> float:
        return _LINE_SHARE * self.header_amplitude


def shortest_block(antennas: int) -> int:
    return 32 * (antennas + 2)


def plan_array_layout(prior: Complex, slots: int, window: int, sample_noise: float) -> ArrayLayout:
    """A layout whose header is found in all but a few fades in a thousand.

    `prior` [m, m] is the channel's covariance, and `sample_noise` the variance of one sample's
    noise. Each line is also 50 times its noise at a gain of 1, which keeps the pilots' phases.
    """
    antennas = len(prior)
    step = shortest_block(len(prior))
    blocks = max(slots, 2 * antennas, _FEWEST_BLOCKS)
    needed = sample_noise * max(100 * antennas, (10 + 7 * antennas) / deep_fade(prior))
    block = step * math.ceil(8 * window / step)
    while True:
        layout = ArrayLayout(antennas, slots, blocks, block, window)
        energy = 2 * antennas * layout.line_amplitude**2 * layout.capture
        if energy >= needed:
            return layout
        block += step * math.ceil((needed / energy - 1) * block / step / 2)


def code_spectra(layout: ArrayLayout, point: int, frame: int) -> Complex:
    """Each antenna's code in this frame, as the amplitudes [m, bins] of its `code_bins`.

    A code's phase turns by an odd number of eighths in each chip, so its envelope is nearly flat.
    """
    size = layout.blocks * shortest_block(layout.antennas)
    digest = hashlib.shake_128(struct.pack("<IQ", point, frame))
    chips = np.frombuffer(digest.digest(layout.antennas * size // _CHIP), np.uint8) & 3
    steps = _PHASE_STEPS[chips].reshape(layout.antennas, -1).repeat(_CHIP, axis=1)
    spectra = fft.fft(_PHASORS[np.cumsum(steps, axis=1) & 63], norm="forward", overwrite_x=True)
    kept: Complex = spectra[:, layout.code_bins]
    return kept


def array_waveform(layout: ArrayLayout, point: int, frame: int, pilots: Complex) -> Complex:
    """One period [m, samples], for a diagonal pilot matrix `pilots` [m, m].

    With the orthogonal pilots no antenna's power ever passes 1/m, so the array's never passes 1.
    Like every waveform, it is returned on the subcarrier.
    """
    spectra = np.zeros((layout.antennas, layout.period), np.complex64)
    spectra[:, layout.code_bins] = code_spectra(layout, point, frame)
    waveform: Complex = fft.ifft(spectra, norm="forward", overwrite_x=True)
    peaks = np.sqrt(power_of(waveform).max(axis=1, keepdims=True))
    waveform *= _CODE_SHARE * layout.header_amplitude / peaks
    lines, cosines = _steady_parts(layout)
    waveform += lines
    waveform += cosines * np.diag(pilots).astype(np.complex64)[:, None]
    return shifted(waveform, SUBCARRIER)


@lru_cache(4)  # for eight radios, this takes 12 ms
def _steady_parts(layout: ArrayLayout) -> tuple[Complex, Complex]:
    """The lines, and pilots of the energy `window` in each block. Both are [m, samples]."""
    turns = 2j * np.pi * np.arange(layout.period) / layout.period
    lines = layout.line_amplitude * np.exp(layout.lines[:, :, None] * turns).sum(axis=0)
    cycles = layout.blocks * np.arange(1, layout.antennas + 1)[:, None]
    cosines = math.sqrt(2 * layout.window / layout.block) * np.exp(cycles * turns).real
    return lines.astype(np.complex64), cosines.astype(np.complex64)


class ArraySynchroniser:
    """Looks for this `frame` of this `point` in a capture, and reads its pilots.

    As with one radio, the lines and the code take no part in the channel estimate. So the estimate
    after k slots has the paper's error variance, mσ²/k.

    An antenna that is not heard may be in a fade, or its radio may not have started yet. If a radio
    `may_start_late`, the first capture that lacks an antenna is therefore turned down.
    """

    def __init__(
        self, layout: ArrayLayout, point: int, frame: int, may_start_late: bool = False
    ) -> None:
        self._layout, self._may_start_late = layout, may_start_late
        self._lines = layout.lines
        self._codes = code_spectra(layout, point, frame).conj()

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
            both = spectra.mean(axis=0)
            if self._has_codes(both):
                break
        else:
            return None
        noise = self._noise(spectra[1])
        # A radio that starts within a period looks like noise there, so the quieter period counts.
        if not self._is_steady(spectra[:, self._lines], min(noise, self._noise(spectra[0]))):
            return None
        lines = both[self._lines]
        lower, upper = lines
        line_power = max(float(power_of(lines).mean()) - noise / 2, 0.0)
        return Acquisition(
            start=layout.period,
            carrier_offset=frequency - SUBCARRIER,
            symbols=self._pilots(spectra[1], upper * lower.conj())
            * _rotation_against_leakage(complex(both[0])),
            header_power=line_power / layout.line_amplitude**2,
            noise_variance=noise * layout.period / layout.window,
        )

    def _frequencies(self, samples: Complex) -> Iterator[float]:
        """The oscillator's frequency at which the lines together are strongest, to ⅛ of a bin.

        Strong pilots can pass for lines, so a second guess counts the pilots' power too.
        """
        layout = self._layout
        size = _STEPS_PER_BIN * self._layout.period
        power = power_of(fft.fft(samples, size))
        first = round((SUBCARRIER - LARGEST_OFFSET) * size)
        count = int(2 * LARGEST_OFFSET * size)
        total = np.zeros(count, np.float32)
        tried = None
        pilots = np.outer((1, -1), layout.blocks * np.arange(1, layout.antennas + 1))
        for bins in (self._lines, pilots):
            for line in (first + _STEPS_PER_BIN * bins).ravel().tolist():
                total += power[line : line + count]
            best = int(total.argmax())
            if best != tried:
                tried = best
                yield (first + best) / size

    def _spectra(self, samples: Complex, frequency: float) -> Complex:
        """The amplitude in each bin of each period, [2, period]."""
        periods = shifted(samples, -frequency).reshape(2, -1)
        spectra: Complex = fft.fft(periods, norm="forward", overwrite_x=True)
        return spectra

    def _noise(self, spectrum: Complex) -> float:
        """The variance of one bin, from the empty ones among the pilots."""
        blocks = self._layout.blocks
        reach = self._layout.antennas + 2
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
        if self._may_start_late and second.min() < floor:
            self._may_start_late = False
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
        cycles = np.arange(1, layout.antennas + 1)
        turn = np.exp(1j * np.angle(delays))
        cosines: Complex = harmonics[:, cycles] * turn.conj() + harmonics[:, -cycles] * turn
        return cosines * math.sqrt(layout.block / (2 * layout.window))


def _rotation_against_leakage(leakage: complex) -> complex:
    """The common phase for an estimate, with which its beam arrives at right angles to `leakage`.

    An array's beam is at its oscillators' frequency, so their leakage would add to its amplitude.
    """
    return cmath.exp(-1j * (cmath.phase(leakage) + math.pi / 2))


class RadioArray(Waveform[ArrayLayout]):
    """The antennas send at once. The tone is at the oscillators, where no start time turns it."""

    layout_class = ArrayLayout
    tone_offset = 0.0
    shares_phase = False
    feature = "array", "hear an array"

    def layout(self, prior: Complex, slots: int, window: int, sample_noise: float) -> ArrayLayout:
        return plan_array_layout(prior, slots, window, sample_noise)

    def survey_layout(self, antennas: int) -> ArrayLayout:
        return plan_array_layout(np.eye(antennas, dtype=complex), 16, 64, 0.0)

    def samples(self, layout: ArrayLayout, point: int, frame: int, pilots: Complex) -> Complex:
        return array_waveform(layout, point, frame, pilots)

    def finder(
        self,
        layout: ArrayLayout,
        point: int,
        frame: int,
        may_start_late: bool = False,
        offset_hint: float | None = None,
    ) -> ArraySynchroniser:
        return ArraySynchroniser(layout, point, frame, may_start_late)
