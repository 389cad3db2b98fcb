import numpy as np
import pytest
from scipy import optimize

from dsp.arrays import complex_normal, matrix_root, power_of
from dsp.estimation import Sounding, running_least_squares, strongest
from dsp.link import GaussianChannel
from dsp.preamble import orthogonal_pilots, water_filling_pilots
from tests.support import assert_mean

CORRELATED = GaussianChannel.rician(4, 0.7, 25, correlation=0.8).second_moment


@pytest.mark.parametrize("antennas", range(1, 17))
def test_a_slot_is_orthogonal_and_radiates_one(antennas):
    pilots = orthogonal_pilots(antennas)
    np.testing.assert_allclose(pilots.conj().T @ pilots, np.eye(antennas) / antennas)


def test_least_squares_equals_numpys_solver_after_every_slot():
    pilots = water_filling_pilots(CORRELATED, 0.01, 5)
    symbols = complex_normal(np.random.default_rng(1), (5, 4))
    estimates = running_least_squares(symbols, Sounding(pilots, 0.01, 5).unmixer)
    for slots in range(1, 6):
        expected = np.linalg.lstsq(np.tile(pilots, (slots, 1)), symbols[:slots].ravel())[0]
        np.testing.assert_allclose(estimates[slots - 1], expected, rtol=1e-5)


@pytest.mark.parametrize("pilots", [orthogonal_pilots(4), water_filling_pilots(CORRELATED, 2, 3)])
def test_lmmse_equals_the_textbook_form_on_all_symbols(pilots):
    sounding, stacked = Sounding(pilots, 2, 3), np.tile(pilots, (3, 1))
    symbols = complex_normal(np.random.default_rng(2), (3, 4))
    information = 2 * np.linalg.inv(CORRELATED) + stacked.conj().T @ stacked
    expected = np.linalg.solve(information, stacked.conj().T @ symbols.ravel())

    least_squares = running_least_squares(symbols, sounding.unmixer)[-1]
    np.testing.assert_allclose(sounding.lmmse_filter(CORRELATED) @ least_squares, expected, 1e-5)
    np.testing.assert_allclose(
        sounding.error_covariance(CORRELATED), 2 * np.linalg.inv(information), atol=1e-9
    )


def test_errors_have_the_variances_of_the_closed_forms():
    rng, sounding = np.random.default_rng(3), Sounding(orthogonal_pilots(3), 1.0, 6)
    channels = complex_normal(rng, (20_000, 3))
    symbols = (channels @ sounding.pilots.T)[:, None] + complex_normal(rng, (20_000, 6, 3))
    least_squares = running_least_squares(symbols, sounding.unmixer)[:, -1]
    lmmse = least_squares @ sounding.lmmse_filter(np.eye(3)).T
    assert_mean(power_of(least_squares - channels), 3 / 6)
    assert_mean(power_of(lmmse - channels), 3 / (6 + 3))


@pytest.mark.parametrize(("noise", "slots"), [(1, 1), (1, 6), (0.01, 3), (50, 2)])
def test_water_filling_has_the_least_error_that_an_optimiser_finds(noise, slots):
    variances = np.linalg.eigvalsh(CORRELATED)
    best = optimize.minimize(
        lambda energy: np.sum(1 / (1 / variances + energy / noise)),
        np.full(4, slots / 4),
        bounds=[(0, None)] * 4,
        constraints={"type": "eq", "fun": lambda energy: energy.sum() - slots},
        tol=1e-14,
    )
    pilots = water_filling_pilots(CORRELATED, noise, slots)
    error = np.trace(Sounding(pilots, noise, slots).error_covariance(CORRELATED)).real
    assert error == pytest.approx(best.fun, rel=1e-6)
    np.testing.assert_allclose(power_of(pilots).sum(axis=1), 1 / 4)


def test_the_strongest_coefficients_keep_their_antennas():
    report = strongest(np.array([[1, -3j, 2, 0.5], [4j, 0, 1, -2]]), 2)
    assert report.antennas.tolist() == [[1, 2], [0, 3]]
    assert report.spread(report.coefficients, 4).tolist() == [[0, -3j, 2, 0], [4j, 0, 0, -2]]


def test_a_singular_covariance_has_a_root():
    root = matrix_root(np.ones((3, 3), complex))
    np.testing.assert_allclose(root @ root.conj().T, 1)
