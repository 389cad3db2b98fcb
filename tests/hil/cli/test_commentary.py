"""What the commands say while they work, and how they end."""

import itertools
import os
import signal
import sys
import threading
import time

import pytest
import yaml
from typer.testing import CliRunner

import hil
from hil.cli import progress
from hil.cli.commands import app
from hil.common import emulator_file, interrupts
from hil.config.load import load_first
from tests.dependencies import posix_only
from tests.support import EMULATOR, QUIET_CABLES, started, stored_frames, wait_for, write_config

SMALL = {"frames": 3, "training.length": 1}


def invoke(*words, **options):
    return CliRunner().invoke(app, [*map(str, words)], **options)


def test_a_warning_is_printed_once(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    config = write_config(tmp_path / "lab.yaml", SMALL)
    result = invoke("run", config, "--out", tmp_path / "out", "--workers", 2)
    assert (result.stdout + result.stderr).count("One process did the work") == 1
    result = invoke("resume", tmp_path / "out", "--set", "frames=5")
    assert "One process did the work" in result.stdout
    assert "frames 5/5" in result.stderr


def test_questions_are_answered_by_lines_and_leave_json_alone(tmp_path):
    config = write_config(tmp_path / "lab.yaml", SMALL | {"sweep.manual.x": [1, 2]})
    result = invoke("run", config, "--out", tmp_path / "out", "--json", input="\n\n")
    assert yaml.safe_load(result.stdout)["status"] == "complete"
    assert result.stderr.count("then press Enter") == 2


def test_redirected_progress_is_a_line_now_and_then(monkeypatch, capsys):
    seconds = itertools.count()
    with progress.commentary() as told, monkeypatch.context() as patch:
        patch.setattr(time, "monotonic", lambda: next(seconds))
        for done in range(1, 3601):  # an hour, at a frame a second
            told.progress(done, 3600)
    lines = [line.split(" ", 1)[1] for line in capsys.readouterr().err.splitlines()]
    assert (lines[0], lines[-1]) == ("frames 6/3600, about 60 min left", "frames 3600/3600")
    assert 12 < len(lines) < 30


def test_a_second_ctrl_c_does_not_cut_the_cleaning_up_short(monkeypatch):
    cleaned = []

    def press_twice():
        try:
            signal.raise_signal(signal.SIGINT)
        finally:
            signal.raise_signal(signal.SIGINT)
            cleaned.append(patience_s)

    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        for patience_s in (60, 0):
            monkeypatch.setattr(interrupts, "_CLEANUP_S", patience_s)
            with pytest.raises(KeyboardInterrupt), interrupts.remembered():
                press_twice()
    finally:
        signal.signal(signal.SIGINT, earlier)
    assert cleaned == [60]


@posix_only
@pytest.mark.slow
def test_many_ctrl_cs_exit_with_1_and_rf_off_and_name_the_folder(libiio, tmp_path):
    settings, out = QUIET_CABLES | {"link.antennas": 2}, tmp_path / "my run"
    with hil.emulate({}, EMULATOR | settings) as emulator:
        settings |= {"bench": emulator.bench, "bench.slot_s": 0.005}
        with started("run", write_config(tmp_path / "lab.yaml", settings), "--out", out) as process:
            wait_for(lambda: stored_frames(out), every_s=0.1)
            while process.poll() is None:
                process.send_signal(signal.SIGINT)
                time.sleep(0.002)
            said = process.stderr.read()
        assert (process.returncode, emulator.radiated_w) == (1, 0)
    assert said.endswith(f"interrupted. Its frames are stored. To go on: wpt-hil resume '{out}'\n")
    assert "Traceback" not in said
    assert hil.open_run(out).summary()["ended"]
    assert not (out / "run.sqlite-wal").exists()


@pytest.mark.parametrize("is_stale", [False, True])
def test_a_command_waits_for_the_emulator_that_is_starting(tmp_path, monkeypatch, is_stale):
    path, looked, look = tmp_path / "emulator.yaml", threading.Semaphore(0), emulator_file._look
    if is_stale:
        with emulator_file.announcing(path) as publish:
            publish({"slot_s": 1})

    def watched(path):
        found = look(path)
        looked.release()
        return found

    def after_two_looks():
        while looked.acquire(blocking=False):
            pass
        for _ in range(2):
            looked.acquire(timeout=10)

    def emulate():
        after_two_looks()
        with emulator_file.announcing(path) as publish:
            after_two_looks()
            publish({"slot_s": 2})

    monkeypatch.setattr(emulator_file, "_look", watched)
    monkeypatch.setattr(emulator_file, "_APPEAR_S", 30)
    monkeypatch.setattr(emulator_file, "_SILENT_S", 30)
    monkeypatch.setattr(os, "getpid", threading.get_native_id)  # two processes
    (thread := threading.Thread(target=emulate)).start()
    assert load_first({"bench": path}).config.bench.slot_s == 2
    thread.join()


def test_the_file_of_an_emulator_that_has_ended_gets_a_warning(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(emulator_file, "_SILENT_S", 0)
    with emulator_file.announcing(tmp_path / "emulator.yaml") as publish:
        publish({"slot_s": 1})
    assert load_first({"bench": tmp_path / "emulator.yaml"}).config.bench.slot_s == 1
    assert "does not seem to be running" in caplog.text


def test_an_emulator_that_cannot_start_leaves_no_file(tmp_path):
    result = invoke("emulate", "--out", tmp_path / "emulator.yaml", "--set", "link.antennas=0")
    assert isinstance(result.exception, hil.InputError)
    assert not list(tmp_path.iterdir())
