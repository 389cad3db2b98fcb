"""The live loop in small, and the references that the policies with memory are held against."""

import numpy as np
from scipy import stats

from dsp.arrays import beam_gain, squared_norm
from dsp.policy.rules import TrainedFrames
from dsp.streams import complex_normal
from hil.config.load import load
from hil.plans.planner import make_plan
from tests.support import SYMBOL


def plan_of(settings):
    return make_plan(load({}, SYMBOL | settings).points[0])


def estimates_of(link, channel, frame, slots):
    """A frame's LS estimate after each of so many slots. Its noise goes by its number."""
    noise = np.random.default_rng(frame).normal(size=(slots, link.antennas, 2)) @ [1, 1j]
    lengths = np.arange(1, slots + 1)[:, None]
    return channel + np.sqrt(link.slot_noise / 2) * noise.cumsum(axis=0) / lengths


def play(plan, policy, channels, first=0, fails=lambda frame: False):
    """Gives each frame's slots, power, gain and radiated energy."""
    link, rows = plan.link, []
    for frame, channel in enumerate(channels, first):
        rules, slots, estimate = policy.rules, 0, None
        assert rules.stopping.longest <= policy.longest_training
        if fails(frame):
            policy.observe(None, None, rules.stopping.longest, None)
            rows.append((0, 0, 0, rules.stopping.longest))
            continue
        if longest := rules.stopping.longest:
            slots, estimate = rules.decide(estimates_of(link, channel, frame, longest))
        trained = TrainedFrames(
            np.array([frame]), slots, estimate, lambda n=frame: np.random.default_rng(n)
        )
        beam, (power,) = policy.aim(trained)
        gain, radiated = (
            beam_gain(channel, beam.weights[0]),
            slots + link.wpt_symbols(slots) * power,
        )
        reading = plan.harvester.dc_power(np.array([power * gain * plan.unit_power_w]))[0]
        policy.observe(slots, estimate, radiated, reading)
        rows.append((slots, power, gain, radiated))
    return np.array(rows).T


def energies(played):
    """Each frame's received energy: what it radiated in WPT, times its gain."""
    slots, _, gain, radiated = played
    return (radiated - slots) * gain


def without_common_phase(channels, seed=1):
    return channels * np.exp(2j * np.pi * np.random.default_rng(seed).random((len(channels), 1)))


def turning_kalman(link, channels, memory):
    """The frames' energies under a Kalman filter for R = I, at its best fixed length.

    It is told ρ, and turns each estimate onto its prediction. Each length is run three times.
    """
    rng, lengths = np.random.default_rng(5), np.arange(1, min(link.longest_training, 24) + 1)
    noise = link.slot_noise / lengths[:, None]
    mean, variance, gains = np.zeros((3, len(lengths), link.antennas), complex), 1.0, []
    for channel in channels:
        heard = channel + np.sqrt(noise) * complex_normal(rng, mean.shape)
        mean, variance = memory * mean, memory**2 * variance + 1 - memory**2
        heard *= np.exp(-1j * np.angle(np.vecdot(mean, heard)))[..., None]
        gain = variance / (variance + noise)
        mean, variance = mean + gain * (heard - mean), (1 - gain) * variance
        gains.append(np.mean(abs(mean.conj() @ channel) ** 2 / squared_norm(mean), axis=0))
    each = np.array(gains) * link.wpt_symbols(lengths)
    return each[:, each.mean(axis=0).argmax()]


def hindsight(plan, channels, first=0):
    """The mean energy at the one price that just spends the budget on these frames, for R = I.

    The noise is that of `play`. The joint rule gets the best of 13 stopping rules around its own.
    """
    link, rules, solution = plan.link, plan.rules, plan.solution
    stoppings = [rules.stopping]
    if solution.stopping_at:
        prices = rules.power_rule.price * np.exp(0.1 * np.arange(-8, 5))
        stoppings = [solution.stopping_at(price) for price in prices]
    longest, found = max(stopping.longest for stopping in stoppings), []
    paths = np.array([estimates_of(link, h, n, longest) for n, h in enumerate(channels, first)])
    for stopping in stoppings:
        stops = stopping.stops(slice(1, None), squared_norm(paths[:, : stopping.longest]))
        slots = 1 + stops.argmax(axis=1)
        heard, unknown = paths[np.arange(len(paths)), slots - 1], link.posterior_variance(slots)
        score = unknown + (1 - unknown) ** 2 * squared_norm(heard)
        if rules.power_rule.goes_by_length:
            score = rules.power_rule.length_scores.take(slots, mode="clip")
        rank = np.unique(-score, return_inverse=True)[1]
        sent = rules.power_rule.peak * link.wpt_symbols(slots)
        received = sent * beam_gain(channels, heard.conj()) / squared_norm(heard)
        cost, income = (np.append(0, np.bincount(rank, v).cumsum()) for v in (sent, received))
        found.append(np.interp(solution.budget * len(paths) - slots.sum(), cost, income))
    return max(found) / len(paths)


def quantile_rule(plan, channels, first=0):
    """The mean energy of a plain rule for CPA and R = I, with the noise of `play`.

    It sends if the frame's rank, among all so far and 200 planned ones, lies within the budget that
    is left for each frame that is left.
    """
    link, slots, peak = plan.link, plan.rules.stopping.longest, plan.rules.power_rule.peak
    heard = np.array([estimates_of(link, h, n, slots)[-1] for n, h in enumerate(channels, first)])
    planned = stats.gamma(link.antennas, scale=1 + link.slot_noise / slots)
    scores = np.append(planned.ppf((np.arange(200) + 0.5) / 200), squared_norm(heard))
    gains = beam_gain(channels, heard.conj()) / squared_norm(heard)
    left, total = len(channels) / peak, 0
    for frame, gain in enumerate(gains):
        if np.mean(scores[: 200 + frame] > scores[200 + frame]) < left / (len(gains) - frame):
            total += min(left, 1) * gain
            left -= min(left, 1)
    return peak * link.wpt_symbols(slots) * total / len(gains)


def trace_in(path):
    trace = np.load(path)
    return trace / np.sqrt(np.mean(abs(trace) ** 2))
