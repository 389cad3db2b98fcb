"""Run folders that are finished, killed, copied in part, or read-only."""

import os
import shutil
import sqlite3
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

import hil
from hil.store import journal
from tests.dependencies import posix_only
from tests.hil.campaign.support import assert_same_data, stopped_after
from tests.support import point_of

SMALL = {"frames": 9, "training.length": 1}
PLAIN = ["config.yaml", "run.lock", "run.sqlite"]
NOBODY = 65534


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def is_one_file(folder):
    """Bytes 18 and 19 of SQLite's header are 1 without a write-ahead log, and 2 with one."""
    is_marked = (folder / "run.sqlite").read_bytes()[18:20] == b"\1\1"
    return is_marked and set(names(folder)) <= set(PLAIN)


@pytest.fixture
def killed(tmp_path):
    """The files as they are after 7 frames, which is all that a kill leaves."""
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch).chmod(0o755)
        copy = Path(scratch, "killed")

        def snapshot(done, total):
            if done == 7:
                shutil.copytree(tmp_path / "whole", copy)

        hil.run({}, tmp_path / "whole", SMALL, progress=snapshot)
        yield copy


@contextmanager
def read_only(folder):
    """Root may write anywhere, so it reads as someone else."""
    for path in [*folder.iterdir(), folder]:
        path.chmod(0o555)
    if is_root := os.geteuid() == 0:
        os.seteuid(NOBODY)
    try:
        yield
    finally:
        if is_root:
            os.seteuid(0)
        folder.chmod(0o755)


def test_a_run_that_ended_in_any_way_is_one_plain_file(tmp_path):
    assert is_one_file(stopped_after(3, SMALL, tmp_path))
    assert is_one_file(hil.resume(tmp_path).path)
    assert point_of(hil.open_run(tmp_path))["frames"] == 9
    assert is_one_file(tmp_path)


def test_a_reader_that_stays_loses_nothing_and_resume_tidies_up(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(journal, "_PATIENCE_S", 0)
    readers = []

    def open_and_stay(done, total):
        if done == 1:
            readers.append(sqlite3.connect(tmp_path / "run.sqlite"))
            readers[0].execute("SELECT * FROM run").fetchall()

    finished = hil.run({}, tmp_path, SMALL, progress=open_and_stay)
    assert "is open elsewhere" in caplog.text
    assert (finished.summary()["status"], finished.summary()["warnings"]) == ("complete", [])
    readers[0].close()
    assert is_one_file(hil.resume(tmp_path).path)


@posix_only
@pytest.mark.parametrize("left_out", [[], ["run.sqlite-shm"]])
def test_a_killed_run_opens_read_only(killed, left_out):
    whole = hil.open_run(killed).summary()
    for name in left_out:
        (killed / name).unlink()
    before = names(killed)
    with read_only(killed):
        assert hil.open_run(killed).summary() == whole
    assert (whole["status"], whole["points"][0]["frames"]) == ("interrupted", 7)
    assert (whole["warnings"], names(killed)) == ([], before)


def test_a_copy_without_the_log_says_how_many_frames_it_lacks(killed, tmp_path):
    (killed / "run.sqlite-wal").unlink()
    (warning,) = hil.open_run(killed).summary()["warnings"]
    assert warning.startswith("7 of the 7 frames that this run stored are missing")
    assert "run.sqlite-wal" in warning
    (warning,) = hil.resume(killed).summary()["warnings"]
    assert "7 of the 7 frames" in warning
    assert_same_data(killed, tmp_path / "whole")


@pytest.mark.parametrize(("left_out", "words"), [([], "are"), (["run.sqlite-shm"], "may be")])
def test_without_a_count_it_says_what_can_be_known(killed, left_out, words):
    for name in ["run.count", "run.sqlite-wal", *left_out]:  # format 1 kept no count
        (killed / name).unlink()
    for _ in range(2):
        (warning,) = hil.open_run(killed).summary()["warnings"]
        assert f"frames after the first 0 {words} missing" in warning


def test_a_log_that_another_client_took_in_is_not_missed(killed):
    with closing(sqlite3.connect(killed / "run.sqlite")) as database:
        assert database.execute("SELECT count(*) FROM frames").fetchone() == (7,)
    assert "run.sqlite-wal" not in names(killed)
    assert hil.open_run(killed).summary()["warnings"] == []
