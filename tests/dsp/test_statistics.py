from dataclasses import replace

import numpy as np
import pytest
from scipy import signal, stats

from dsp.statistics import (
    BATCHES,
    RatioSums,
    batch_means,
    independent_ratio,
    ratio_of_sums,
    unpaired_difference,
)
from dsp.totals import Moments


def independent(moments):
    count, total = moments.count, moments.total
    sums = count, total, count, moments.squares, total, count
    return independent_ratio(RatioSums(*np.array(sums, float)[:, None]))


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


@pytest.mark.parametrize(("correlation", "least", "most"), [(0, 0, 0.02), (0.999, 0.95, 1)])
def test_a_memory_too_long_for_the_series_is_flagged(correlation, least, most):
    noise = np.random.default_rng(5).standard_normal((200, 6016))
    series = signal.lfilter([1], [1, -correlation], noise)[:, -2016:].reshape(200, BATCHES, -1)
    flagged = [batch_means([Moments.of(part) for part in parts]).too_narrow for parts in series]
    assert least <= np.mean(flagged) <= most


def test_rounding_in_a_constant_series_is_no_memory():
    parts = [Moments(10, 10 + 1e-12 * number) for number in range(BATCHES)]
    assert not batch_means(parts).too_narrow


def test_the_interval_of_a_ratio_and_of_a_difference_of_ratios_holds_the_truth():
    trials, rng, held = 500, np.random.default_rng(6), []
    for _ in range(trials):
        seconds = np.outer([1, 2], rng.uniform(5, 15, BATCHES))
        noise = rng.normal(0, 1, BATCHES) + rng.normal(0, 0.1, (2, BATCHES))
        joules = seconds * (np.array([[3], [2]]) + noise)
        first, second = np.stack([joules, seconds], axis=-1)
        ratio, difference = ratio_of_sums(1, first), ratio_of_sums(1, first, second)
        held.append(
            [
                abs(ratio.mean - 3) < ratio.half_width,
                abs(difference.mean - 1) < difference.half_width,
            ]
        )
    assert np.mean(held, axis=0) == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / trials))
    assert difference.stderr < 0.3 * ratio.stderr


def test_a_family_of_intervals_is_scipys_at_bonferronis_level():
    values = np.random.default_rng(7).normal(size=12)
    expected = stats.ttest_1samp(values, 0).confidence_interval(1 - 0.05 / 6)
    found = replace(independent(Moments.of(values)), risk=0.05 / 6)
    assert found.interval == pytest.approx(list(expected))


def test_the_ratio_of_independent_pairs_has_the_jackknifes_error():
    rng = np.random.default_rng(7)
    x = rng.uniform(1, 3, 2000)
    y = x * rng.exponential(5, 2000)
    terms = np.ones(2000), y, x, y * y, x * y, x * x
    found = independent_ratio(RatioSums(*(term.reshape(4, -1).sum(axis=1) for term in terms)))
    left_out = (y.sum() - y) / (x.sum() - x)
    assert (found.count, found.mean) == (2000, pytest.approx(y.sum() / x.sum()))
    assert found.stderr == pytest.approx(np.sqrt(1999) * left_out.std(), rel=0.01)
