"""How long, and how often, to train a channel that is tracked. Not in the paper."""

import math
from typing import NamedTuple

import numpy as np

from dsp.allocation.power_rules import PowerRule
from dsp.arrays import Complex, Real
from dsp.estimation.channel_tracker import KEEPS_PHASE, MEMORIES
from dsp.estimation.kalman import settled_variance
from dsp.policy.length_selector import LengthSelector
from dsp.system_model import Link

LONGEST_PERIOD = 4
_WATCH_SNR = 5.0
"""Every four frames must together give an estimate of this SNR, so that a jump shows in time."""

_UNKNOWN = np.array([1e-4, 0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 1])
"""The shares of the channel's variance, left after training, at which a frame's worth is found."""

_PHASE_SNR = 0.75
"""An estimate of SNR γ and unknown phase adds about γ/(γ + 0.75) of its information to a filter."""


class Schedule(NamedTuple):
    """Train for `slots` in one frame of every `period`.

    Just before each training, the share `unknown` of the channel's variance will then be unknown.
    """

    slots: int
    period: int
    unknown: float


class Scheduler:
    """Finds the schedule that harvests most once the filters have settled.

    None trains less than it takes to notice a jump. Where training does not pay on a new channel,
    there is also one that spends only 1 % of the slots.
    """

    def __init__(self, link: Link, selector: LengthSelector) -> None:
        self._link, self._selector, iid_slots = link, selector, selector.iid_slots
        affordable = min(3 * iid_slots // 2, selector.longest) or selector.probe_slots
        watch = min(math.ceil(_WATCH_SNR * link.noise_variance), affordable)
        ladder = np.rint(np.geomspace(1, selector.longest, 32)).astype(int).tolist()
        options = [
            (slots, period)
            for period in range(1, LONGEST_PERIOD + 1)
            for slots in sorted({*ladder, watch, selector.probe_slots})
            if slots * LONGEST_PERIOD >= watch * period
        ]
        options += [(watch, 3 * selector.probe_period)] * (iid_slots == 0)
        self._slots, self._periods = np.array(options).T

    def best(self, prior: Complex, motion: Real, spacing: float, rule: PowerRule) -> Schedule:
        """The schedule with the largest E[surplus] - λk in a frame, at the price λ of `rule`.

        `prior` is R [m, m], and `motion` [models] is the probability of each of the tracker's
        models. Frames begin `spacing` frame lengths apart. A filter that leaves the share P of the
        variance unknown counts as one estimate with the noise P/(1 - P).
        """
        link, slots, periods = self._link, self._slots, self._periods
        level = np.trace(prior).real / link.antennas
        noises = [*(level * _UNKNOWN[:-1] / (1 - _UNKNOWN[:-1])), math.inf]
        worth = [self._selector.surplus(prior, noise, rule) for noise in noises]

        price = 0.0 if rule.goes_by_length else rule.price
        step = MEMORIES[:, None] ** (2 * spacing)
        kept, information = step**periods, slots * level / link.slot_noise
        wasted = _PHASE_SNR / (_PHASE_SNR + link.antennas * information) * ~KEEPS_PHASE[:, None]
        known = 1 - settled_variance(kept, information * (1 - kept * wasted))
        total = link.wpt_symbols(slots) * np.interp(1 - known, _UNKNOWN, worth) - price * slots
        # The frames without training, in as many equal stretches as the usual periods have frames.
        stretches = np.minimum(periods - 1, LONGEST_PERIOD - 1)
        length = (periods - 1) / np.maximum(stretches, 1)
        for stretch in range(LONGEST_PERIOD - 1):
            left = known * step ** (0.5 + (stretch + 0.5) * length)
            symbols = link.symbols * length * (stretch < stretches)
            total += symbols * np.interp(1 - left, _UNKNOWN, worth)
        best = int(np.argmax(motion @ total / periods))
        unknown = 1 - motion @ (known * kept)[:, best]
        return Schedule(int(slots[best]), int(periods[best]), float(unknown))
