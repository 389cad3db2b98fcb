from dataclasses import replace

import numpy as np
import pytest

from dsp.arrays import power_of
from dsp.system_model import GaussianChannel
from sim_backend.air.channels import RandomChannel, TraceChannel
from tests.support import assert_mean


def test_rayleigh_has_the_exponential_correlation():
    h = RandomChannel(GaussianChannel.rayleigh(3, 0.8), 1).frames(0, 300_000)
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


@pytest.mark.parametrize("change", [{}, {"memory": 0.9}, {"mean": np.ones(3)}])
def test_the_norms_are_those_of_the_same_frames(change):
    source = RandomChannel(replace(GaussianChannel.rayleigh(3), **change), 5)
    expected = power_of(source.frames(80_000, 10_000)).sum(axis=1)  # from two blocks
    np.testing.assert_allclose(source.norms(80_000, 10_000), expected, rtol=1e-5)


def test_a_trace_is_replayed_in_a_cycle():
    assert TraceChannel(np.array([[1], [2], [3j]])).frames(5, 3).tolist() == [[3j], [1], [2]]


@pytest.mark.parametrize("memory", [0.5, 0.999])
def test_memory_is_a_first_order_recursion_of_the_scattered_part(memory):
    model = replace(GaussianChannel.rician(3, 1, 30, 0.8), memory=memory)
    x = RandomChannel(model, 1).frames(0, 50_000) - model.mean
    fresh = (x[1:] - memory * x[:-1]) / np.sqrt(1 - memory**2)
    assert_mean(fresh * fresh[:, :1].conj(), [0.5, 0.4, 0.32])
    assert_mean(fresh * x[:-1].conj(), 0, scale=0.5)


def test_memory_holds_across_blocks_wherever_a_run_enters():
    """With 512 antennas a block is 512 frames, and each antenna is a sample of its own."""
    model, first = replace(GaussianChannel.rayleigh(512), memory=0.999), 512 * 10**7 - 300
    x = RandomChannel(model, 1).frames(first, 1400)
    np.testing.assert_array_equal(RandomChannel(model, 1).frames(first + 900, 5), x[900:905])
    reason = "a block that lost its neighbour would be off by the whole value"
    assert_mean(power_of(x[::200]).T, 1, wide_because=reason)
    assert_mean((x[::200] * x[0].conj()).T, 0.999 ** np.arange(0, 1400, 200), wide_because=reason)
    assert_mean(power_of(x[300] - 0.999 * x[299]) / (1 - 0.999**2), 1, wide_because=reason)


def test_power_and_memory_are_right_at_the_joints_of_blocks(monkeypatch):
    """Blocks of eight frames give many joints. Those far apart are independent."""
    monkeypatch.setattr("sim_backend.air.channels._BLOCK_COEFFICIENTS", 8 * 512)
    source = RandomChannel(replace(GaussianChannel.rayleigh(512), memory=0.97), 1)
    x = np.hstack([source.frames(8000 * n + 4, 9) for n in range(80)])
    assert_mean(power_of(x).T, 1)
    assert_mean((x * x[0].conj()).T, 0.97 ** np.arange(9))
    assert_mean(power_of(x[1:] - 0.97 * x[:-1]).T / (1 - 0.97**2), 1)


def test_a_memory_of_one_holds_the_channel_still():
    channel = RandomChannel(replace(GaussianChannel.rayleigh(3), memory=1), 1)
    np.testing.assert_allclose(channel.frames(0, 1), channel.frames(10**6, 1), rtol=1e-6)
