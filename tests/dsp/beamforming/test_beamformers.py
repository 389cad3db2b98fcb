import numpy as np
import pytest

from dsp import beam
from dsp.arrays import beam_gain, complex_normal, matrix_root
from dsp.estimation import Posterior, Report
from dsp.link import GaussianChannel, Link
from dsp.steering import Steering
from tests.support import assert_mean

CHANNEL = GaussianChannel.rician(4, 0.5, 30, correlation=0.7)


@pytest.mark.parametrize("scale", [0, 1e-6, 0.1, 1, 1e3])
@pytest.mark.parametrize("antennas", [1, 2, 5, 16])
def test_the_optimal_beam_reaches_lapacks_top_eigenvalue(antennas, scale):
    rng = np.random.default_rng(antennas)
    root = complex_normal(rng, (antennas, antennas)).astype(complex)
    posterior = Posterior(scale * complex_normal(rng, (200, antennas)), root @ root.conj().T)
    moments = posterior.covariance + np.einsum("bi,bj->bij", posterior.mean, posterior.mean.conj())
    weights = beam.optimal(posterior)
    np.testing.assert_allclose(np.linalg.norm(weights, axis=1), 1)
    np.testing.assert_allclose(
        beam.appraise(weights, posterior).expected_gain, np.linalg.eigvalsh(moments)[:, -1], 1e-5
    )


@pytest.mark.parametrize("preamble", ["orthogonal", "water_filling"])
@pytest.mark.parametrize("prior", [CHANNEL, GaussianChannel.rayleigh(4)])
def test_ls_and_lmmse_give_one_beam(prior, preamble):
    estimates = complex_normal(np.random.default_rng(1), (50, 4))
    beams = []
    for estimator in ("ls", "lmmse"):
        steering = Steering(Link(4, 42, 1.0), prior, 4, estimator, preamble)
        heard = estimates @ steering.sounding(2).projector.T
        beams.append(steering.beam(steering.report(heard, 2), 2))
    np.testing.assert_allclose(beam_gain(beams[0].weights.conj(), beams[1].weights), 1, 1e-5)
    np.testing.assert_allclose(beams[0].expected_gain, beams[1].expected_gain, 1e-5)


@pytest.mark.parametrize("preamble", ["orthogonal", "water_filling"])
@pytest.mark.parametrize("estimator", ["ls", "lmmse"])
def test_the_gain_expected_from_two_antennas_is_the_gain_that_comes(estimator, preamble):
    rng, count = np.random.default_rng(2), 40_000
    steering = Steering(Link(4, 42, 1.0), CHANNEL, 4, estimator, preamble)
    sounding = steering.sounding(3)
    channels = complex_normal(rng, (count, 4)) @ matrix_root(CHANNEL.second_moment).T
    noise = complex_normal(rng, (count, 4)) @ sounding.error_root.T
    full = steering.report(channels @ sounding.projector.T + noise, 3).coefficients
    chosen = steering.beam(Report(full[:, [1, 3]], np.tile([1, 3], (count, 1))), 3)
    assert not chosen.weights[:, [0, 2]].any()
    assert_mean(beam_gain(channels, chosen.weights) - chosen.expected_gain, 0)


def test_baselines_on_a_known_channel():
    channel = np.array([[3j, -4]])
    assert beam_gain(channel, beam.matched(channel)) == pytest.approx(25)
    assert beam_gain(channel, beam.equal_gain(channel)) == pytest.approx(49 / 2)
    assert beam_gain(channel, beam.best_antenna(channel)) == pytest.approx(16)
    assert_mean(beam_gain(channel, beam.random_phases(np.random.default_rng(3), 9999, 2)), 12.5)


def test_an_estimate_of_zero_still_gives_a_unit_beam():
    assert beam.matched(np.zeros((1, 3), complex)).tolist() == [[1, 0, 0]]
