"""Finding the best stopping rule by backward induction: the Bellman equation."""

from typing import Protocol

import numpy as np

from dsp.arrays import Real
from dsp.stopping.markov_chain import EstimateChain
from dsp.stopping.stop_distribution import Outcomes
from dsp.stopping.stopping_rule import StoppingRule, fixed_thresholds
from dsp.system_model import Link


class Stages(Protocol):
    """The states of training after each slot, for backward induction."""

    def at(self, slots: int) -> tuple[Real, Outcomes]:
        """Each state's ‖ĥ_LS‖² after k slots, and the outcome of stopping there."""
        ...

    def expect(self, slots: int, values: Real) -> Real:
        """The mean of `values` after slot k + 1, from each state after slot k."""
        ...


def bellman_rule(chain: EstimateChain) -> StoppingRule:
    """The optimal rule for an uncorrelated channel, full feedback and constant power.

    Stopping after k slots is worth m(N-k)·η, and going on is worth the mean of the next slot's
    value. Theorem 1 allows several thresholds in a slot, so each slot's stopping set is checked.
    """
    link = chain.link
    horizon = _horizon(link)
    if horizon == 0:
        return StoppingRule.fixed(0)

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
    return StoppingRule.of(thresholds)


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


def best_interval(norms: Real, advantage: Real, probability: Real) -> tuple[float, float]:
    """The range of `norms` over which the `advantage` of going on has the largest mean.

    It is (0, 0) if going on never pays. Each end lies halfway between two states.
    """
    order = np.argsort(norms)
    # The floor on the probability places an end sensibly even where no frame ever comes.
    sums = np.append(0, np.cumsum((advantage * np.maximum(probability, 1e-12))[order]))
    end = int(np.argmax(sums - np.minimum.accumulate(sums)))
    if end == 0:
        return 0.0, 0.0
    start = int(sums[:end].argmin())
    low = norms[order[start - 1 : start + 1]].mean() if start else 0.0
    high = norms[order[end - 1 : end + 1]].mean() if end < len(norms) else np.inf
    return float(low), float(high)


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
