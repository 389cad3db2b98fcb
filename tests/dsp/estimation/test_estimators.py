import numpy as np
import pytest

from dsp.arrays import power_of
from dsp.estimation.estimators import PilotBlock, running_least_squares, strongest
from dsp.streams import complex_normal
from dsp.system_model import GaussianChannel
from dsp.waveform.preamble import orthogonal_pilots, water_filling_pilots
from tests.support import assert_mean

CORRELATED = GaussianChannel.rician(4, 0.7, 25, correlation=0.8).second_moment


def test_least_squares_equals_numpys_solver_after_every_slot():
    pilots = water_filling_pilots(CORRELATED, 0.01, 5)
    symbols = complex_normal(np.random.default_rng(1), (5, 4))
    estimates = running_least_squares(symbols, PilotBlock(pilots, 0.01, 5).unmixer)
    for slots in range(1, 6):
        expected = np.linalg.lstsq(np.tile(pilots, (slots, 1)), symbols[:slots].ravel())[0]
        np.testing.assert_allclose(estimates[slots - 1], expected, rtol=1e-5)


@pytest.mark.parametrize("pilots", [orthogonal_pilots(4), water_filling_pilots(CORRELATED, 2, 3)])
def test_lmmse_equals_the_textbook_form_on_all_symbols(pilots):
    block, stacked = PilotBlock(pilots, 2, 3), np.tile(pilots, (3, 1))
    symbols = complex_normal(np.random.default_rng(2), (3, 4))
    information = 2 * np.linalg.inv(CORRELATED) + stacked.conj().T @ stacked
    expected = np.linalg.solve(information, stacked.conj().T @ symbols.ravel())

    least_squares = running_least_squares(symbols, block.unmixer)[-1]
    np.testing.assert_allclose(block.lmmse_filter(CORRELATED) @ least_squares, expected, 1e-5)
    np.testing.assert_allclose(
        block.error_covariance(CORRELATED), 2 * np.linalg.inv(information), atol=1e-9
    )


def test_errors_have_the_variances_of_the_closed_forms():
    rng, block = np.random.default_rng(3), PilotBlock(orthogonal_pilots(3), 1.0, 6)
    channels = complex_normal(rng, (20_000, 3))
    symbols = (channels @ block.pilots.T)[:, None] + complex_normal(rng, (20_000, 6, 3))
    least_squares = running_least_squares(symbols, block.unmixer)[:, -1]
    lmmse = least_squares @ block.lmmse_filter(np.eye(3)).T
    assert_mean(power_of(least_squares - channels), 3 / 6)
    assert_mean(power_of(lmmse - channels), 3 / (6 + 3))


def test_the_strongest_coefficients_keep_their_antennas():
    estimate = strongest(np.array([[1, -3j, 2, 0.5], [4j, 0, 1, -2]]), 2)
    assert estimate.antennas.tolist() == [[1, 2], [0, 3]]
    assert estimate.spread(estimate.coefficients, 4).tolist() == [[0, -3j, 2, 0], [4j, 0, 0, -2]]
