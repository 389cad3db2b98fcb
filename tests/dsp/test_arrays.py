from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from dsp.arrays import beam_gain, matrix_root, squared_norm
from dsp.streams import complex_normal
from tests.support import assert_mean


def test_the_draws_are_circular_gaussian_and_independent():
    draws = complex_normal(np.random.default_rng(1), (250_000, 2), 3.0).ravel().astype(complex)
    for part in (draws.real, draws.imag):
        assert stats.kstest(part, stats.norm(scale=np.sqrt(1.5)).cdf).pvalue > 1e-3
    power = np.abs(draws) ** 2
    assert_mean(power**2, 2 * 3.0**2)
    assert_mean(power > 3.0 * 8, np.exp(-8), wide_because="only 170 draws reach so far")
    assert_mean(draws**2, 0, scale=3.0)
    assert_mean(power * draws, 0, scale=3.0**1.5)
    assert_mean(draws[::2] * draws[1::2].conj(), 0, scale=3.0)
    assert_mean(power[::2] * power[1::2], 3.0**2)


@pytest.mark.parametrize("bits", [0, 2**64 - 1])
def test_the_most_extreme_bits_give_finite_draws(bits):
    source = SimpleNamespace(random_raw=lambda count: np.full(count, bits, np.uint64))
    assert np.isfinite(complex_normal(SimpleNamespace(bit_generator=source), (5,))).all()


@pytest.mark.parametrize("antennas", [1, 3, 8, 9, 64])
def test_short_and_long_rows_are_summed_alike(antennas):
    first, second = complex_normal(np.random.default_rng(2), (2, 7, antennas))
    np.testing.assert_allclose(squared_norm(first), np.linalg.norm(first, axis=1) ** 2, rtol=1e-5)
    gains = np.abs(np.diag(first @ second.T)) ** 2
    np.testing.assert_allclose(beam_gain(first, second), gains, rtol=1e-3)


def test_a_singular_covariance_has_a_root():
    root = matrix_root(np.ones((3, 3), complex))
    np.testing.assert_allclose(root @ root.conj().T, 1)
