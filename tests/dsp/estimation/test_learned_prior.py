import numpy as np

from dsp.arrays import matrix_root
from dsp.estimation.estimators import Estimate, strongest
from dsp.estimation.learned_prior import RunningCovariance
from dsp.estimation.posterior import fill_unreported
from dsp.streams import complex_normal
from dsp.system_model import GaussianChannel

R = GaussianChannel.rician(3, 2.0, 25).second_moment


def frames(count, noise):
    rng = np.random.default_rng(1)
    channels = complex_normal(rng, (count, 3)) @ matrix_root(R).T
    return channels, channels + complex_normal(rng, (count, 3), noise)


def learned_prior(covariance, reported):
    """From 3,000 estimates whose sample covariance is exactly `covariance` plus the noise."""
    white = np.linalg.qr(complex_normal(np.random.default_rng(1), (3000, 3)))[0] * np.sqrt(3000)
    running = RunningCovariance.empty(3)
    for estimate in white @ np.linalg.cholesky(covariance + 0.5 * np.eye(3)).T:
        running = running.after_feedback(strongest(estimate[None], reported), running.prior(), 0.5)
    return running.prior()


def test_the_running_mean_finds_the_covariance_under_the_noise():
    np.testing.assert_allclose(learned_prior(R, 3), R, rtol=0.01)


def test_partial_feedback_finds_the_power_of_independent_antennas():
    np.testing.assert_allclose(learned_prior(2 * np.eye(3), 2), 2 * np.eye(3), atol=0.04)


def test_partial_feedback_nearly_finds_a_strong_correlation():
    """Filling in the unreported antenna is approximate here, and comes out about 4 % high."""
    assert np.abs(learned_prior(R, 2) - R).max() < 0.06


def test_each_frame_forgets_its_share_of_all_before_it():
    estimates, running = frames(50, 0.5)[1], RunningCovariance(np.eye(3, dtype=complex), 9.0, 0.0)
    for estimate in estimates:
        running = running.faded(0.1).after_feedback(Estimate(estimate[None]), R, 0.5)
    samples = [np.eye(3), *(np.outer(h, h.conj()) - 0.5 * np.eye(3) for h in estimates)]
    weights = np.array([9, *[1 / 1.5**2] * 50]) * 0.9 ** np.arange(50, -1, -1)
    np.testing.assert_allclose(running.mean, np.average(samples, 0, weights), atol=1e-5)


def test_a_few_noisy_estimates_hardly_move_the_prior():
    rng, running = np.random.default_rng(2), RunningCovariance.empty(8)
    for estimate in complex_normal(rng, (20, 1, 8), 2):
        running = running.after(fill_unreported(Estimate(estimate), np.eye(8), 1), 1)
    assert (
        np.ptp(np.linalg.eigvalsh(running.prior())) < np.ptp(np.linalg.eigvalsh(running.mean)) / 3
    )
