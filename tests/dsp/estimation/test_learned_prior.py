import numpy as np
import pytest

from dsp.arrays import beam_gain, matrix_root
from dsp.beamforming.beamformers import all_antenna_beam
from dsp.beamforming.steering_rule import Steering
from dsp.estimation.estimators import Estimate, strongest
from dsp.estimation.learned_prior import RunningCovariance
from dsp.estimation.posterior import fill_unreported
from dsp.streams import complex_normal
from dsp.system_model import GaussianChannel, Link
from tests.support import assert_mean

R = GaussianChannel.rician(3, 2.0, 25).second_moment


def frames(count, noise):
    rng = np.random.default_rng(1)
    channels = complex_normal(rng, (count, 3)) @ matrix_root(R).T
    return channels, channels + complex_normal(rng, (count, 3), noise)


@pytest.mark.parametrize(("reported", "tolerance"), [(3, 0.1), (2, 0.2)])
def test_the_running_mean_finds_the_covariance_under_the_noise(reported, tolerance):
    running = RunningCovariance.empty(3)
    for estimate in frames(3000, 0.5)[1]:
        seen = fill_unreported(strongest(estimate[None], reported), running.prior(), 0.5)
        running = running.faded(0.002).after(seen, 0.5)
    assert np.abs(running.prior() - R).max() < tolerance


def test_a_few_noisy_estimates_hardly_move_the_prior():
    rng, running = np.random.default_rng(2), RunningCovariance.empty(8)
    for estimate in complex_normal(rng, (20, 1, 8), 2):
        running = running.after(fill_unreported(Estimate(estimate), np.eye(8), 1), 1)
    assert (
        np.ptp(np.linalg.eigvalsh(running.prior())) < np.ptp(np.linalg.eigvalsh(running.mean)) / 3
    )


def test_the_beam_has_the_gain_that_it_expects_and_uses_unreported_antennas():
    channels, estimates = frames(20_000, 0.5)
    full = all_antenna_beam(Estimate(estimates), R, 0.5)
    assert_mean(beam_gain(channels, full.weights) - full.expected_gain, 0, scale=1)
    estimate = strongest(estimates, 2)
    known = Steering(Link(3, 42, 0.5), GaussianChannel(np.zeros(3, complex), R), 2)
    on_reported = beam_gain(channels, known.beam(estimate, 3).weights)
    ahead = beam_gain(channels, all_antenna_beam(estimate, R, 0.5).weights) - on_reported
    assert ahead.mean() > 4 * ahead.std() / np.sqrt(len(ahead))
