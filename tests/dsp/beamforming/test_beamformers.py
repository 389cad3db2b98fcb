import numpy as np
import pytest

from dsp.arrays import beam_gain
from dsp.beamforming import beamformers
from dsp.estimation.posterior import Posterior
from dsp.streams import complex_normal
from tests.support import assert_mean


@pytest.mark.parametrize("scale", [0, 1e-6, 0.1, 1, 1e3])
@pytest.mark.parametrize("antennas", [1, 2, 5, 16])
def test_the_optimal_beam_reaches_lapacks_top_eigenvalue(antennas, scale):
    rng = np.random.default_rng(antennas)
    root = complex_normal(rng, (antennas, antennas)).astype(complex)
    posterior = Posterior(scale * complex_normal(rng, (200, antennas)), root @ root.conj().T)
    moments = posterior.covariance + np.einsum("bi,bj->bij", posterior.mean, posterior.mean.conj())
    weights = beamformers.optimal(posterior)
    np.testing.assert_allclose(np.linalg.norm(weights, axis=1), 1)
    np.testing.assert_allclose(
        beamformers.evaluate(weights, posterior).expected_gain,
        np.linalg.eigvalsh(moments)[:, -1],
        1e-5,
    )


def test_baselines_on_a_known_channel():
    channel = np.array([[3j, -4]])
    assert beam_gain(channel, beamformers.matched(channel)) == pytest.approx(25)
    assert beam_gain(channel, beamformers.equal_gain(channel)) == pytest.approx(49 / 2)
    assert beam_gain(channel, beamformers.best_antenna(channel)) == pytest.approx(16)
    assert_mean(
        beam_gain(channel, beamformers.random_phases(np.random.default_rng(3), 40_000, 2)), 12.5
    )


def test_an_estimate_of_zero_still_gives_a_unit_beam():
    assert beamformers.matched(np.zeros((1, 3), complex)).tolist() == [[1, 0, 0]]
