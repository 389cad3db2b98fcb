import numpy as np
import pytest
from scipy import stats

from dsp.allocation.harvesters import TableHarvester
from dsp.allocation.mean_curve import MeanCurve

# A cliff, a dip and a ceiling.
HARVESTER = TableHarvester(np.array([0.5, 0.7, 2, 3, 6]), np.array([0.01, 0.3, 1, 0.9, 1.6]))


@pytest.fixture(scope="module")
def curve():
    return MeanCurve(HARVESTER, 1.0, 1000)


@pytest.mark.parametrize(("mean", "uncertain"), [(0.3, 1.0), (0.6, 1 / 4), (2.5, 1 / 64)])
def test_the_mean_output_is_the_integral_over_the_rician_law(curve, mean, uncertain):
    law = stats.ncx2(2, 2 * (1 - uncertain) / uncertain, scale=mean * uncertain / 2)
    expected = HARVESTER.dc_power(law.ppf((np.arange(20_000) + 0.5) / 20_000)).mean()
    found = curve.output(np.array([mean]), np.array([uncertain]))
    assert found == pytest.approx(expected, rel=2e-3)


def test_no_input_under_the_limit_pays_better_than_the_chosen_one(curve):
    rng = np.random.default_rng(1)
    limit, cost = 10 ** rng.uniform(-1, 1.5, 300), 10 ** rng.uniform(-2, -0.2, 300)
    uncertain = rng.random(300) ** 4
    chosen = curve.best_input(limit, uncertain, cost)
    tried = np.linspace(0, limit, 1000)
    best = np.max(curve.output(tried, uncertain) - cost * tried, axis=0)
    assert np.all(curve.output(chosen, uncertain) - cost * chosen >= best - 1e-12)
    assert np.all(chosen <= limit)
    assert {"off", "between", "limit"} == set(
        np.select([chosen == 0, chosen == limit], ["off", "limit"], "between")
    )
