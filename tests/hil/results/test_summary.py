import json
import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest
from scipy import signal, stats

from hil.cli.summary_text import show_summary
from hil.results.summary import energy_interval
from hil.store.reader import RunReader
from tests.hil.results import stored
from tests.support import ROOT, SYMBOL, point_of

QUICK = {"frames": 2, "training.length": 3}
BEAMS = {"sweep.beamformer": ["none", "optimal"]}


def test_independent_frames_get_students_interval(run):
    finished = run({"frames": 30})
    expected = stats.ttest_1samp(finished.frames()["radiated"], 0).confidence_interval()
    assert point_of(finished)["radiated_ci95"] == pytest.approx(list(expected))
    for name in ("energy", "dc_power_w"):
        expected = stats.ttest_1samp(finished.frames()[name], 0).confidence_interval()
        assert point_of(finished)[name]["ci95"] == pytest.approx(list(expected))
        assert point_of(finished)[name]["method"] == "independent"


@pytest.mark.parametrize(
    "change",
    [
        {"bench": {"backend": "iio"}},
        {"bench": {"backend": "emulator"}},
        {"channel": {"model": "trace"}},
        {"channel": {"model": "static"}},
    ],
)
def test_correlated_frames_get_the_error_of_their_process(run, change):
    finished, frames = run(QUICK), 6400
    energy = 100 + signal.lfilter([1], [1, -0.9], np.random.default_rng(1).standard_normal(frames))
    stored.replace_energy(finished, 0, energy)
    stored.patch(finished, "config", change)
    found = point_of(finished)["energy"]
    # The mean of AR(1) has the error 1/((1 - ρ)√n). With d degrees, an estimate is off by 1/√(2d).
    assert found["stderr"] == pytest.approx(10 / np.sqrt(frames), rel=3 / np.sqrt(2 * 15))
    assert (found["mean"], found["method"]) == (pytest.approx(energy.mean()), "batch_means")

    with closing(sqlite3.connect(finished.path / "run.sqlite")) as database:
        reader = RunReader(finished.path, database, has_writer=True)
        mean, half = energy_interval(reader, reader.points[0])
        assert not database.in_transaction
    assert [mean - half, mean + half] == pytest.approx(found["ci95"])


def test_a_scheme_that_adapts_gets_batch_means(run):
    finished = run(QUICK)
    stored.patch(finished, "plan", {"adapts": True})
    assert point_of(finished)["energy"]["method"] == "batch_means"


def test_a_bad_reading_counts_as_those_like_it_and_a_failed_frame_as_zero(run):
    finished = run(QUICK)
    good = {"energy": 6.0, "dc_power_w": 3.0, "dc_energy_j": 0.5, "dc_source": "meter", "wpt_s": 2}
    bad = good | {"energy": None, "dc_power_w": None, "dc_energy_j": None, "meter_problem": "nan"}
    failed, off = {"status": "timeout", "power": 0.0}, {"power": 0.0, "dc_source": "meter"}
    stored.move_to_radios(finished)
    stored.replace_frames(finished, 0, [failed, good, bad, off, failed, off, good])
    point = point_of(finished)
    # Three of the seven frames had a beam, and every beam gives the same.
    assert (point["energy"]["mean"], point["dc_power_w"]["mean"]) == pytest.approx((18 / 7, 9 / 7))
    assert (point["missing_readings"], point["failures"]) == (1, {"timeout": 2})
    assert (point["outage"], point["longest_idle_streak"]) == (4 / 7, 3)
    assert point["dc_energy_j"] == {"total": 1, "window_s": 4, "source": "meter"}

    stored.replace_frames(finished, 0, [failed, bad, bad, failed])
    point = point_of(finished)
    assert point["energy"]["mean"] is point["dc_energy_j"]["total"] is None
    stored.replace_frames(finished, 0, [failed, failed])
    point = point_of(finished)
    assert (point["energy"]["mean"], point["dc_power_w"]["source"]) == (0, None)


def test_outage_on_the_symbol_backend_comes_from_the_batches(run):
    finished = run(SYMBOL | QUICK | {"frames": 320})
    stored.execute(finished, "UPDATE batches SET idle = frames * (first_frame < 80)")
    point = point_of(finished)
    assert (point["outage"], point["longest_idle_streak"]) == (0.25, None)


def test_schemes_are_paired_on_the_frames_that_both_have(run, capsys):
    finished = run(QUICK | {"frames": 25, "sweep.link.antennas": [2, 3]} | BEAMS)
    stored.execute(finished, "DELETE FROM frames WHERE point = 3 AND frame >= 20")
    summary = finished.summary()
    assert [(c["point"], c["baseline"]) for c in summary["comparisons"]] == [(1, 0), (3, 2)]
    found = summary["comparisons"][1]
    assert (found["pairing"], found["energy"]["frames"]) == ("frame", 20)
    for name in ("energy", "dc_power_w"):
        expected = stats.ttest_rel(finished.frames(3)[name], finished.frames(2)[name][:20])
        assert found[name]["ci95"] == pytest.approx(list(expected.confidence_interval()))
    show_summary(summary, finished.path)
    assert "link.antennas=3, beamformer=optimal" in capsys.readouterr().out


def test_paired_batches_are_sharper_and_hold_the_predicted_difference(run):
    variants = {"a": {}, "b": {"training.length": 6}, "c": {"seed": 9}, "d": {"frames": 999}}
    summary = run(SYMBOL | QUICK | {"frames": 20000, "sweep.variants": variants}).summary()
    paired, other_seed, shorter = summary["comparisons"]
    assert [c["pairing"] for c in (paired, other_seed, shorter)] == ["batch", *["unpaired"] * 2]
    energy = paired["energy"]
    assert abs(energy["mean"] - paired["predicted_energy"]) < 4 * energy["stderr"]
    assert energy["stderr"] < 0.6 * other_seed["energy"]["stderr"]


@pytest.mark.parametrize("order", ["sequential", "interleaved", "shuffled"])
def test_blocks_that_ran_together_cancel_the_rooms_drift(run, order):
    finished, rng = run(QUICK | BEAMS), np.random.default_rng(4)
    energy = np.repeat(np.linspace(100, 200, 12), 10) + rng.normal([[0], [1]], 1, (2, 120))
    for point in range(2):
        stored.replace_energy(finished, point, energy[point])
    stored.move_to_radios(finished, campaign={"order": order, "block_frames": 10})
    (found,) = finished.summary()["comparisons"]
    if order == "sequential":
        assert (found["pairing"], found["energy"]["ci95"][0] < -10) == ("unpaired", True)
    else:
        expected = stats.ttest_rel(*energy[::-1].reshape(2, 12, 10).mean(axis=2))
        assert found["pairing"] == "block"
        assert found["energy"]["ci95"] == pytest.approx(list(expected.confidence_interval()))


@pytest.mark.parametrize("backend", ["loopback", "symbol"])
def test_a_run_without_frames_has_a_summary_of_nulls(run, backend, capsys):
    finished = run(QUICK | BEAMS | {"bench.backend": backend})
    for table in ("frames", "batches"):
        stored.execute(finished, f"DELETE FROM {table}")
    stored.note(finished, warnings=["the [b]meter[/b] drifts"])
    summary = json.loads(json.dumps(finished.summary(), allow_nan=False))
    assert summary["points"][0]["outage"] is summary["comparisons"][0]["energy"]["ci95"] is None
    show_summary(summary, finished.path)
    assert "the [b]meter[/b] drifts" in capsys.readouterr().out


def test_a_summary_imports_nothing_heavy(run):
    script = (
        "import sys, hil, hil.cli.summary_text; hil.open_run(sys.argv[1]).summary();"
        "sys.exit(any(name in sys.modules for name in ('matplotlib', 'pandas', 'pyarrow')))"
    )
    subprocess.run([sys.executable, "-c", script, run(QUICK).path], check=True, cwd=ROOT)
