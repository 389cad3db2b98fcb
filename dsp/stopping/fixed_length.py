"""The best training length when it is the same in every frame (Section V).

Lengths are in slots. Energy is that received in a frame at constant power, in P0 times a symbol
period. With training, N stands for the frame's slots less those of feedback.
"""

import math
from collections.abc import Callable

from dsp.system_model import Link

_TIE = 1e-9
"""Energies closer than this, relatively, are equal. The shorter training then wins."""


def order_statistic_gain(antennas: int, feedback_dimension: int) -> float:
    """G(m, q) of Theorem 2: twice the mean sum of the q largest of m unit exponential variables.

        G = 2·Σ(r=1..q) Σ(j=r..m) 1/j = 2q·(1 + Σ(j=q+1..m) 1/j)

    This equals the paper's alternating sum, whose terms cancel badly for large m.
    """
    tail = math.fsum(1 / j for j in range(feedback_dimension + 1, antennas + 1))
    return 2 * feedback_dimension * (1 + tail)


def fixed_energy(link: Link, feedback_dimension: int, training_slots: int) -> float:
    """Theorem 2's mean energy with k slots, for R = I: m(N - k)·(kG/2 + s)/(k + s)."""
    perfect = order_statistic_gain(link.antennas, feedback_dimension) / 2
    unknown = link.posterior_variance(training_slots)
    return link.wpt_symbols(training_slots) * (unknown + (1 - unknown) * perfect)


def best_fixed_length(link: Link, feedback_dimension: int) -> int:
    """Theorem 2's best length k*, for R = I: zero, or a whole number next to

        -s + √(s·(N + s)·(G - 2)/G)

    The paper rounds to whole symbols, but a preamble has whole slots. Of equals, the shorter wins.
    """
    gain = order_statistic_gain(link.antennas, feedback_dimension)
    noise = link.slot_noise
    usable = link.slots - link.feedback_slots
    ideal = math.sqrt(noise * (usable + noise) * (gain - 2) / gain) - noise
    below = max(math.floor(ideal), 0)
    lengths = [min(slots, link.longest_training) for slots in (0, below, below + 1)]
    energy = {slots: fixed_energy(link, feedback_dimension, slots) for slots in lengths}
    return _shortest_best(energy)


def search_fixed_length(link: Link, energy: Callable[[int], float], shortest: int = 0) -> int:
    """The k ≥ `shortest` with the largest `energy`(k), where Theorem 2 does not apply.

    More training must never lower the gain. The gain at the longest training is then a ceiling for
    all others, which ends the search early.
    """
    longest = link.longest_training
    ceiling = energy(longest) / link.wpt_symbols(longest)
    found = {shortest: energy(shortest)}
    for slots in range(shortest + 1, longest + 1):
        if link.wpt_symbols(slots) * ceiling < max(found.values()):
            break
        found[slots] = energy(slots)
    return _shortest_best(found)


def best_antenna_count(link: Link) -> tuple[int, int, float]:
    """Example 2: the antennas m, training slots k and energy E that are best for the same T.

        E = (T - km)·m(k + σ²)/(k + mσ²)

    It assumes R = I and full feedback. Feedback takes as many symbols from T as in `link`. Every
    whole m is tried, since rounding the continuous optimum can miss.
    """
    symbols = link.symbols - link.antennas * link.feedback_slots
    noise = link.noise_variance
    options = {(1, 0): float(link.symbols)}
    for antennas in range(2, symbols):
        slot_noise = antennas * noise
        ideal = math.sqrt(noise * (symbols / antennas + slot_noise) * (antennas - 1)) - slot_noise
        below = max(math.floor(ideal), 1)
        for slots in (below, below + 1):
            gain = (antennas * slots + slot_noise) / (slots + slot_noise)
            options[antennas, slots] = (symbols - antennas * slots) * gain
    most = max(options.values())
    best = next(option for option, energy in options.items() if energy >= most * (1 - _TIE))
    return *best, options[best]


def _shortest_best(energy: dict[int, float]) -> int:
    most = max(energy.values())
    return min(slots for slots, value in energy.items() if value >= most * (1 - _TIE))
