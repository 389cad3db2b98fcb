import numpy as np
import pytest

from dsp.arrays import beam_gain, complex_normal, matrix_root
from dsp.estimation import Report, strongest
from dsp.learning import Memory, complete, informed_beam
from dsp.link import GaussianChannel, Link
from dsp.steering import Steering
from tests.support import assert_mean

R = GaussianChannel.rician(3, 2.0, 25).second_moment


def frames(count, noise):
    rng = np.random.default_rng(1)
    channels = complex_normal(rng, (count, 3)) @ matrix_root(R).T
    return channels, channels + complex_normal(rng, (count, 3), noise)


@pytest.mark.parametrize(("reported", "tolerance"), [(3, 0.1), (2, 0.2)])
def test_the_memory_finds_the_covariance_under_the_noise(reported, tolerance):
    memory = Memory.empty(3)
    for estimate in frames(3000, 0.5)[1]:
        seen = complete(strongest(estimate[None], reported), memory.prior(), 0.5)
        memory = memory.faded(0.002).after(seen, 0.5)
    assert np.abs(memory.prior() - R).max() < tolerance


def test_a_few_noisy_estimates_hardly_move_the_prior():
    rng, memory = np.random.default_rng(2), Memory.empty(8)
    for estimate in complex_normal(rng, (20, 1, 8), 2):
        memory = memory.after(complete(Report(estimate), np.eye(8), 1), 1)
    assert np.ptp(np.linalg.eigvalsh(memory.prior())) < np.ptp(np.linalg.eigvalsh(memory.mean)) / 3


def test_an_unreported_antenna_is_known_to_be_the_weaker():
    estimates = complex_normal(np.random.default_rng(3), (20_000, 2), 1.5)
    seen = complete(strongest(estimates, 1), np.eye(2, dtype=complex), 0.5)
    # The smaller of two exponential variables has half their mean.
    assert_mean(np.einsum("bii->b", seen.covariance).real, 0.75)


def test_the_beam_has_the_gain_that_it_expects_and_uses_unreported_antennas():
    channels, estimates = frames(20_000, 0.5)
    full = informed_beam(Report(estimates), R, 0.5)
    assert_mean(beam_gain(channels, full.weights) - full.expected_gain, 0)
    report = strongest(estimates, 2)
    known = Steering(Link(3, 42, 0.5), GaussianChannel(np.zeros(3, complex), R), 2)
    on_reported = beam_gain(channels, known.beam(report, 3).weights)
    ahead = beam_gain(channels, informed_beam(report, R, 0.5).weights) - on_reported
    assert ahead.mean() > 4 * ahead.std() / np.sqrt(len(ahead))
