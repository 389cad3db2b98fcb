import numpy as np
import pytest

from dsp.arrays import beam_gain, matrix_root
from dsp.beamforming.steering_rule import Steering
from dsp.estimation.estimators import Estimate
from dsp.streams import complex_normal
from dsp.system_model import GaussianChannel, Link
from tests.support import assert_mean

CHANNEL = GaussianChannel.rician(4, 0.5, 30, correlation=0.7)


@pytest.mark.parametrize("preamble", ["orthogonal", "water_filling"])
@pytest.mark.parametrize("prior", [CHANNEL, GaussianChannel.rayleigh(4)])
@pytest.mark.parametrize("estimator", ["ls", "lmmse"])
def test_ls_and_lmmse_both_give_the_top_eigenvector_of_the_posterior(estimator, prior, preamble):
    steering = Steering(Link(4, 42, 1.0), prior, 4, estimator, preamble)
    pilots = np.tile(steering.pilot_block(2).pilots, (2, 1))
    symbols = complex_normal(np.random.default_rng(1), (50, 8))
    covariance = np.linalg.inv(np.linalg.inv(prior.second_moment) + pilots.conj().T @ pilots)
    means = symbols @ (covariance @ pilots.conj().T).T
    gains, vectors = np.linalg.eigh(covariance + np.einsum("bi,bj->bij", means, means.conj()))

    least_squares = symbols @ np.linalg.pinv(pilots, rtol=1e-6).T
    beam = steering.beam(steering.estimate(least_squares, 2), 2)
    np.testing.assert_allclose(beam_gain(vectors[:, :, -1], beam.weights), 1, 1e-5)
    np.testing.assert_allclose(beam.expected_gain, gains[:, -1], 1e-5)


@pytest.mark.parametrize("preamble", ["orthogonal", "water_filling"])
@pytest.mark.parametrize("estimator", ["ls", "lmmse"])
def test_the_gain_expected_from_two_antennas_is_the_gain_that_comes(estimator, preamble):
    rng, count = np.random.default_rng(2), 40_000
    steering = Steering(Link(4, 42, 1.0), CHANNEL, 4, estimator, preamble)
    block = steering.pilot_block(3)
    channels = complex_normal(rng, (count, 4)) @ matrix_root(CHANNEL.second_moment).T
    noise = complex_normal(rng, (count, 4)) @ block.error_root.T
    full = steering.estimate(channels @ block.projector.T + noise, 3).coefficients
    chosen = steering.beam(Estimate(full[:, [1, 3]], np.tile([1, 3], (count, 1))), 3)
    assert not chosen.weights[:, [0, 2]].any()
    assert_mean(beam_gain(channels, chosen.weights) - chosen.expected_gain, 0, scale=1)
