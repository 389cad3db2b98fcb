"""How often and how long to train, given what is known of the channel. Not in the paper."""

import math
from typing import NamedTuple

import numpy as np

from dsp.allocation.power_rules import PowerRule
from dsp.arrays import Real
from dsp.estimation.channel_tracker import Hypotheses
from dsp.estimation.kalman import settled_variance
from dsp.policy.solver import Solution
from dsp.stopping.fixed_length import order_statistic_gain
from dsp.stopping.stop_distribution import Outcomes
from dsp.system_model import Link

LONGEST_PERIOD = 4
_WATCH_SNR = 5.0
"""Every four frames must together give an estimate of this SNR, so that a jump shows in time."""
_IDLE_SHARE = 0.03
"""Where training does not pay on a new channel, so small a share of the slots may go to it."""

_LOOKAHEAD_FRAMES = 48
"""A schedule is judged on the channels that may come so many frames from now."""
_STILL = 0.9999
"""A channel with a higher memory counts as standing still."""

_LEAST_LEAD, _LEAST_LEAD_IN_TRAINING = 0.02, 0.15
"""The plan's rule gives way only to a schedule that is expected to gain the first share over it.
Where it trains so little that there is less to gain, the second share of its training will do."""

_PHASE_SNR = 0.75
"""An estimate of SNR γ and unknown phase adds about γ/(γ + 0.75) of its information to a filter."""

_PRICE_STEPS = np.exp(np.linspace(0.16, -0.16, 5))

_DEVIATES = np.linspace(-2.5, 4, 14)
_CHANCES = np.exp(-(_DEVIATES**2) / 2) / np.exp(-(_DEVIATES**2) / 2).sum()
"""A normal distribution on a grid. It reaches further up, where the frames with power are."""


class Schedule(NamedTuple):
    """Train for `slots` in one frame of every `period`.

    Just before each training, the channel will then have the variance `unknown` along the beam.
    The schedule `beats_the_plan` if it is expected to harvest clearly more than the planned rule.
    """

    slots: int
    period: int
    unknown: float
    beats_the_plan: bool


class _Gains(NamedTuple):
    """A beam's `signal` [schedules, hypotheses, deviates], and its `variance` [..., 1]."""

    signal: Real
    variance: Real


class Scheduler:
    """Finds the schedule that harvests most once the filters have settled.

    `iid_slots` is the best fixed length for R = I at constant power. `probe_slots` is that or, if
    it is more and the frame has room, the s slots at which an estimate's SNR reaches 1. No length
    is above `longest`.

    A frame without training teaches nothing, so no schedule trains less than it takes to notice a
    jump. Only where training does not pay on a new channel is there one that hardly trains at all.
    """

    def __init__(self, link: Link, feedback_dimension: int, iid_slots: int) -> None:
        self._link = link
        self._reported = feedback_dimension
        self.iid_slots = iid_slots
        slots_for_unit_snr = min(math.ceil(link.slot_noise), math.ceil(link.longest_training / 2))
        self.probe_slots = max(iid_slots, slots_for_unit_snr)
        self.probe_share = (self.probe_slots + link.feedback_slots) / link.slots
        self.longest = min(3 * self.probe_slots, link.longest_training)
        affordable = min(3 * iid_slots // 2, self.longest) or self.probe_slots
        watch = min(math.ceil(_WATCH_SNR * link.noise_variance), affordable)
        ladder = np.rint(np.geomspace(1, self.longest, 12)).astype(int).tolist()
        options = [
            (slots, period)
            for period in range(1, LONGEST_PERIOD + 1)
            for slots in sorted({*ladder, watch, self.probe_slots})
            if slots * LONGEST_PERIOD >= watch * period
        ]
        if iid_slots == 0:
            options.append((watch, math.ceil(self.probe_share / _IDLE_SHARE)))
        self._slots, self._periods = np.array(options).T

    def best(
        self, channel: Hypotheses, spacing: float, rule: PowerRule, plan: Solution
    ) -> Schedule:
        """The schedule with the largest harvest under `rule`, which has the present price.

        Frames begin `spacing` frame lengths apart. The dynamic rule of the `plan` counts as its
        best fixed length, with its lead over that. The lead comes from seeing early how strong a
        frame is, so it shrinks as far as that is known beforehand.
        """
        link, slots, periods = self._link, self._slots, self._periods
        # The axes are the schedules, the hypotheses and the modes.
        noise, period = link.slot_noise / slots[:, None, None], periods[:, None, None]
        step = channel.memory[:, None] ** (2 * spacing)
        fresh = channel.fresh_share[:, None] * channel.eigenvalues
        lasting = channel.eigenvalues - fresh
        still_known = self._settled_knowledge(lasting / (noise + fresh), step**period)
        before = lasting * (1 - still_known * step**period) + fresh
        between = lasting * (1 - still_known * step ** (period / 2)) + fresh

        # Only what varies from frame to frame gives strong frames to pick. Doubt about the rest
        # does not, and nor does a drift that takes longer than a run.
        ahead = np.where(channel.memory[:, None] < _STILL, step**_LOOKAHEAD_FRAMES, 1.0)
        steady = ahead * (channel.known + channel.unknown)
        varying = (1 - ahead) * lasting + fresh
        after = before * noise / (before + noise)
        trained = self._gains(steady, varying, after, (before - after).sum(axis=-1))
        untrained = self._gains(steady, varying, between, np.zeros(1))

        budget = plan.budget or link.symbols
        harvest = self._harvest(trained, untrained, channel.probability, rule, budget)
        best = int(np.argmax(harvest))
        unknown = before[best].max(axis=-1) @ channel.probability

        usual = int(np.argmin(np.where(periods == 1, np.abs(slots - plan.fixed_slots), np.inf)))
        new_share = before[usual].sum(axis=-1) / (steady + varying).sum(axis=-1)
        lead = plan.lead * math.sqrt(np.minimum(new_share, 1) @ channel.probability)
        margin = min(_LEAST_LEAD, _LEAST_LEAD_IN_TRAINING * slots[usual] / link.slots)
        beats = harvest[best] > (1 + lead + margin) * harvest[usual]
        return Schedule(int(slots[best]), int(periods[best]), float(unknown), bool(beats))

    def _harvest(
        self, trained: _Gains, untrained: _Gains, chances: Real, rule: PowerRule, budget: float
    ) -> Real:
        """The mean harvest [schedules] of a frame that radiates the `budget`.

        On a steady channel a slightly better beam would get the peak in every frame, so each
        schedule gets the price at which it meets the budget. That price stays near the present one,
        and energy that is saved or overspent there counts at it: weak stretches save for strong.
        """
        link, slots, periods = self._link, self._slots, self._periods
        prices = rule.price * (_PRICE_STEPS if rule.price else np.ones(1))
        with_training = link.wpt_symbols(slots) / periods
        without = link.symbols * (1 - 1 / periods)
        harvest, sent = np.stack(
            [
                with_training * (_worth(rule.at_price(price), trained) @ chances)
                + without * (_worth(rule.at_price(price), untrained) @ chances)
                for price in prices
            ],
            axis=-1,
        )
        radiated = sent + (slots / periods)[:, None]
        met = np.array([np.interp(budget, *both) for both in zip(radiated, harvest, strict=True)])
        saved = np.maximum(budget - radiated[:, -1], 0)
        overspent = np.maximum(radiated[:, 0] - budget, 0)
        valued: Real = met + prices[-1] * saved - prices[0] * overspent
        return valued

    def _settled_knowledge(self, snr: Real, kept: Real) -> Real:
        """The share of the lasting part's variance that is known just after training.

        `snr` is that of one estimate, and the share `kept` of that part lasts until the next one.
        """
        information = snr * self._reported / self._link.antennas
        wasted = _PHASE_SNR / (_PHASE_SNR + information.sum(axis=-1, keepdims=True))
        return 1 - settled_variance(kept, information * (1 - kept * wasted))

    def _gains(self, steady: Real, varying: Real, unknown: Real, heard: Real) -> _Gains:
        """Those of the best beam in a frame.

        The channel has the power `steady` and the variance `varying` on each mode. In the frame,
        the variance `unknown` will remain. The known power ‖μ‖², of which `heard` comes from the
        frame's own training, is taken to have a gamma distribution.
        """
        power = steady + varying
        total = power.sum(axis=-1)
        unknown = unknown * np.minimum(total / unknown.sum(axis=-1), 1)[..., None]
        known = np.maximum(total - unknown.sum(axis=-1), 1e-12)
        scattered = np.maximum(varying - unknown, 0)
        spread = np.minimum((scattered * (scattered + 2 * steady)).sum(axis=-1) / known**2, 1)
        # The beam points where the known power lies, and is no worse than the strongest mode.
        along = steady + scattered + 1e-12
        variance = (along * unknown).sum(axis=-1) / along.sum(axis=-1)
        antennas = self._link.antennas
        reported = order_statistic_gain(antennas, self._reported) / (2 * antennas)
        known = known - (1 - reported) * np.minimum(heard, known)
        variance = np.maximum(variance, power.max(axis=-1) - known)
        # Wilson and Hilferty: the cube root of a gamma variable is nearly normal.
        ninth = spread[..., None] / 9
        shape = np.maximum(1 - ninth + np.sqrt(ninth) * _DEVIATES, 0) ** 3
        return _Gains(shape * (known / (shape @ _CHANCES))[..., None], variance[..., None])


def _worth(rule: PowerRule, gains: _Gains) -> Real:
    """The mean harvest and power [2, schedules, hypotheses] of one WPT symbol under `rule`."""
    signal = gains.signal
    variance = np.broadcast_to(gains.variance, signal.shape).ravel()
    zeros = np.zeros(signal.size)
    outcomes = Outcomes(
        slots=zeros.astype(int),
        probability=zeros,
        believed_gain=signal.ravel() + variance,
        believed_variance=variance,
        width=zeros,
        signal=signal.ravel(),
        variance=variance,
    )
    power = rule.mean_power(outcomes)
    worth: Real = np.reshape([rule.harvest(outcomes, power), power], (2, *signal.shape)) @ _CHANCES
    return worth
