"""One radio's kind of waveform, and the synchroniser that finds a frame and reads its pilots.

Nothing is carried over from earlier captures. The pilots take no part in the search, and the header
takes none in the channel estimate, so the estimate has just the error that the paper assumes.

A stored capture replays to the last bit only while the arithmetic on its pilots keeps its order.
"""

import cmath
import math
from collections.abc import Callable, Iterator
from functools import lru_cache, partial

import numpy as np

from dsp.arrays import Complex, mean_power, oscillator
from dsp.waveform.header_search import (
    STEPS_PER_CHIP,
    LocalSearch,
    detection_threshold,
    find_tones,
    find_tones_near,
    realigned_start,
    scores_everywhere,
)
from dsp.waveform.iq_signals import SUBCARRIER
from dsp.waveform.one_radio_signals import (
    FrameCode,
    Layout,
    frame_code,
    plan_layout,
    training_waveform,
)
from dsp.waveform.training import Acquisition, Waveform

_STALE = -1
"""In place of a start: the capture holds the frame before."""


class Synchroniser:
    """Looks for the frame with this `code`.

    The beam waits for `acquire`, so what does not depend on the samples is made beforehand.

    `previous` gives the code of the frame before. A stale capture that holds that frame is then
    turned down without a search of every start, which takes four times as long.

    `hint` is the carrier offset to expect, in cycles per sample. It saves a third of the time, and
    does not change what is found.
    """

    def __init__(
        self,
        layout: Layout,
        code: FrameCode,
        previous: Callable[[], FrameCode] | None = None,
        hint: float | None = None,
    ) -> None:
        self._layout, self._code, self._previous, self._hint = layout, code, previous, hint
        self._unscramble = code.scramble.ravel().conj() / layout.window
        self._window = np.zeros(layout.symbol, np.complex64)
        self._window[layout.guard : layout.guard + layout.window] = 1
        # Times a carrier offset, this is the exponent that undoes it at each pilot symbol.
        self._derotation = np.arange(code.scramble.size) * (-2j * math.pi * layout.symbol)

    def acquire(self, samples: Complex) -> Acquisition | None:
        """The frame in `samples` [count], or None if no whole period of it is there."""
        layout = self._layout
        count = len(samples)
        latest = count - layout.period
        segment = layout.segment
        header_length = layout.header
        if latest < 0:
            return None
        # The mixer repeats after two segments, so the samples are laid out in rows of that length.
        # The zeros at the end let the search run past the last sample.
        mixer_period = 2 * segment
        rows = np.zeros((count // mixer_period + 2, mixer_period), np.complex64)
        without_dc = rows.ravel()
        without_dc[:count] = samples - complex(np.add.reduce(samples)) / count
        for cycles, likely in self._tones(without_dc[: latest + header_length]):
            baseband = (rows * _mixer(cycles, mixer_period)).ravel()
            start = self._find_codes(baseband, likely, latest)
            if start is not None:
                break
        if start is None or start == _STALE:
            return None

        header = baseband[start : start + header_length].reshape(self._code.header.shape)
        # An antenna's code follows its tone by one segment, through the same channel.
        sums = np.vecdot(self._code.header, header).tolist()
        drift = cmath.phase(sum(tone.conjugate() * code for tone, code in sums))
        residual = drift / (2 * math.pi * segment)

        body = baseband[start + header_length : start + header_length + layout.pilots]
        symbols = np.vecdot(self._window, body.reshape(-1, len(self._window)))
        symbols *= self._unscramble
        symbols = symbols * np.exp(self._derotation * residual)
        header_power, noise_variance = _power_and_noise(header[:, 0], layout)
        return Acquisition(
            start=start,
            carrier_offset=cycles / mixer_period + residual - SUBCARRIER,
            symbols=symbols.reshape(layout.slots, layout.antennas),
            header_power=header_power,
            noise_variance=noise_variance,
        )

    def _tones(self, samples: Complex) -> Iterator[tuple[int, int]]:
        """The frequencies and starts to try: near the hint, and then in the whole band."""
        near = None if self._hint is None else find_tones_near(samples, self._layout, self._hint)
        if near:
            yield near
        anywhere = find_tones(samples, self._layout)
        if anywhere != near:
            yield anywhere

    def _find_codes(self, baseband: Complex, likely: int, latest: int) -> int | None:
        """The sample, up to `latest`, at which the header starts, or None, or `_STALE`.

        The starts around the likely ones are tried first, and all of them only if that shows no
        clear peak. Each try meets the threshold of the full search, so the short cut adds no false
        frame and loses no true one.
        """
        layout, codes = self._layout, self._code.chips
        step = layout.chip // STEPS_PER_CHIP
        starts = latest // step + 1
        threshold = detection_threshold(layout.antennas, starts)
        for guess in self._guesses(baseband, likely, latest):
            first = min(max((guess - layout.segment // 2) // step, 0), starts - 1)
            nearby = LocalSearch(baseband, first, layout)
            best, score = nearby.peak(codes)
            if score > threshold:
                # A header at one end of the capture is also at the other. The full search picks.
                if best is not None and STEPS_PER_CHIP <= best < starts - STEPS_PER_CHIP:
                    return best * step
                break
            if self._previous and nearby.peak(self._previous().chips)[1] > threshold:
                return _STALE
        scores = scores_everywhere(baseband, codes, layout, starts)
        best = int(scores.argmax())
        return best * step if scores[best] > threshold else None

    def _guesses(self, baseband: Complex, likely: int, latest: int) -> Iterator[int]:
        if likely > latest:  # the tones of a period that is cut short, so try the one before
            likely -= self._layout.period
        yield likely
        moved = realigned_start(baseband, self._layout, likely)
        if moved != likely:
            yield moved


@lru_cache(8)  # the carrier offset hardly changes from frame to frame
def _mixer(cycles: int, count: int) -> Complex:
    return oscillator(-cycles / count, count)


def _power_and_noise(tones: Complex, layout: Layout) -> tuple[float, float]:
    """The mean power of `tones` [m, samples], and the noise variance of one pilot symbol.

    The noise comes from the differences of neighbouring blocks, which a residual carrier offset
    hardly changes. The power is that of each tone's sum, which it can lower by up to 0.9 dB.
    """
    inner = tones[:, layout.chip : -layout.chip]
    pairs = inner[:, ::2] + inner[:, 1::2]
    blocks = pairs[:, ::2] + pairs[:, 1::2]  # sums of four samples
    count = blocks.shape[1]
    block_noise = mean_power(blocks[:, 1:] - blocks[:, :-1]) / 2
    power = mean_power(np.add.reduce(blocks, axis=1)) / count**2 - block_noise / count
    return max(power / 16, 0.0), block_noise / (4 * layout.window)


class OneRadio(Waveform[Layout]):
    """The antennas take turns in time."""

    layout_class = Layout
    tone_offset = SUBCARRIER
    shares_phase = True

    def layout(self, prior: Complex, slots: int, window: int, sample_noise: float) -> Layout | None:
        return plan_layout(prior, slots, window, sample_noise)

    def survey_layout(self, antennas: int) -> Layout:
        return Layout(antennas, slots=4, chip=8, window=64, guard=8)

    def samples(self, layout: Layout, point: int, frame: int, pilots: Complex) -> Complex:
        return training_waveform(layout, frame_code(layout, point, frame), pilots)

    def finder(
        self,
        layout: Layout,
        point: int,
        frame: int,
        may_start_late: bool = False,
        offset_hint: float | None = None,
    ) -> Synchroniser:
        previous = partial(frame_code, layout, point, frame - 1) if frame else None
        return Synchroniser(layout, frame_code(layout, point, frame), previous, offset_hint)
