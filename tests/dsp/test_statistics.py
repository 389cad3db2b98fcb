import numpy as np
import pytest
from scipy import signal, stats

from dsp.statistics import BATCHES, Moments, batch_means, independent, unpaired_difference


def test_an_independent_interval_is_scipys():
    values = np.random.default_rng(1).exponential(size=9)
    expected = stats.ttest_1samp(values, 0).confidence_interval()
    assert independent(Moments.of(values)).interval == pytest.approx(list(expected))


def test_an_unpaired_interval_is_scipys_welch():
    rng = np.random.default_rng(2)
    first, second = rng.normal(1, 3, 6), rng.normal(0, 1, 15)
    found = unpaired_difference(*(independent(Moments.of(x)) for x in (first, second)))
    expected = stats.ttest_ind(first, second, equal_var=False).confidence_interval()
    assert found.interval == pytest.approx(list(expected))


@pytest.mark.parametrize("correlation", [0.0, 0.9, 0.98])
def test_batch_means_cover_the_mean_of_an_ar1_series(correlation):
    trials, rng = 600, np.random.default_rng(3)
    series = signal.lfilter([1], [1, -correlation], rng.standard_normal((trials, 8500)))[:, 500:]
    batched, naive = [], []
    for values in series:
        low, high = batch_means([Moments.of(x) for x in np.array_split(values, BATCHES)]).interval
        batched.append(low < 0 < high)
        low, high = independent(Moments.of(values)).interval
        naive.append(low < 0 < high)
    assert abs(np.mean(batched) - 0.95) < 3 * np.sqrt(0.95 * 0.05 / trials)
    assert (np.mean(naive) < 0.5) == (correlation > 0)


def test_batches_are_weighted_by_their_size_and_too_few_give_no_interval():
    assert batch_means([Moments(1, 10), Moments(), Moments(9, 0)]).mean == 1
    assert batch_means([Moments(5, 10), Moments()]).interval is None
    assert independent(Moments()).interval is None
    constant = independent(Moments.of(np.ones(4)))
    assert unpaired_difference(constant, constant).interval == [0, 0]
