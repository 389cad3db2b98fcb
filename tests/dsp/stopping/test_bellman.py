import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from dsp.bounds import Bounds
from dsp.chain import EstimateChain
from dsp.link import GaussianChannel, Link
from dsp.steering import Steering
from dsp.stopping import bellman_bounds, single_threshold
from dsp.training_model import TrainingModel


def textbook(link):
    channel = GaussianChannel.rayleigh(link.antennas)
    return TrainingModel(Steering(link, channel, link.antennas), channel)


@pytest.mark.parametrize(("m", "noise", "k"), [(1, 1.0, 2), (3, 1.0, 5), (12, 0.1, 3)])
def test_a_step_is_the_noncentral_chi_squared_law_of_lemma_3(m, noise, k):
    chain, s = EstimateChain(Link(m, 42, noise)), m * noise
    node = int(np.searchsorted(chain.nodes, m))
    before = chain.nodes[node] * chain.scale(k)
    variance = s * (k + 1 + s) / ((k + 1) ** 2 * (k + s))
    law = stats.ncx2(2 * m, 2 * k**2 * (k + 1 + s) * before / (s * (k + s)), scale=variance / 2)
    computed = chain.expect(k, np.log1p(chain.nodes * chain.scale(k + 1)) ** 3)[node]
    assert computed == pytest.approx(law.expect(lambda v: np.log1p(v) ** 3), rel=1e-3)


def test_the_last_open_threshold_has_its_closed_form():
    """At k = N-2, two slots at the present gain stand against one slot at the next."""
    m, k, s = 40, 3, 4.0
    thresholds = bellman_bounds(EstimateChain(Link(m, k + 2, s / m))).thresholds
    rise = (m - 1) * s / ((k + s) * (k + 1 + s))
    assert thresholds[k] == pytest.approx((rise - s / (k + s)) * (k + s) ** 2 / k**2, rel=1e-6)


@settings(max_examples=40)
@given(st.integers(1, 256), st.integers(1, 60), st.floats(-12, 6), st.integers(0, 5))
def test_one_threshold_is_enough_and_the_rule_lies_between_its_bounds(m, slots, log_noise, lost):
    model = textbook(Link(m, slots + lost, 10**log_noise, lost))
    bounds = model.bounds("dynamic")
    energy = model.energy(bounds)
    assert model.fixed_energy(model.best_fixed_length) <= energy * (1 + 1e-6)
    assert energy <= model.link.symbols * m
    assert model.outcomes(bounds).probability.sum() == pytest.approx(1)


def test_a_second_threshold_would_be_noticed():
    with pytest.raises(ArithmeticError):
        single_threshold(np.arange(4.0), np.array([-1.0, 1, -1, 1]))


@pytest.mark.parametrize("factor", [0.9, 1.1])
def test_moving_the_thresholds_loses_energy(factor):
    model = textbook(Link(4, 60, 2.0, 1))
    bounds = model.bounds("dynamic")
    assert model.energy(Bounds.of(bounds.thresholds * factor)) < model.energy(bounds)


@pytest.mark.parametrize("link", [Link(1, 42, 1.0), Link(3, 42, 1e3), Link(3, 1, 1e-3)])
def test_training_that_cannot_pay_is_skipped(link):
    assert textbook(link).bounds("dynamic").thresholds.tolist() == [0]


def test_without_noise_one_slot_is_enough():
    model = textbook(Link(3, 42, 1e-12))
    assert model.energy(model.bounds("dynamic")) == pytest.approx(3 * 41 * 3)
