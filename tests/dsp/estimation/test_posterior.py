import numpy as np

from dsp.estimation.estimators import strongest
from dsp.estimation.posterior import fill_unreported
from dsp.streams import complex_normal
from tests.support import assert_mean


def test_an_unreported_antenna_is_known_to_be_the_weaker():
    estimates = complex_normal(np.random.default_rng(3), (20_000, 2), 1.5)
    seen = fill_unreported(strongest(estimates, 1), np.eye(2, dtype=complex), 0.5)
    # The smaller of two exponential variables has half their mean.
    assert_mean(np.einsum("bii->b", seen.covariance).real, 0.75)
