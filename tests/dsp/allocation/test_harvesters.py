import numpy as np
import pytest
from scipy import stats

from dsp.allocation.harvesters import LinearHarvester, TableHarvester
from dsp.allocation.mean_curve import expected_dc_power

TABLE = TableHarvester(np.array([1.0, 2.0, 4.0]), np.array([0.1, 1.0, 1.5]))


def test_a_table_runs_through_the_origin_and_is_flat_above():
    output = TABLE.dc_power(np.array([0, 0.5, 1.5, 4, 100]))
    np.testing.assert_allclose(output, [0, 0.05, 0.55, 1.5, 1.5])


def test_the_mean_of_a_linear_harvester_is_exact():
    mean = expected_dc_power(LinearHarvester(0.5), np.array([0.0, 3.0]), np.array([2.0, 1.0]))
    np.testing.assert_allclose(mean, [1, 2])


@pytest.mark.parametrize(("signal", "variance"), [(1e-9, 1.0), (1.0, 0.5), (3.0, 0.2), (2.0, 4.0)])
def test_the_mean_of_a_table_is_the_integral_over_the_rician_law(signal, variance):
    power = np.linspace(0, 80, 200_001)
    density = stats.ncx2(2, 2 * signal / variance, scale=variance / 2).pdf(power)
    mean = expected_dc_power(TABLE, np.array([signal]), np.array([variance]))
    assert mean[0] == pytest.approx(np.trapezoid(density * TABLE.dc_power(power), power), rel=0.015)
