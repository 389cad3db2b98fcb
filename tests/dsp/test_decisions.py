import numpy as np
import pytest
from scipy import signal, stats

from dsp.decisions import ExpectedDifference, is_shown, risk_at_end, risk_of_early_look
from dsp.series_memory import SeriesMemory
from dsp.statistics import Doubt, RatioSums, SampleMean


def ar1(length, shape, rng):
    """Series of unit variance along the last axis, whose correlation lasts `length` values."""
    r = np.exp(-1 / length)
    start = r * rng.standard_normal((*shape[:-1], 1))
    return signal.lfilter([np.sqrt(1 - r**2)], [1, -r], rng.standard_normal(shape), zi=start)[0]


def batched(values, memory):
    parts = values.reshape(memory.batches(len(values)), -1)
    count, total = np.full(len(parts), parts.shape[1]), parts.sum(axis=1)
    return memory.batched_ratio(RatioSums(count, total, count, total, total, count))


@pytest.mark.slow
def test_a_tie_that_is_watched_and_extended_gets_a_verdict_about_once_in_twenty():
    # A random walk, seen at 200 counts from 10 to 10,000. The ends are at 1,000 and after.
    trials, counts = 20_000, np.geomspace(10, 10_000, 200).round()
    steps = np.random.default_rng(1).standard_normal((trials, len(counts)), np.float32)
    z = np.abs(np.cumsum(steps * np.sqrt(np.diff(counts, prepend=0)), axis=1)) / np.sqrt(counts)
    risks = np.array([risk_of_early_look(count) for count in counts])
    early = (z > stats.norm.isf(risks / 2)).any(axis=1)
    risks[[133, 153, 173, 185, 199]] = [risk_at_end(extensions) for extensions in range(5)]
    ever = (z > stats.norm.isf(risks / 2)).any(axis=1)
    assert 0.001 < early.mean() < 0.01
    assert 0.05 < ever.mean() < 0.062
    assert (z > 1.96).any(axis=1).mean() > 0.4, "which is what plain intervals would give"


@pytest.mark.parametrize(("difference", "family"), [(1.0, 1), (0.1, 1), (-0.3, 10)])
def test_the_count_to_decide_gives_students_test_its_power(difference, family):
    def power(count):
        limit = stats.t.ppf(1 - 0.025 / family, count - 1)
        return stats.nct.sf(limit, count - 1, abs(difference) / 2 * np.sqrt(count))

    count = ExpectedDifference(difference, 4.0).count_to_decide(0.05 / family)
    assert power(count - 2) < 0.8 < power(count + 1)
    assert ExpectedDifference(0, 4.0).count_to_decide() is None
    assert ExpectedDifference(0, 0).count_to_decide() is None


def test_the_count_to_decide_allows_for_batches_and_for_frames_without_power():
    count = ExpectedDifference(0.1, 4.0, memory=SeriesMemory()).count_to_decide()
    shift = 0.05 * np.sqrt(count)
    assert stats.nct.sf(stats.t.ppf(0.975, 31), 31, shift) == pytest.approx(0.8, abs=0.002)
    count = ExpectedDifference(100, 4.0, share=0.1, sits_out=True).count_to_decide()
    assert stats.binom.sf(9, count, 0.1) == pytest.approx(0.8, abs=0.05)


@pytest.mark.parametrize("memories", [4, 40])
def test_a_known_memory_gives_batch_means_the_true_error(memories):
    count, rng = 400, np.random.default_rng(2)
    memory = SeriesMemory(count / memories, is_known=True)
    lags = np.abs(np.subtract.outer(np.arange(count), np.arange(count)))
    variances = [batched(x, memory).stderr ** 2 for x in ar1(memory.length, (3000, count), rng)]
    assert np.mean(variances) == pytest.approx(np.exp(-lags / memory.length).mean(), rel=0.04)


@pytest.mark.parametrize("length", [2, 40])
def test_a_memory_is_estimated_from_a_long_series(length):
    series = ar1(length, (8, 50_000), np.random.default_rng(3)).T
    assert SeriesMemory.estimated(series).length == pytest.approx(length, rel=0.1)
    assert SeriesMemory.estimated(np.ones((9, 1))).length == 0


@pytest.mark.parametrize(
    ("doubt", "shown"),
    [
        (Doubt.NONE, [False, True, True]),
        (Doubt.SLOW_CHANGE, [False, False, True]),
        (Doubt.FEW_FRAMES, [False, False, True]),
        (Doubt.ONE_CHANNEL, [False] * 3),
        (Doubt.FEW_WITH_POWER, [False] * 3),
    ],
)
def test_a_doubted_interval_shows_only_what_lies_far_outside_it_or_nothing(doubt, shown):
    assert [is_shown(SampleMean(99, mean, 1.0, 98, doubt)) for mean in (1, -7, 1e3)] == shown
