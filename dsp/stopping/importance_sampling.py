"""Outcomes that are precise enough to set a price, where they have to be sampled.

A power rule sends in few frames, so few samples decide what it spends. Here the samples are drawn
more often where it sends, and weighted back, in batches until their mean is known well enough.
"""

from collections.abc import Callable
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np

from dsp.arrays import Index, Real, power_of
from dsp.beamforming.steering_rule import Steering
from dsp.stopping.monte_carlo import MonteCarloTraining, Tilt
from dsp.stopping.stop_distribution import Outcomes
from dsp.stopping.stopping_rule import StoppingRule
from dsp.system_model import GaussianChannel

TARGET_ERROR = 0.0012
"""The relative standard error at which sampling ends. 0.5 % is four of them."""
_FEWEST_BATCHES, _MOST_BATCHES = 6, 48
_RANKS = 2048


class Sampled(NamedTuple):
    """`outcomes`, and the relative standard `error` of the energy sent or received on them."""

    outcomes: Outcomes
    error: float


def precise_outcomes(
    steering: Steering,
    channel: GaussianChannel,
    stopping: StoppingRule,
    typical_slots: int,
    power: Callable[[Outcomes], Real],
) -> Sampled:
    """How training ends under `stopping`, sampled for a rule that sends about `power` [points].

    The samples are independent of those on which `stopping` was fitted and chosen.
    """
    link = steering.link
    tilt, anchor = _fit_tilt(MonteCarloTraining(steering, channel), stopping, typical_slots, power)
    # Beyond 64 antennas a batch keeps its size and takes ever longer, so fewer are allowed.
    most = max(round(_MOST_BATCHES * min(64 / link.antennas, 1) ** 2), 3)
    batches: list[Outcomes] = []
    sums = []
    error = np.inf
    while len(batches) < most and error > TARGET_ERROR:
        frames = MonteCarloTraining(steering, channel, 2 + len(batches), tilt)
        batch = Outcomes.join([part for _, part in frames.stops(stopping, anchor)])
        batches.append(batch)
        sent = link.wpt_symbols(batch.slots) * power(batch)
        sums.append([batch.mean(sent + batch.slots), batch.mean(sent * batch.gain)])
        if len(batches) >= min(_FEWEST_BATCHES, most):
            spread = np.std(sums, axis=0, ddof=1) / np.maximum(np.mean(sums, axis=0), 1e-30)
            error = spread.max() / np.sqrt(len(sums))
    return Sampled(_merged(Outcomes.join(batches)), float(error))


def _fit_tilt(
    frames: MonteCarloTraining,
    stopping: StoppingRule,
    typical_slots: int,
    power: Callable[[Outcomes], Real],
) -> tuple[Tilt, int]:
    """The mean and variance of the points whose frames get power, and those frames' mean length.

    That is one step of the cross-entropy method. A shift or a variance that could be mere
    sampling error is left out.
    """
    sent, slots = np.zeros((2, len(frames.white)))
    for _ in range(2):  # the points stand for the estimate at the length that the first pass finds
        for rows, part in frames.stops(stopping, typical_slots):
            sent[rows] = power(part)
            slots[rows] = part.slots
        if stopping.is_fixed or not sent.any():
            break
        anchor = typical_slots
        typical_slots = round(np.average(slots, weights=sent))
        if anchor == typical_slots:
            break
    # Idle frames keep a share, since the mean length and the outage need them.
    share = sent + 0.3 * sent.mean() + 1e-30
    share /= share.sum()
    chance = 3 * np.sqrt(share @ share)
    shift = share @ frames.white
    shift[np.abs(shift) < chance] = 0
    variance = share @ power_of(frames.white - shift)
    return Tilt(shift, np.where(variance > 1 + chance, variance, 1.0)), typical_slots


def _merged(outcomes: Outcomes) -> Outcomes:
    """Far fewer points, of total probability 1: each is the mean of samples that nearly agree."""
    believed, true = (np.maximum(gain, 1e-30) for gain in (outcomes.believed_gain, outcomes.gain))
    edges = np.sort(believed)[:: max(len(believed) // _RANKS, 1)]
    key: Index = outcomes.slots.astype(np.int64) * (len(edges) + 1) + np.searchsorted(
        edges, believed
    )
    for place in (
        32 + 6 * np.log(true / believed),
        12 * np.sqrt(outcomes.believed_variance / believed),
        12 * np.sqrt(outcomes.variance / true),
    ):
        key = 64 * key + np.clip(np.rint(place), 0, 63).astype(np.int64)
    group = np.unique(key, return_inverse=True)[1]
    mass = np.bincount(group, outcomes.probability)
    means: dict[str, Any] = {
        column.name: np.bincount(group, outcomes.probability * getattr(outcomes, column.name))
        / mass
        for column in fields(Outcomes)
    }
    exact = {"slots": np.rint(means["slots"]).astype(int), "probability": mass / mass.sum()}
    return Outcomes(**means | exact)
