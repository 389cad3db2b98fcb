import numpy as np
import pytest
from scipy import stats

from dsp.arrays import power_of
from dsp.estimation.estimators import Estimate, strongest
from dsp.estimation.kalman import Filters, settled_variance, update
from dsp.streams import complex_normal

MEAN, HEARD, NOISE = np.array([0.6, -0.3j, 0.5 + 0.2j]), np.array([0.2 + 0.9j, 1.1, -0.4j]), 0.7


def updated(estimate, keeps_phase):
    """One filter CN(MEAN, 0.4·I), after `estimate`: its mean, its variances, and its evidence."""
    before = Filters(
        MEAN[None, None], np.full((1, 1, 3), 0.4), np.eye(3)[None] + 0j, np.ones((1, 1, 3))
    )
    after, evidence = update(before, estimate, NOISE, np.array([keeps_phase]))
    return after.mean[0, 0], after.variance[0, 0], evidence[0, 0]


def test_the_settled_variance_is_where_the_recursion_ends():
    variance = 1.0
    for _ in range(500):
        variance = 1 / (1 / (0.9 * variance + 0.1) + 0.3)
    assert settled_variance(np.array(0.9), np.array(0.3)) == pytest.approx(variance)


def test_a_kept_phase_gives_the_scalar_kalman_update():
    mean, variance, evidence = updated(Estimate(HEARD[None]), True)
    np.testing.assert_allclose(mean, (NOISE * MEAN + 0.4 * HEARD) / (0.4 + NOISE))
    np.testing.assert_allclose(variance, 1 / (1 / 0.4 + 1 / NOISE))
    surprise = (HEARD - MEAN).view(float)
    density = stats.norm(scale=np.sqrt((0.4 + NOISE) / 2)).logpdf(surprise).sum()
    assert evidence == pytest.approx(density + 3 * np.log(np.pi))  # it leaves out the constant


def test_a_filter_refuses_an_estimate_of_several_rows():
    with pytest.raises(ValueError, match="too many values"):
        updated(Estimate(np.array([HEARD, HEARD])), True)


def test_a_lost_phase_is_the_mean_over_all_angles_of_a_kept_one():
    turns = np.exp(2j * np.pi * np.arange(64) / 64)
    means, variances, evidence = map(
        np.array, zip(*(updated(Estimate(turn * HEARD[None]), True) for turn in turns), strict=True)
    )
    weights = np.exp(evidence) / np.exp(evidence).sum()
    moment = (weights * means.T) @ means.conj() + np.diag(variances[0])
    mean, variance, lost = updated(Estimate(HEARD[None]), False)
    assert lost == pytest.approx(np.log(np.exp(evidence).mean()))
    np.testing.assert_allclose(power_of(mean) + variance, moment.diagonal().real)
    top = np.linalg.eigh(moment)[1][:, -1]
    assert abs(np.vdot(top, mean)) == pytest.approx(np.linalg.norm(mean))


def test_an_unreported_antenna_is_known_to_be_weaker():
    """Against rejection sampling."""
    rng = np.random.default_rng(1)
    channels = MEAN[2] + complex_normal(rng, (200_000,), 0.4)
    heard = channels + complex_normal(rng, channels.shape, NOISE)
    kept = channels[power_of(heard) < power_of(HEARD[0])]
    mean, variance, _ = updated(strongest(HEARD[None], 2), True)
    assert abs(mean[2] - kept.mean()) < 4 * np.sqrt(kept.var() / len(kept))
    assert variance[2] == pytest.approx(kept.var(), rel=4 / np.sqrt(len(kept)))
    np.testing.assert_allclose(mean[:2], (MEAN + 0.4 / (0.4 + NOISE) * (HEARD - MEAN))[:2])
