import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dsp.stopping.bellman import bellman_rule, single_threshold
from dsp.stopping.markov_chain import EstimateChain
from dsp.stopping.stopping_rule import StoppingRule
from dsp.system_model import Link
from tests.dsp.support import textbook


def test_the_last_open_threshold_has_its_closed_form():
    """At k = N-2, two slots at the present gain stand against one slot at the next."""
    m, k, s = 40, 3, 4.0
    thresholds = bellman_rule(EstimateChain(Link(m, k + 2, s / m))).thresholds
    rise = (m - 1) * s / ((k + s) * (k + 1 + s))
    assert thresholds[k] == pytest.approx((rise - s / (k + s)) * (k + s) ** 2 / k**2, rel=1e-6)


@settings(max_examples=40)
@given(st.integers(1, 256), st.integers(1, 60), st.floats(-12, 6), st.integers(0, 5))
def test_one_threshold_is_enough_and_the_rule_lies_between_its_bounds(m, slots, log_noise, lost):
    model = textbook(Link(m, slots + lost, 10**log_noise, lost))
    stopping = model.stopping("dynamic")
    energy = model.energy(stopping)
    assert model.fixed_energy(model.best_fixed_length) <= energy * (1 + 1e-6)
    assert energy <= model.link.symbols * m
    assert model.outcomes(stopping).probability.sum() == pytest.approx(1)


def test_a_second_threshold_would_be_noticed():
    with pytest.raises(ArithmeticError):
        single_threshold(np.arange(4.0), np.array([-1.0, 1, -1, 1]))


@pytest.mark.parametrize("factor", [0.9, 0.95, 1.05, 1.1])
def test_moving_the_thresholds_loses_energy(factor):
    model = textbook(Link(4, 60, 2.0, 1))
    stopping = model.stopping("dynamic")
    assert model.energy(StoppingRule.of(stopping.thresholds * factor)) < model.energy(stopping)


@pytest.mark.parametrize("link", [Link(1, 42, 1.0), Link(3, 42, 1e3), Link(3, 1, 1e-3)])
def test_training_that_cannot_pay_is_skipped(link):
    assert textbook(link).stopping("dynamic").thresholds.tolist() == [0]


def test_without_noise_one_slot_is_enough():
    model = textbook(Link(3, 42, 1e-12))
    assert model.energy(model.stopping("dynamic")) == pytest.approx(3 * 41 * 3)
