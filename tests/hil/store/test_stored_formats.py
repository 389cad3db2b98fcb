"""What a release stored opens, whole, in this one. The samples must never be made again."""

import json
import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import hil
from hil.store.migration import migrate
from hil.store.reader import read_run
from tests.dependencies import posix_only
from tests.hil.store.test_run_folders import read_only
from tests.support import EMULATOR, ROOT, planned

STORED = ROOT / "tests" / "stored"


@pytest.fixture
def folder(tmp_path):
    """Format 1: a sweep over `symbol` and `loopback`, interrupted after 3 of 5 loopback frames."""
    return shutil.copytree(STORED / "run-1", tmp_path / "run")


def test_a_run_of_format_1_reads_as_it_did(folder):
    run, then = hil.open_run(folder), json.loads((STORED / "run-1.json").read_text("utf-8"))
    assert run.summary()["status"] == "interrupted"
    assert [point["energy"]["mean"] for point in run.summary()["points"]] == pytest.approx(
        then["energy"]
    )
    np.testing.assert_array_equal(run.frames(1)["weights"].view(float), then["weights"])
    assert hil.report(folder).is_file()


def test_a_run_of_format_1_resumes(folder, caplog):
    before, frames = hil.open_run(folder).frames(1)["energy"], hil.resume(folder).frames(1)
    after = frames["energy"]
    np.testing.assert_array_equal(frames["overrun_s"], [np.nan] * 3 + [0, 0])
    assert len(after) == 5
    np.testing.assert_array_equal(after[:3], before)
    assert "first release" not in caplog.text  # its simulated frames were those of today


def test_extending_a_run_on_radios_from_the_first_release_says_so_before_any_frame(
    libiio, tmp_path, caplog
):
    """The sample has two frames on the emulator."""
    folder = shutil.copytree(STORED / "run-1-emulator", tmp_path / "run")
    said_by_then = []
    run = hil.resume(folder, {"frames": 3}, progress=lambda *_: said_by_then.append(caplog.text))
    assert "begun by the first release, which sent 6 dB less" in said_by_then[0]
    (point,) = run.summary()["points"]
    assert (point["frames"], point["first_release_frames"], point["failed_frames"]) == (3, 2, 0)
    caplog.clear()
    hil.resume(folder, {"frames": 4})  # its format is the present one by now
    assert "begun by the first release" in caplog.text


def test_a_run_of_format_2_reads_as_it_did_and_resumes(tmp_path):
    """`symbol`, and a tracked prior on a `loopback` array that stopped after 3 of 5 frames."""
    folder = shutil.copytree(STORED / "run-2", tmp_path / "run")
    run, then = hil.open_run(folder), json.loads((STORED / "run-2.json").read_text("utf-8"))
    points = run.summary()["points"]
    assert [point["energy"]["mean"] for point in points] == pytest.approx(then["energy"])
    assert points[1]["on_air"]["sent_j"] == pytest.approx(sum(then["sent_j"]))
    frames = hil.resume(folder).frames(1)
    np.testing.assert_array_equal(frames["weights"][:3].view(float), then["weights"])
    assert frames["status"].tolist() == ["ok"] * 5


def test_a_run_of_format_3_reads_as_it_did_and_resumes(tmp_path):
    """A capacitor with a load on `symbol`, and on `loopback`, stopped after 3 of 5 frames."""
    folder = shutil.copytree(STORED / "run-3", tmp_path / "run")
    run, then = hil.open_run(folder), json.loads((STORED / "run-3.json").read_text("utf-8"))
    for point, storage in zip(run.summary()["points"], then["storage"], strict=True):
        assert {name: point["storage"][name] for name in storage} == pytest.approx(storage)
    resumed = hil.resume(folder)
    frames, storage = resumed.frames(1), resumed.summary()["points"][1]["storage"]
    np.testing.assert_array_equal(frames["storage_v"][:3], then["storage_v"])
    assert storage["wake_s"] == then["storage"][1]["wake_s"]
    assert storage["elapsed_s"] == pytest.approx(frames["elapsed_s"].sum())


def described(folder):
    """The format, each table's and index's columns, and all rows, without any code of ours."""
    with closing(sqlite3.connect(folder / "run.sqlite")) as database:
        names = database.execute("SELECT name, type FROM sqlite_master").fetchall()
        tables = [name for name, kind in names if kind == "table"]
        return (
            database.execute("PRAGMA user_version").fetchone()[0],
            {n: [row[1:4] for row in database.execute(f"PRAGMA {k}_info({n})")] for n, k in names},
            {name: database.execute(f"SELECT * FROM {name}").fetchall() for name in tables},
        )


@pytest.fixture(params=["run-1", "run-2"])
def older(request):
    """A sample of each earlier format, in a place that another user can reach."""
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch).chmod(0o755)
        yield shutil.copytree(STORED / request.param, Path(scratch, "run"))


def test_reading_format_1_invents_nothing(folder):
    run = hil.open_run(folder)
    assert np.isnan(run.frames(1)["overrun_s"]).all()
    assert run.summary()["points"][1]["overrun_frames"] is None


@posix_only
def test_an_earlier_format_opens_read_only_and_is_not_changed(older, tmp_path):
    before, run = (older / "run.sqlite").read_bytes(), hil.open_run(older)
    summary = run.summary()
    hil.export(older, tmp_path / "points.csv")
    with read_only(older), read_run(older) as reader:
        assert run.summary() == summary
        assert np.isnan([run.frames(1)[name] for name in ("meter_v", "storage_v")]).all()
        assert reader.voltages(reader.points[1], 5) == []
    assert summary["points"][1]["storage"] is None
    assert (older / "run.sqlite").read_bytes() == before


def test_resuming_migrates_to_the_layout_of_a_new_run(older, run):
    old_rows = described(older)[2]
    hil.resume(older)
    version, columns, rows = described(older)
    assert (version, columns) == described(run({"frames": 1}).path)[:2]
    assert version == 3
    assert len(rows["frames"]) == 5
    for table in ("points", "frames", "batches"):
        pairs = zip(rows[table], old_rows[table], strict=False)
        assert [new[: len(old)] for new, old in pairs] == old_rows[table] != []


def test_a_migration_that_fails_leaves_the_run_as_it_was(older):
    before = described(older)
    with closing(sqlite3.connect(older / "run.sqlite")) as database:
        refused = sqlite3.SQLITE_PRAGMA, "user_version"  # the last step
        database.set_authorizer(lambda *asked: sqlite3.SQLITE_DENY * (asked[:2] == refused))
        with pytest.raises(sqlite3.DatabaseError):
            migrate(database)
    assert described(older) == before


def test_a_run_that_is_killed_within_its_migration_loses_nothing(older, tmp_path):
    """A cache of one page makes SQLite write to the file before it commits."""
    before, summary, killed = described(older), hil.open_run(older).summary(), tmp_path / "killed"

    def copy_at_the_last_step(statement):
        if "user_version" in statement:
            shutil.copytree(older, killed)

    with closing(sqlite3.connect(older / "run.sqlite")) as database:
        database.execute("PRAGMA cache_size = 1")
        database.set_trace_callback(copy_at_the_last_step)
        migrate(database)
    assert hil.open_run(killed).summary() == summary
    assert described(killed) == before
    assert len(hil.resume(killed).frames(1)["frame"]) == 5


def test_a_calibration_of_format_1_sets_the_plan():
    plan = planned(EMULATOR | {"bench.calibration": STORED / "calibration-1.json"})
    # It measured σ² = 0.01 and -20 dBm, so one slot of training is enough.
    assert plan["mean_slots"] < 1.5
    assert plan["predicted_dc_power_w"] == pytest.approx(
        1e-5 * plan["predicted_energy"] / 126, 0.02
    )
