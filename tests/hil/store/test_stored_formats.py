"""What a release stored opens, whole, in this one. The samples must never be made again."""

import json
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

import hil
from hil.store.migration import migrate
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
    before = hil.open_run(folder).frames(1)["energy"]
    after = hil.resume(folder).frames(1)["energy"]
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


def described(folder):
    """The format, the columns of `frames`, and its rows, without any code of ours."""
    with closing(sqlite3.connect(folder / "run.sqlite")) as database:
        return (
            database.execute("PRAGMA user_version").fetchone()[0],
            [row[1:4] for row in database.execute("PRAGMA table_info(frames)")],
            database.execute("SELECT * FROM frames").fetchall(),
        )


def test_reading_format_1_changes_nothing_and_invents_nothing(folder, tmp_path):
    before, run = (folder / "run.sqlite").read_bytes(), hil.open_run(folder)
    assert np.isnan(run.frames(1)["overrun_s"]).all()
    assert run.summary()["points"][1]["overrun_frames"] is None
    hil.export(folder, tmp_path / "points.csv")
    assert (folder / "run.sqlite").read_bytes() == before


def test_resuming_migrates_to_the_layout_of_a_new_run(folder, run):
    _, old_columns, old_rows = described(folder)
    overruns = hil.resume(folder).frames(1)["overrun_s"]
    np.testing.assert_array_equal(overruns, [np.nan] * 3 + [0, 0])
    version, new_columns, rows = described(folder)
    assert (version, new_columns) == described(run({"frames": 1}).path)[:2]
    assert version == 3
    assert [row[: len(old_columns)] for row in rows[:3]] == old_rows


def test_a_migration_that_fails_leaves_the_run_as_it_was(folder):
    before = described(folder)
    with closing(sqlite3.connect(folder / "run.sqlite")) as database:
        refused = sqlite3.SQLITE_PRAGMA, "user_version"  # the last step
        database.set_authorizer(lambda *asked: sqlite3.SQLITE_DENY * (asked[:2] == refused))
        with pytest.raises(sqlite3.DatabaseError):
            migrate(database)
    assert described(folder) == before


def test_a_calibration_of_format_1_sets_the_plan():
    plan = planned(EMULATOR | {"bench.calibration": STORED / "calibration-1.json"})
    # It measured σ² = 0.01 and -20 dBm, so one slot of training is enough.
    assert plan["mean_slots"] < 1.5
    assert plan["predicted_dc_power_w"] == pytest.approx(
        1e-5 * plan["predicted_energy"] / 126, 0.02
    )
