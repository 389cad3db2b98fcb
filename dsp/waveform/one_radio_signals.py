"""The training waveform of one radio, whose antennas take turns.

One period is a header, and then the pilots:

    tone, code of antenna 0 | tone, code of antenna 1 | ... | pilot slot 1 | pilot slot 2 | ...

The tones give the carrier offset. The codes give the timing, and differ from frame to frame, so
they name the frame. Every antenna has its turn, so the header is lost only if all fade together.
All of it rides on the subcarrier.
"""

import hashlib
import math
import struct
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from dsp.arrays import Complex
from dsp.waveform.iq_signals import CLOCK_TOLERANCE_PPM, QUARTER_TURNS
from dsp.waveform.training import deep_fade

CHIPS = 128
"""In each antenna's code."""
_CODES_AT_ONCE, _SAMPLES_AT_ONCE = 16, 2**17
_SYNC_SNR = 24.0
"""The energy of the codes, over the noise, at which about half of the captures are recognised."""


@dataclass(frozen=True)
class Layout:
    """The lengths of a training waveform with `slots` pilot slots. The others are in samples.

    A pilot symbol is `guard + window + guard` long. The receiver averages the window alone, so the
    guards absorb its timing error, the clocks' drift and the filters' ringing.
    """

    antennas: int
    slots: int
    chip: int
    window: int
    guard: int

    @cached_property
    def segment(self) -> int:
        """One tone, or one code."""
        return CHIPS * self.chip

    @cached_property
    def header(self) -> int:
        """All antennas' tones and codes."""
        return 2 * self.segment * self.antennas

    @cached_property
    def symbol(self) -> int:
        """One pilot symbol, with its guards."""
        return self.window + 2 * self.guard

    @cached_property
    def pilots(self) -> int:
        """All pilot slots."""
        return self.slots * self.antennas * self.symbol

    @cached_property
    def period(self) -> int:
        """A whole number of the subcarrier's cycles."""
        return self.header + 4 * math.ceil(self.pilots / 4)

    @cached_property
    def capture(self) -> int:
        """A capture of this length holds one whole period, wherever it starts."""
        return 2 * self.period

    @cached_property
    def is_valid(self) -> bool:
        return self.chip > 0 and self.chip % 4 == 0 and self.guard >= 0


def plan_layout(prior: Complex, slots: int, window: int, sample_noise: float) -> Layout | None:
    """A layout whose header is found in all but about one fade in a thousand.

    `prior` is the channel's covariance, and `sample_noise` the variance of one sample's noise.
    Returns None if the pilots are so many that no guard could cover the clocks' drift.
    """
    antennas = len(prior)
    chip = 4 * max(round(_SYNC_SNR * sample_noise / (deep_fade(prior) * antennas * CHIPS * 4)), 1)
    # The guard covers the drift over a period, which itself grows with the guard.
    drift = CLOCK_TOLERANCE_PPM * 1e-6
    symbols = slots * antennas
    if 2 * drift * symbols > 0.6:
        return None
    unguarded = Layout(antennas, slots, chip, window, guard=0).period
    timing_error = max(chip / 2, window / 2) - 0.25
    guard = math.ceil((timing_error + drift * unguarded) / (1 - 2 * drift * symbols))
    return Layout(antennas, slots, chip, window, guard)


@dataclass(frozen=True, eq=False)
class FrameCode:
    """What makes a frame's training waveform its own.

    `header` [m, 2, segment] is what each antenna sends in its turn: a tone, and then a QPSK code.
    The `scramble` [slots, m] on the pilot symbols keeps them from forming spectral lines that
    could pass for that tone. `chips` [m, CHIPS] are the codes alone.
    """

    header: Complex
    scramble: Complex
    chips: Complex


def frame_code(layout: Layout, point: int, frame: int) -> FrameCode:
    """The code of this `frame` of this `point`, from a hash of the two numbers."""
    count = max(min(_CODES_AT_ONCE, _SAMPLES_AT_ONCE // layout.period), 1)
    return _frame_codes(layout, point, frame - frame % count, count)[frame % count]


@lru_cache(2)  # a stale capture asks for the frame before
def _frame_codes(layout: Layout, point: int, first: int, count: int) -> list[FrameCode]:
    """The codes of `count` frames. Making them together saves 5 % of a loopback frame."""
    antennas = layout.antennas
    size = antennas * (CHIPS + layout.slots)
    keys = (struct.pack("<IQ", point, frame) for frame in range(first, first + count))
    digests = b"".join(hashlib.shake_128(key).digest(size) for key in keys)
    symbols = QUARTER_TURNS.take(np.frombuffer(digests, np.uint8) & 3).reshape(count, size)
    chips = symbols[:, : antennas * CHIPS].reshape(count, antennas, CHIPS)
    scrambles = symbols[:, antennas * CHIPS :].reshape(count, layout.slots, antennas)
    headers = np.ones((count, antennas, 2, layout.segment), np.complex64)
    headers[:, :, 1] = chips.repeat(layout.chip, axis=2)
    return list(map(FrameCode, headers, scrambles, chips))


def training_waveform(layout: Layout, code: FrameCode, pilots: Complex) -> Complex:
    """One period [m, samples], for the pilot matrix `pilots`. The header has unit power."""
    antennas = layout.antennas
    carrier = np.tile(QUARTER_TURNS, layout.period // 4)
    waveform = np.zeros((antennas, layout.period), np.complex64)
    for antenna, header in enumerate(code.header.reshape(antennas, -1)):
        own = slice(antenna * len(header), (antenna + 1) * len(header))
        waveform[antenna, own] = header * carrier[own]
    symbols = (pilots.T.astype(np.complex64)[:, None] * code.scramble).reshape(antennas, -1)
    body = slice(layout.header, layout.header + layout.pilots)
    waveform[:, body] = symbols.repeat(layout.symbol, axis=1) * carrier[body]
    return waveform
