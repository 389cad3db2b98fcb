import numpy as np
import pytest
from scipy import stats

from dsp.arrays import power_of
from dsp.estimation.estimators import Estimate, strongest
from dsp.estimation.kalman import Belief, Filters, settled_variance, update
from dsp.streams import complex_normal

MEAN, HEARD, NOISE = np.array([0.6, -0.3j, 0.5 + 0.2j]), np.array([0.2 + 0.9j, 1.1, -0.4j]), 0.7


def updated(estimate, fresh=0.0, mean=MEAN):
    """One filter whose lasting part is CN(mean, 0.4·I), after `estimate`."""
    lasting = Belief(mean[None, None], np.full((1, 1, 3), 0.4))
    filters = Filters(lasting, np.full((1, 1, 3), fresh), np.eye(3)[None] + 0j)
    return update(filters, estimate, NOISE)


def test_the_settled_variance_is_where_the_recursion_ends():
    variance = 1.0
    for _ in range(500):
        variance = 1 / (1 / (0.9 * variance + 0.1) + 0.3)
    assert settled_variance(np.array(0.9), np.array(0.3)) == pytest.approx(variance)


def test_a_filter_refuses_an_estimate_of_several_rows():
    with pytest.raises(ValueError, match="too many values"):
        updated(Estimate(np.array([HEARD, HEARD])))


@pytest.mark.parametrize("fresh", [0, 0.3])
@pytest.mark.parametrize("listed", [None, np.array([[2, 0, 1]])])
def test_the_update_is_the_scalar_kalman_update_averaged_over_all_angles(fresh, listed):
    turned = np.exp(2j * np.pi * np.arange(64) / 64)[:, None] * HEARD
    spread = 0.4 + fresh + NOISE
    density = stats.norm(scale=np.sqrt(spread / 2)).pdf((turned - MEAN).view(float)).prod(axis=1)
    estimate = Estimate(HEARD[None]) if listed is None else Estimate(HEARD[listed], listed)
    lasting, present, evidence = updated(estimate, fresh)
    # The evidence leaves out the constant.
    assert evidence.item() == pytest.approx(np.log(density.mean()) + 3 * np.log(np.pi))
    for belief, before in ((lasting, 0.4), (present, 0.4 + fresh)):
        means = MEAN + before / spread * (turned - MEAN)
        moment = (density / density.sum() * means.T) @ means.conj()
        moment += before * (1 - before / spread) * np.eye(3)
        mean, variance = belief.mean[0, 0], belief.variance[0, 0]
        np.testing.assert_allclose(power_of(mean) + variance, moment.diagonal().real)
        top = np.linalg.eigh(moment)[1][:, -1]
        assert abs(np.vdot(top, mean)) == pytest.approx(np.linalg.norm(mean))


@pytest.mark.parametrize("fresh", [0, 0.3])
def test_an_unreported_antenna_is_known_to_be_weaker(fresh):
    """Against rejection sampling. The reported antennas are so strong that they fix the phase."""
    rng, strong = np.random.default_rng(1), np.array([1, 1000, 1])
    lasting = MEAN[2] + complex_normal(rng, (200_000,), 0.4)
    present = lasting + complex_normal(rng, lasting.shape, fresh)
    heard = present + complex_normal(rng, lasting.shape, NOISE)
    is_weaker = power_of(heard) < power_of(HEARD[0])
    after = updated(strongest((HEARD * strong)[None], 2), fresh, MEAN * strong)
    for belief, kept in ((after.lasting, lasting[is_weaker]), (after.present, present[is_weaker])):
        error = 4 / np.sqrt(len(kept))
        assert abs(belief.mean[0, 0, 2]) == pytest.approx(abs(kept.mean()), abs=error * kept.std())
        assert belief.variance[0, 0, 2] == pytest.approx(kept.var(), rel=error)
