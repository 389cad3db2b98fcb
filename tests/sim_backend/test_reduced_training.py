import numpy as np
import pytest
from scipy import stats

from dsp.arrays import beam_gain, squared_norm
from dsp.stopping.stopping_rule import StoppingRule
from dsp.streams import complex_normal
from dsp.system_model import Link
from sim_backend.reduced_training import _quantiles, train_reduced

FRAMES, NOISE = 40_000, 3.0


@pytest.mark.parametrize("antennas", [1, 2, 3, 8, 9])
def test_lengths_and_estimates_are_those_of_noise_on_every_antenna(antennas):
    rng = np.random.default_rng(antennas)
    thresholds = antennas * np.array([np.inf, np.inf, 3.5, 2.5, 2, 1.5, 0])
    rule = StoppingRule.of(thresholds, antennas * np.array([0, 0, 0, 0.8, 0.8, 0, 0]))
    channels = complex_normal(rng, (FRAMES, antennas))
    noise = rng.normal(0, np.sqrt(NOISE / 2), (FRAMES, 6, antennas, 2)) @ [1, 1j]
    running = channels[:, None] + noise.cumsum(axis=1) / np.arange(1, 7)[:, None]
    lengths = 1 + rule.stops(slice(1, None), squared_norm(running)).argmax(axis=1)
    estimates = running[np.arange(FRAMES), lengths - 1]

    groups = list(
        train_reduced(squared_norm(channels), Link(antennas, 42, NOISE / antennas), rule, rng)
    )
    rows, turned, found = (np.concatenate([group[n] for group in groups]) for n in (1, 2, 3))
    assert sorted(rows) == list(range(FRAMES))
    np.testing.assert_allclose(squared_norm(turned), squared_norm(channels[rows]), rtol=1e-5)
    counts = [[len(stopped), np.sum(lengths == slots)] for slots, stopped, _, _ in groups]
    assert stats.chi2_contingency(counts).pvalue > 1e-4
    for ours, theirs in (
        (squared_norm(found), squared_norm(estimates)),
        (squared_norm(found - turned), squared_norm(estimates - channels)),
        (beam_gain(turned, found.conj()), beam_gain(channels, estimates.conj())),
    ):
        assert stats.ks_2samp(ours, theirs).pvalue > 1e-4


def test_without_noise_the_estimate_is_the_channel_even_if_that_is_zero():
    channels, rng = np.array([[0, 0], [3, 4j]], np.complex64), np.random.default_rng(0)
    rule = StoppingRule.of(np.array([np.inf, 1e300, 1, 0]))
    groups = train_reduced(squared_norm(channels), Link(2, 42, 0.0), rule, rng)
    found = [(slots, *rows, *estimates[0]) for slots, rows, _, estimates in groups]
    np.testing.assert_allclose(found, [(2, 1, 5, 0), (3, 0, 0, 0)], rtol=1e-6)


@pytest.mark.parametrize("antennas", [2, 3, 16])
def test_the_noise_has_the_stated_distributions_and_power(antennas):
    normal, gamma = (values.astype(float) for values in _quantiles(antennas, NOISE))
    assert stats.kstest(normal, stats.norm(0, np.sqrt(NOISE / 2)).cdf).statistic < 1.1e-5
    assert stats.kstest(gamma, stats.gamma(antennas - 1, scale=NOISE).cdf).statistic < 1.1e-5
    assert 2 * np.mean(normal**2) + gamma.mean() == pytest.approx(antennas * NOISE, rel=1e-7)
