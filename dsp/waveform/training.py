"""What every kind of training waveform answers, so that no other code asks which kind it is."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar, Generic, Protocol, TypeVar

import numpy as np
from scipy import fft, special

from dsp.arrays import Complex, oscillator, power_of
from dsp.units import to_db
from dsp.waveform.iq_signals import SUBCARRIER
from dsp.waveform.preamble import orthogonal_pilots

_FOLLOW_SNR = 25.0
"""The SNR that an antenna's pilots together must have before they correct the carrier offset."""

FALSE_ALARM = 1e-6
"""A bound on the chance that a capture passes for a frame that it does not hold."""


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

    @property
    def snr_db(self) -> float | None:
        """Of one symbol from one antenna. None if no signal or no noise was seen."""
        if not (self.header_power and self.noise_variance):
            return None
        return to_db(self.header_power / self.noise_variance)


class TrainingLayout(Protocol):
    """The lengths of a training waveform, as a frozen dataclass of whole numbers."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    @property
    def antennas(self) -> int: ...

    @property
    def slots(self) -> int: ...

    @property
    def period(self) -> int:
        """The samples after which it repeats."""

    @property
    def capture(self) -> int:
        """The samples that a receiver needs, wherever in a period they start."""

    @property
    def is_valid(self) -> bool: ...

    def __hash__(self) -> int: ...


class FrameFinder(Protocol):
    def acquire(self, samples: Complex) -> Acquisition | None:
        """The frame in `samples` [count], or None if they do not hold it."""


LayoutT = TypeVar("LayoutT", bound=TrainingLayout)


class Waveform(ABC, Generic[LayoutT]):
    """How a transmitter sends its pilots and its tone, and how a receiver finds them."""

    layout_class: type[LayoutT]

    tone_offset: float
    """How far the WPT tone is above the transmit oscillator, in cycles per sample."""

    shares_phase: bool
    """Whether the antennas keep their phases against each other, as the ports of one radio do.

    If not, a pilot cannot leave several antennas at once, a change of gain turns one against the
    others, and a beam can fade within a frame.
    """

    feature: tuple[str, str] | None = None
    """What a separate receiver must announce to hear it, and what it cannot do otherwise."""

    @property
    def meets_leakage(self) -> bool:
        """Whether the oscillators leak at the tone's own frequency, and so add to a beam."""
        return self.tone_offset == 0

    @abstractmethod
    def layout(
        self, prior: Complex, slots: int, window: int, sample_noise: float
    ) -> LayoutT | None:
        """One whose header is found in nearly every fade, or None if the `slots` are too many.

        `prior` [m, m] is the channel's covariance. A pilot symbol has the energy of `window`
        samples, and `sample_noise` is the variance of one sample's noise.
        """

    @abstractmethod
    def survey_layout(self, antennas: int) -> LayoutT:
        """For measuring a bench before a run: a long header, and a few slots of strong pilots."""

    @abstractmethod
    def samples(self, layout: LayoutT, point: int, frame: int, pilots: Complex) -> Complex:
        """One period [m, samples] of this frame's training, for the pilot matrix [m, m]."""

    @abstractmethod
    def finder(
        self,
        layout: LayoutT,
        point: int,
        frame: int,
        may_start_late: bool = False,
        offset_hint: float | None = None,
    ) -> FrameFinder:
        """What finds this frame in a capture.

        If an antenna `may_start_late`, a first capture without it can be turned down.
        `offset_hint` is the carrier offset to expect, in cycles per sample, and only saves time.
        """

    def mean_power(self, layout: LayoutT) -> float:
        """What all antennas together send while they train, in units of P0."""
        return _power_and_band(self, layout)[0]

    def occupied_band(self, layout: LayoutT) -> tuple[float, float]:
        """The band with 99 % of the power before any filter, in cycles per sample from the tone."""
        return _power_and_band(self, layout)[1]


_BAND_SHARE = 0.99


@cache
def _power_and_band(
    waveform: Waveform[LayoutT], layout: LayoutT
) -> tuple[float, tuple[float, float]]:
    samples = waveform.samples(layout, 0, 0, orthogonal_pilots(layout.antennas))
    spectrum = np.fft.fftshift(power_of(np.fft.fft(samples)).sum(axis=0, dtype=float))
    below = np.cumsum(spectrum) / spectrum.sum()
    edges = np.searchsorted(below, [(1 - _BAND_SHARE) / 2, (1 + _BAND_SHARE) / 2])
    low, high = (edges / layout.period - 0.5 - SUBCARRIER).tolist()
    return float(power_of(samples).mean(axis=1).sum()), (low, high)


def follow_pilots(symbols: Complex, noise_variance: float) -> Complex:
    """`symbols` [slots, m] without the steady turn of phase that is left in them.

    A radio's filters smear short chips, which leaves the header's carrier offset a little wrong.
    Over many slots that error turns the pilots against each other, and their mean shrinks. The
    turn θ per slot that is taken out maximises Σᵢ |Σₖ y[k, i]·exp(-jθk)|². Pilots that stand too
    little above `noise_variance`, that of one symbol, would only fit their noise, and are kept.
    """
    slots, antennas = symbols.shape
    steps = 64 * slots
    fit = power_of(fft.fft(symbols, steps, axis=0)).sum(axis=1) / slots
    best = int(fit.argmax())
    if slots < 2 or fit[best] < _FOLLOW_SNR * antennas * noise_variance:
        return symbols
    turn = (best / steps + 0.5) % 1 - 0.5
    return symbols * oscillator(-turn / antennas, symbols.size).reshape(symbols.shape)


def deep_fade(prior: Complex) -> float:
    """The ‖h‖²/m that one Rayleigh fade in a thousand falls under, but no less than 0.01.

    The covariance `prior` [m, m] counts as m²/‖R‖² independent branches.
    """
    branches = len(prior) ** 2 / float(power_of(prior).sum())
    return max(float(special.gammaincinv(branches, 1e-3)) / branches, 0.01)
