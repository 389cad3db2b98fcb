from fractions import Fraction
from math import factorial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsp.stopping import fixed_length
from dsp.system_model import Link
from tests.support import assert_mean

# The appendix of Yang, Ho and Guan.
PAPER_TABLE = [
    [2],
    [3, 4],
    [3.6667, 5.3333, 6],
    [4.1667, 6.3333, 7.5, 8],
    [4.5667, 7.1333, 8.7, 9.6, 10],
    [4.9, 7.8, 9.7, 10.9333, 11.6667, 12],
    [5.1857, 8.3714, 10.5571, 12.0762, 13.0952, 13.7143, 14],
    [5.4357, 8.8714, 11.3071, 13.0762, 14.3452, 15.2143, 15.75, 16],
    [5.6579, 9.3159, 11.9738, 13.9651, 15.4563, 16.5476, 17.3056, 17.7778, 18],
    [5.8579, 9.7159, 12.5738, 14.7651, 16.4563, 17.7476, 18.7056, 19.3778, 19.8, 20],
]


def test_g_matches_the_papers_whole_table():
    for m, row in enumerate(PAPER_TABLE, start=1):
        assert [round(fixed_length.order_statistic_gain(m, q), 4) for q in range(1, m + 1)] == row


@pytest.mark.parametrize(("m", "q"), [(64, 1), (64, 20), (256, 1), (256, 7)])
def test_g_equals_the_printed_sum_in_exact_arithmetic(m, q):
    exact = sum(
        Fraction(
            2 * factorial(m) * s * (-1) ** (s + 1),
            factorial(r - 1) * factorial(m - r + 1 - s) * factorial(s) * (s + r - 1) ** 2,
        )
        for r in range(1, q + 1)
        for s in range(1, m - r + 2)
    )
    assert fixed_length.order_statistic_gain(m, q) == pytest.approx(float(exact), rel=1e-14)


@pytest.mark.parametrize("q", [1, 2, 4])
def test_the_energy_of_a_fixed_length_is_that_of_simulated_frames(q):
    rng = np.random.default_rng(q)
    channels, errors = rng.normal(0, np.sqrt(0.5), (2, 40_000, 4, 2)) @ [1, 1j]
    estimates = channels + errors * np.sqrt(4 * 1.5 / 5)
    estimates[np.abs(estimates) < np.sort(np.abs(estimates))[:, [-q]]] = 0
    gains = np.abs(np.vecdot(estimates, channels)) ** 2 / np.vecdot(estimates, estimates).real
    assert_mean(4 * (30 - 5 - 2) * gains, fixed_length.fixed_energy(Link(4, 30, 1.5, 2), q, 5))


@given(st.integers(1, 40), st.integers(1, 200), st.floats(-4, 3), st.data())
def test_theorem_2_finds_what_trying_every_length_finds(antennas, slots, log_noise, data):
    link = Link(antennas, slots, 10**log_noise, data.draw(st.integers(0, slots - 1)))
    q = data.draw(st.integers(1, antennas))
    energies = [fixed_length.fixed_energy(link, q, k) for k in range(link.longest_training + 1)]
    best = fixed_length.best_fixed_length(link, q)
    assert energies[best] == pytest.approx(max(energies), rel=1e-8)
    assert fixed_length.search_fixed_length(link, energies.__getitem__) == best


@pytest.mark.parametrize("link", [Link(3, 42, 1.0), Link(2, 100, 0.05), Link(4, 9, 30.0)])
def test_the_best_antenna_count_is_that_of_a_full_search_of_example_2(link):
    total, noise = link.symbols, link.noise_variance
    energies = {
        (m, k): m * (total - k * m) * (noise + k) / (m * noise + k)
        for m in range(1, total + 1)
        for k in range(total // m + 1)
    }
    antennas, slots, energy = fixed_length.best_antenna_count(link)
    assert energy == pytest.approx(max(energies.values()))
    assert energies[antennas, slots] == pytest.approx(energy)
