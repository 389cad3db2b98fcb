"""The leakage of an array's oscillators, which is at the beam's own frequency and adds to it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from dsp.method_names import UNTRAINED
from dsp.units import to_db
from hil.bench.survey.surveyor import Levels, Surveyor
from hil.config.keys.devices import TransmitterConfig
from hil.plans.plan import Plan

_WARN_ABOVE = 0.05
_HIDES_TRAINING = 0.05
"""Over one antenna at P0. On the emulator, no frame is found from about 0.065 on."""
_SAMPLES = (2**13, 2**14, 2**15, 2**16, 2**17, 2**18)
_AUDIBLE = 50
"""Noise alone reads as a tone of less than this many times its variance over the samples."""
_ANY_PHASE = 0.5
"""The mean of cos²θ if θ is uniform."""


@dataclass(frozen=True)
class Leakage:
    """The sum of all radios' leaks at the receiver, and what it does to the best beam at P0.

    Each leak arrives with a phase of its own, so the sum is measured. It holds until the radios
    drift or are retuned. `power` is over full scale, and `ratio` is that over the beam's. If the
    sum is under the noise, it is not `heard`, and these are the most that they can be.

    At the phase θ from the beam, it changes the power by the share 2·√ratio·cos θ + ratio.
    `alignment` is the mean of cos²θ over the frames.
    """

    heard: bool
    power: float
    ratio: float
    alignment: float
    antennas: int

    @classmethod
    def measure(cls, surveyor: Surveyor, levels: Levels, plans: Iterable[Plan]) -> "Leakage":
        """One capture of a beam of zeros, as short as the noise allows.

        Call this after `levels` were taken, which leaves the attenuators as the frames have them.
        """
        antennas, beam_power = surveyor.antennas, float(levels.antenna_power.sum())
        faintest_that_matters = beam_power * _WARN_ABOVE**2 / (4 * _ANY_PHASE)
        needed = _AUDIBLE * levels.sample_noise / faintest_that_matters
        samples = next((count for count in _SAMPLES if count >= needed), _SAMPLES[-1])
        reading = surveyor.power(np.zeros(antennas, complex), samples)
        faintest_heard = max(_AUDIBLE * reading.noise / samples, 1e-30)
        heard, power = reading.tone > faintest_heard, max(reading.tone, faintest_heard)
        if heard:  # each antenna was surveyed with the leakage in its power
            beam_power = max(beam_power - antennas * power, faintest_heard)
        alignment = max(_alignment(plan, levels.sample_noise / power) for plan in plans)
        return cls(heard, power, power / beam_power, alignment, antennas)

    @property
    def typical_change(self) -> float:
        """The rms share by which a frame's energy is off.

        The survey's unit of power has the leakage in it too, which lowers every frame alike.
        """
        unit = 1 + self.antennas * self.ratio
        bias = (1 + self.ratio) / unit - 1
        scatter = 2 * math.sqrt(self.ratio * self.alignment) / unit
        return math.hypot(bias, scatter)

    @property
    def largest_change(self) -> float:
        """The share by which the received power rises if the leakage is in phase with the beam."""
        return 2 * math.sqrt(self.ratio) + self.ratio

    @property
    def record(self) -> dict[str, float | bool]:
        return {
            "heard": self.heard,
            "power_dbfs": to_db(self.power),
            "over_beam_db": to_db(self.ratio),
            "typical_change": self.typical_change,
        }

    def warnings(self, transmitter: TransmitterConfig) -> list[str]:
        """With the cures that are left to such a `transmitter`, in the keys that it states."""
        hides_training = self.antennas * self.ratio > _HIDES_TRAINING
        if not (self.heard and (hides_training or self.typical_change > _WARN_ABOVE)):
            return []
        effect = (
            f"It changes such a frame's energy by about {100 * self.typical_change:.0f} % (by "
            f"{100 * self.largest_change:.0f} % if the two are in phase), and a weaker beam's more"
        )
        if hides_training:
            effect += ". It can also hide the training, so that frames fail with no_sync"
        # A part of the leakage passes the radio's attenuator by, so it is less at a higher gain.
        more_gain = f"{transmitter.power_key} and add as much attenuation after the ports"
        if transmitter.calibrate_quadrature:
            cure = f"Raise {more_gain}"
        else:
            cure = f"Set bench.transmitter.calibrate_quadrature, or raise {more_gain}"
        return [
            f"The oscillators' leakage arrives at {to_db(self.ratio):.0f} dB against the best beam "
            f"at P0, and at its frequency. {effect}. {cure}"
        ]


def _alignment(plan: Plan, noise_over_leakage: float) -> float:
    """The mean of cos²θ, where θ is the phase between a frame's beam and the leakage.

    Training puts a beam at right angles to the leakage, as well as it can measure both. After k
    slots the beam's phase has the variance σ²/2k, and the leakage's has one from the noise of the
    capture. Any other beam meets the leakage at any phase.
    """
    is_untrained = plan.point.config.beamformer in UNTRAINED
    if plan.layout is None or is_untrained or plan.tracks or plan.own_policy:
        return _ANY_PHASE
    chances = plan.prediction.length_probability
    slots = np.arange(1, len(chances))
    variances = (plan.link.noise_variance / slots + noise_over_leakage / plan.layout.capture) / 2
    return float(chances[0] * _ANY_PHASE + chances[1:] @ np.minimum(variances, _ANY_PHASE))
