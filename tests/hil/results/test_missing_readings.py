"""Failed frames and missing readings together must not bias a mean or a difference."""

import numpy as np
import pytest

from hil.results.watch.state import Watcher
from tests.hil.results import stored

TWO = {"frames": 2, "training.length": 3, "sweep.variants": {"a": {}, "b": {}}}
HARVEST = ("energy", "dc_power_w", "dc_energy_j")


def frames_of(values, is_failed, is_unread):
    """A frame that harvests nothing was sent without power. A failed one takes twice as long."""
    frames = []
    for value, failed, unread in zip(values, is_failed, is_unread, strict=True):
        frame = {"elapsed_s": 2.0, "sent_j": 4.0, "radiated": 126.0, "power": float(value > 0)}
        if failed:
            frame |= {"status": "timeout", "power": 0.0, "elapsed_s": 4.0}
        else:
            frame |= dict.fromkeys(HARVEST, None if unread else float(value))
        frames.append(frame)
    return frames


@pytest.mark.parametrize("backend", ["loopback", "iio"])
def test_every_mean_is_what_a_meter_without_faults_would_give(run, backend):
    finished, number = run(TWO), np.arange(600)
    if backend == "iio":
        stored.move_to_radios(finished)
    is_failed, has_power = number % 5 == 0, number % 3 > 0
    truth = np.outer([300, 420], has_power & ~is_failed)
    for point, lost in enumerate((2, 7)):
        is_unread = has_power & (number % lost == 0)
        stored.replace_frames(finished, point, frames_of(truth[point], is_failed, is_unread))
    summary = finished.summary()
    seconds = np.mean(2 + 2 * is_failed)
    for point, mean in zip(summary["points"], truth.mean(axis=1), strict=True):
        found = [point[name]["mean"] for name in ("energy", "dc_power_w", "efficiency")]
        assert found == pytest.approx([mean] * 3)  # P0 is 1 W, sent in every symbol
        assert point["good_frames"]["energy"]["mean"] == pytest.approx(mean / 0.8)
        on_air = [point["on_air"][name] for name in ("dc_power_w", "efficiency")]
        assert on_air == pytest.approx([mean / seconds, mean / 4])
    (entry,), lead = summary["comparisons"], np.mean(truth[1] - truth[0])
    assert [entry["energy"]["mean"], entry["dc_power_w"]["mean"]] == pytest.approx([lead] * 2)
    assert entry["on_air"]["dc_power_w"]["mean"] == pytest.approx(lead / seconds)
    bins = Watcher(finished.path).look()["curves"][0]["energy"]["bins"]
    assert bins == pytest.approx(truth[0].reshape(-1, 8).mean(axis=1))


def test_a_stalled_meter_leaves_the_beam_on_and_its_joules_count(run):
    finished = run(TWO)
    read = {"elapsed_s": 3.0, "wpt_s": 2.0, "sent_j": 3.0, "dc_energy_j": 2 * 0.1}
    stalled = {"elapsed_s": 21.0, "wpt_s": 20.0, "sent_j": 21.0, "dc_energy_j": None}
    failed = {"status": "timeout", "power": 0.0, "elapsed_s": 6.0, "sent_j": 1.0}
    stored.replace_frames(finished, 0, [read, stalled, failed] * 2)
    on_air = finished.summary()["points"][0]["on_air"]
    assert on_air["dc_power_w"] == pytest.approx(0.1 * 22 / 30)
    assert on_air["efficiency"] == pytest.approx(0.1 * 22 / 25)


def test_the_errors_of_a_mean_and_a_difference_are_the_jackknifes(run):
    finished, rng, count = run(TWO), np.random.default_rng(1), 1000
    values = rng.gamma(3, 80, count) + rng.gamma(2, 10, (2, count))
    is_failed, is_unread = rng.random((2, 2, count)) < [[[0.2]], [[0.4]]]
    for point in range(2):
        frames = frames_of(values[point], is_failed[point], is_unread[point])
        stored.replace_frames(finished, point, frames)

    def without_each(terms):
        return terms.sum(axis=1, keepdims=True) - terms

    is_read = ~is_failed & ~is_unread
    good_share = without_each(~is_failed) / (count - 1)
    means = good_share * without_each(values * is_read) / without_each(is_read)
    summary = finished.summary()
    found = [summary[part][0]["energy"]["stderr"] for part in ("points", "comparisons")]
    expected = np.sqrt(count - 1) * np.array([means[0].std(), (means[1] - means[0]).std()])
    assert found == pytest.approx(expected, rel=0.01)
