import numpy as np

from dsp.arrays import power_of
from dsp.system_model import GaussianChannel
from sim_backend.air.channels import RandomChannel, TraceChannel
from tests.support import assert_mean


def test_rayleigh_has_the_exponential_correlation():
    h = RandomChannel(GaussianChannel.rayleigh(3, 0.8), 1).frames(0, 50_000)
    assert_mean(h * h[:, :1].conj(), [1, 0.8, 0.64])
    assert_mean(power_of(h) < 0.1, 1 - np.exp(-0.1))


def test_rician_has_its_direction_and_the_fourth_moment_of_its_k_factor():
    h = RandomChannel(GaussianChannel.rician(3, 4, 30), 1).frames(0, 50_000)
    assert_mean(h, np.sqrt(0.8) * np.array([1, 1j, -1]))
    assert_mean(power_of(h) ** 2, (2 + 4 * 4 + 4**2) / 25)


def test_a_frames_channel_does_not_depend_on_what_was_drawn_before():
    model = GaussianChannel.rayleigh(3)
    whole = RandomChannel(model, 5).frames(0, 30_000)
    np.testing.assert_array_equal(
        RandomChannel(model, 5).frames(21_000, 2000), whole[21_000:23_000]
    )
    assert not np.array_equal(RandomChannel(model, 6).frames(0, 1), whole[:1])


def test_a_trace_is_replayed_in_a_cycle():
    assert TraceChannel(np.array([[1], [2], [3j]])).frames(5, 3).tolist() == [[3j], [1], [2]]
