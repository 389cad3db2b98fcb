"""When to stop training: thresholds on ‖ĥ_LS‖², and the Bellman equation that gives them.

Entry k of a threshold array is the ‖ĥ_LS‖² at which to stop after k slots, or infinity for never.
The array ends at its first zero, which is the longest that training can take.
"""

import numpy as np

from dsp.arrays import Real
from dsp.chain import EstimateChain
from dsp.link import Link


def fixed_thresholds(training_slots: int) -> Real:
    """A fixed length, written as thresholds."""
    return np.append(np.full(training_slots, np.inf), 0.0)


def is_fixed(thresholds: Real) -> bool:
    """Whether every frame trains for the same time."""
    return bool(np.isinf(thresholds[:-1]).all())


def trimmed(thresholds: Real) -> Real:
    """`thresholds` up to their first zero."""
    return thresholds[: int(np.argmax(thresholds == 0)) + 1]


def bellman_thresholds(chain: EstimateChain) -> Real:
    """The optimal rule for an uncorrelated channel, full feedback and constant power.

    Stopping after k slots is worth m(N-k)·η, and going on is worth the mean of the next slot's
    value. Theorem 1 allows several thresholds in a slot, so each slot's stopping set is checked.
    """
    link = chain.link
    horizon = _horizon(link)
    if horizon == 0:
        return fixed_thresholds(0)

    def stop_value(slots: int) -> Real:
        return link.wpt_symbols(slots) * chain.outcomes(slots, chain.marginal).gain

    thresholds = fixed_thresholds(horizon)
    value = stop_value(horizon)
    for slots in range(horizon - 1, 0, -1):
        stop, go_on = stop_value(slots), chain.expect(slots, value)
        thresholds[slots] = single_threshold(chain.nodes, stop - go_on) * chain.scale(slots)
        value = np.maximum(stop, go_on)
    if link.symbols >= chain.marginal @ value:
        thresholds[0] = 0
    return trimmed(thresholds)


def single_threshold(nodes: Real, advantage: Real) -> float:
    """Where the `advantage` of stopping, given at rising `nodes`, turns positive for good."""
    stops = advantage >= 0
    if not stops.any():
        return np.inf
    first = int(stops.argmax())
    if not stops[first:].all():
        raise ArithmeticError("the states in which to stop are not those above one threshold")
    if first == 0:
        return 0.0
    pair = slice(first - 1, first + 1)
    return float(np.interp(0, advantage[pair], nodes[pair]))


def _horizon(link: Link) -> int:
    """The first slot from which going on can never pay, not even with an estimate of zero.

    With n slots left, one more raises η by (m-1)·v/(k+1+s) on average, where v = s/(k+s), and
    costs a slot's worth of η ≥ v. The gain falls behind once (n-1)(m-1) ≤ k+1+s, and stays there.
    """
    for slots in range(link.longest_training):
        left = link.longest_training - slots
        if left * (link.antennas - 1) <= slots + 1 + link.slot_noise:
            return slots
    return link.longest_training
