"""The best stopping rule, by backward induction on the Bellman equation (Section IV)."""

from typing import Protocol

import numpy as np

from dsp.arrays import Real
from dsp.stopping.markov_chain import EstimateChain
from dsp.stopping.stop_distribution import Outcomes
from dsp.stopping.stopping_rule import StoppingRule, fixed_thresholds
from dsp.system_model import Link


class Stages(Protocol):
    """The states of training after each slot, as backward induction needs them.

    The states are the nodes of a grid, or sampled frames.
    """

    def at(self, slots: int) -> tuple[Real, Outcomes]:
        """‖ĥ‖² [states] of the LS estimate after k slots, and the outcomes of stopping there."""
        ...

    def expect(self, slots: int, values: Real) -> Real:
        """E[value after slot k + 1 | state after slot k], [states], for `values` [states]."""
        ...


def bellman_rule(chain: EstimateChain) -> StoppingRule:
    """Theorem 1: the optimal rule for R = I, full feedback and constant power.

    Training never resumes once it has stopped (Lemma 5), so the energy to come after k slots is

        J_k = max(m(N - k)·η, E[J_(k+1) | ĥ_k])

    and the threshold is the ‖ĥ‖² at which the two are equal. The theorem allows several in a slot,
    but Example 1 finds only one. Each slot is checked, and a second raises ArithmeticError.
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
    """The level above which to stop: where the `advantage` of stopping crosses zero.

    `advantage` [nodes] is given at rising `nodes`, and is linear between them. The level is zero if
    stopping always pays, and infinity if it never does. Raises ArithmeticError if the advantage
    turns negative again.
    """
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
    """The range (low, high) of ‖ĥ‖² in which to go on training.

    It has the largest Σ probability·advantage, where `advantage` is that of going on from a state
    with ‖ĥ‖² = `norms`. All are [states]. The range is (0, 0) if going on never pays. Each end lies
    halfway between two states.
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
