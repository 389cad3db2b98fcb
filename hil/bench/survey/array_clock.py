"""Whether the radios of an array run on one reference clock, and how their phases drift."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Real
from hil.bench.survey.surveyor import Surveyor
from hil.devices.protocols import OpenRadio
from hil.loop.feedback.proxy import coefficients

LARGEST_OFFSET_PPM = 0.025
_SAMPLES = 2**16
_FEWEST_ROUNDS, _SURE = 3, 4.0
"""An offset counts once it is so many standard errors from zero."""


@dataclass(frozen=True)
class Frequencies:
    """Each radio's carrier against the others', in ppm, and the standard error of that."""

    radios: Sequence[OpenRadio]
    offsets_ppm: Real
    error_ppm: float

    @classmethod
    def measure(
        cls, surveyor: Surveyor, radios: Sequence[OpenRadio], carrier_hz: float, most_rounds: int
    ) -> "Frequencies":
        """Each radio sends a tone in turn, round after round, so the receiver's own drift
        cancels."""
        firsts = np.cumsum([0, *(radio.ports for radio in radios[:-1])])
        beams = np.eye(surveyor.antennas, dtype=complex)[firsts]
        rounds: list[list[float]] = []
        while True:
            heard = [surveyor.power(beam, _SAMPLES).carrier_offset_hz or 0.0 for beam in beams]
            rounds.append([hertz / carrier_hz * 1e6 for hertz in heard])
            if len(rounds) < _FEWEST_ROUNDS:
                continue
            apart = np.array(rounds) - np.median(rounds, axis=1, keepdims=True)
            error = math.sqrt(2 * apart.var(axis=0, ddof=1).mean() / len(rounds))
            if len(rounds) >= most_rounds or _SURE * error < LARGEST_OFFSET_PPM / 2:
                break
        means = apart.mean(axis=0)
        # The common clock is the one that most radios are near. Of two, the first stands for it.
        common = means[np.abs(means[:, None] - means).sum(axis=1).round(9).argmin()]
        return cls(radios, means - common, error)

    @property
    def finding(self) -> str:
        listed = ", ".join(f"{offset:+z.3f}" for offset in self.offsets_ppm)
        return f"{listed} ppm between the radios, with a standard error of {self.error_ppm:.3f}"

    @property
    def advice(self) -> str:
        """Names the radios that are not on the common clock, if any."""
        least = max(LARGEST_OFFSET_PPM, _SURE * self.error_ppm)
        strays = [
            f"{radio.uri} is {offset:+.3f} ppm off"
            for radio, offset in zip(self.radios, self.offsets_ppm, strict=True)
            if abs(offset) > least
        ]
        if not strays:
            return ""
        other = (
            f" {self.radios[0].uri}, so one of the two is not on" if len(self.radios) == 2 else ""
        )
        return (
            f"{' and '.join(strays)}{other} the common reference clock, and no beam will hold. "
            "Check the cable at its CLK_IN, and that `fw_printenv refclk_source` there says "
            "external"
        )


def drift_rate(surveyor: Surveyor, span_s: float) -> float:
    """How fast the antennas' phases move apart, in radians a second, rms over the antennas.

    It is the slope of their phases in soundings that follow one another for `span_s`.
    """
    times: list[float] = []
    channels, began = [], time.perf_counter()
    while len(times) < 4 or times[-1] < span_s:
        channels.append(coefficients(surveyor.sound()))
        times.append(time.perf_counter() - began)
    heard = np.array(channels)
    weights = np.abs(heard).mean(axis=0) ** 2
    phases = np.unwrap(np.angle(heard * heard[:, [weights.argmax()]].conj()), axis=0)
    slopes = np.polyfit(times, phases, 1)[0]
    spread = slopes - np.average(slopes, weights=weights)
    return math.sqrt(np.average(spread**2, weights=weights))
