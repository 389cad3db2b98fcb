import numpy as np
import pytest
from scipy import optimize

from dsp.arrays import power_of
from dsp.estimation.estimators import PilotBlock
from dsp.system_model import GaussianChannel
from dsp.waveform.preamble import orthogonal_pilots, water_filling_pilots

CORRELATED = GaussianChannel.rician(4, 0.7, 25, correlation=0.8).second_moment


@pytest.mark.parametrize("antennas", range(1, 17))
def test_a_slot_is_orthogonal_and_radiates_one(antennas):
    pilots = orthogonal_pilots(antennas)
    np.testing.assert_allclose(pilots.conj().T @ pilots, np.eye(antennas) / antennas)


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
    error = np.trace(PilotBlock(pilots, noise, slots).error_covariance(CORRELATED)).real
    assert error == pytest.approx(best.fun, rel=1e-6)
    np.testing.assert_allclose(power_of(pilots).sum(axis=1), 1 / 4)
