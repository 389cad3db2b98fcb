"""What is said, stored and cleared when a device cannot be confirmed off."""

import json
import os
import shutil
import signal
import sqlite3
import sys
from contextlib import closing
from unittest.mock import Mock
from urllib.request import urlopen

import pytest

import hil
from hil.common import interrupts
from hil.devices.meters.model import ModelMeter
from hil.devices.outputs import radio_at
from hil.devices.safety import notes
from hil.loop.controller import Controller
from tests.dependencies import posix_only
from tests.hil.devices.test_source_meters import BENCH as SMU_BENCH
from tests.hil.devices.test_stalls import disturb
from tests.hil.own.test_radios import BENCH, EXAMPLE, CableRadio, both, in_a_file  # noqa: F401
from tests.hil.results import browser
from tests.hil.results.browser import MARKUP, Page
from tests.hil.safety.support import frozen, in_thread, on, running, summary_of
from tests.support import EMULATOR, QUIET_CABLES, ROOT, cli, started, stored_frames, wait_for

ALARM = "RF MAY STILL BE ON at "


def page_of(folder):
    with hil.watch(folder) as address, urlopen(f"{address}state") as answer:
        return json.load(answer)


def kill_with_its_watchdog(process):
    """The watchdog goes first, while the run cannot notice."""
    process.send_signal(signal.SIGSTOP)
    with open(f"/proc/{process.pid}/task/{process.pid}/children") as children:  # noqa: PTH123
        for child in children.read().split():
            os.kill(int(child), signal.SIGKILL)
    process.kill()
    process.wait()


@posix_only
def test_a_frozen_radio_heads_every_output_until_it_is_read_back(plutos, tmp_path):
    out, alarm = tmp_path / "out", ALARM + plutos.transmitter_uri[1]
    settings = on(plutos) | {"bench.slot_s": 0.02, "bench.reconnect_attempts": 100}
    with running(settings, tmp_path) as process:
        assert page_of(out)["rf"] == {"state": "on", "warnings": []}
        with frozen(plutos._transmitters[1]):
            wait_for(lambda: page_of(out)["rf"]["state"] == "unknown")
            assert process.poll() is None
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 1
            said = process.stderr.read()
    assert said.count(alarm) == 2  # at once, and at the end
    assert "ERROR" not in said
    assert "Traceback" not in said
    assert said.splitlines()[-1].startswith(alarm)
    lines = cli("summary", out).stdout.splitlines()
    assert lines[0] == lines[-1] == said.splitlines()[-1] == summary_of(out)["warnings"][0]
    assert page_of(out)["rf"] == {"state": "unknown", "warnings": [lines[0]]}
    body = hil.report(out).read_text("utf-8").partition("<body>")[2]
    assert body.index(alarm) < body.index("<h1>")

    copy = shutil.copytree(out, tmp_path / "copy")
    assert hil.off() == plutos.transmitter_uri[1]
    assert summary_of(out)["rf"] == {"state": "off", "warnings": []}
    assert "STILL BE ON" not in json.dumps(summary_of(out))
    assert summary_of(copy)["warnings"][0] == lines[0]
    hil.off(copy)
    assert summary_of(copy)["rf"]["state"] == "off"


@pytest.mark.slow
def test_chromium_shows_the_state_and_puts_the_warning_first(run, tmp_path):
    folder = run({"frames": 1}).path
    output = radio_at("ip:127.0.0.1:1")
    notes.Note(output, "unknown", "gone", folder=str(folder), problem=MARKUP).save()
    with hil.watch(folder) as address:
        html = browser.dump(address, tmp_path, "--virtual-time-budget=1000")
    text = " ".join(Page(html.partition("<body>")[2]).text.split())
    assert text.startswith(f"{ALARM}ip:127.0.0.1:1: {MARKUP}")
    assert "RF unknown</title>" in html
    notes.clear(notes.of_run(folder), output)
    with hil.watch(folder) as address:
        html = browser.dump(address, tmp_path, "--virtual-time-budget=1000")
    assert 'class="tag rf-off">RF off<' in html


def test_libiio_prints_nothing_when_off_meets_a_frozen_radio(pluto, capfd):
    with frozen(pluto._transmitter):
        result = cli("off", pluto.transmitter_uri)
    assert result.returncode == 1
    (line,) = result.stderr.splitlines()
    assert line.startswith(f"error: {ALARM}{pluto.transmitter_uri}: it does not answer")


def test_a_radio_that_comes_back_clears_its_warning_and_the_run_goes_on(pluto, tmp_path, caplog):
    future = in_thread(hil.run, {}, tmp_path, on(pluto, frames=60))
    wait_for(lambda: stored_frames(tmp_path))
    with frozen(pluto._transmitter):
        wait_for(lambda: summary_of(tmp_path)["rf"]["warnings"])
    summary = future.result(60).summary()
    assert (summary["status"], summary["rf"]) == ("complete", {"state": "off", "warnings": []})
    assert summary["points"][0]["failures"] == {"device": 1}
    assert "answers again, and was read back as off" in caplog.text


def test_a_run_does_not_end_with_a_warning_that_off_has_cleared(pluto, tmp_path, monkeypatch):
    def pause(seconds):
        pluto._servers[0]._start()
        hil.off(pluto.transmitter_uri)
        interrupts.check()

    monkeypatch.setattr("hil.devices.opening.interrupts", Mock(sleep=pause))
    with pytest.raises(hil.RunError, match="by wpt-hil off") as failure:
        hil.run({}, tmp_path, on(pluto), progress=lambda *_: pluto._servers[0].close())
    assert "STILL BE ON" not in str(failure.value)


def test_the_warning_goes_with_the_frames_that_were_rescued(pluto, tmp_path):
    def lose_all(done, total):
        shutil.rmtree(tmp_path / "out")
        pluto._servers[0].close()

    with pytest.raises(hil.RunError, match=f"deleted or moved.*\n{ALARM}"):
        hil.run({}, tmp_path / "out", on(pluto), progress=lose_all)
    (rescued,) = tmp_path.glob("out-rescued-*")
    assert summary_of(rescued)["warnings"][0].startswith(ALARM + pluto.transmitter_uri)
    pluto._servers[0]._start()
    hil.off(rescued)
    assert summary_of(rescued)["rf"] == {"state": "off", "warnings": []}


@pytest.mark.parametrize("attempts", [0, 5])
def test_a_connection_lost_in_the_last_frame_does_not_fail_the_run(
    pluto, run, monkeypatch, attempts
):
    disturb(monkeypatch, ModelMeter, "measure", [3], pluto._servers[0].drop_connections)
    summary = run(on(pluto, frames=2) | {"bench.reconnect_attempts": attempts}).summary()
    assert (summary["status"], summary["rf"]["state"]) == ("complete", "off")
    assert pluto.radiated_w == 0


def test_nor_does_a_receiver_that_stays_away(pluto, run, monkeypatch):
    disturb(monkeypatch, Controller, "_send_training", [2], pluto._servers[1].close)
    finished = run(on(pluto, frames=2))
    assert finished.frames()["status"].tolist() == ["ok", "device"]
    assert finished.summary()["status"] == "complete"


def test_a_transmitter_that_stays_away_leaves_a_complete_run_and_its_warning(pluto, tmp_path):
    with running(on(pluto, frames=2) | {"bench.slot_s": 0.03}, tmp_path) as process:
        pluto._servers[0].close()
        printed, said = process.communicate(timeout=60)
    assert process.returncode == 1
    assert printed.startswith(ALARM + pluto.transmitter_uri)
    assert ": complete, on the emulator backend" in printed
    assert said.splitlines()[-1].startswith(ALARM + pluto.transmitter_uri)
    assert "resume" not in said
    with pytest.raises(hil.RunError, match=r"is gone for good, delete (\S+)\n" + ALARM) as failure:
        hil.off()
    os.remove(str(failure.value).splitlines()[0].rpartition(" ")[2])  # noqa: PTH107
    assert hil.off() == ""
    assert summary_of(tmp_path / "out")["rf"]["state"] == "unknown"


def test_no_other_bench_sends_and_nobody_is_asked_while_a_radio_may_be_on(pluto, tmp_path):
    def lose_it(done, total):
        pluto._servers[0].close()

    with hil.emulate({}, EMULATOR | {"link.antennas": 2}) as other:
        benches = {"variants": {"a": {"bench": pluto.bench}, "b": {"bench": other.bench}}}
        settings = on(pluto, frames=1) | {"sweep": benches}
        for variant in benches["variants"].values():
            variant["bench"]["reconnect_attempts"] = 1
        with pytest.raises(hil.RunError, match=ALARM + pluto.transmitter_uri):
            hil.run({}, tmp_path / "a", settings, progress=lose_it)
        assert other._transmitter.commands["WRITEBUF"] == 0
    settings = on(pluto, frames=1) | {"sweep.manual.distance_m": [1]}
    with pytest.raises(hil.RunError, match=ALARM + pluto.transmitter_uri):
        hil.run({}, tmp_path / "b", settings, ask=lambda values: pytest.fail("it asked"))


def test_the_warning_follows_an_error_of_the_users_own(pluto, tmp_path):
    def fail(done, total):
        pluto._servers[0].close()
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError) as failure:
        hil.run({}, tmp_path, on(pluto), progress=fail)
    assert failure.value.__notes__[-1].startswith(ALARM + pluto.transmitter_uri)


@pytest.mark.skipif(not os.path.isdir("/proc/self/task"), reason="it reads /proc")  # noqa: PTH112
@pytest.mark.parametrize("cure", ["off", "another run"])
def test_a_run_that_was_killed_with_its_watchdog_is_not_said_to_be_off(pluto, run, tmp_path, cure):
    settings = on(pluto) | {"bench.transmitter.steering": "dds", "training.length": 0}
    settings["channel.model"] = "rician"  # so that one beam stays on
    with running(settings, tmp_path) as process:
        kill_with_its_watchdog(process)
    assert pluto.radiated_w > 1e-6
    assert summary_of(tmp_path / "out")["warnings"][0].startswith(ALARM + pluto.transmitter_uri)
    hil.off() if cure == "off" else run(on(pluto, frames=1))
    assert pluto.radiated_w == 0
    assert summary_of(tmp_path / "out")["rf"] == {"state": "off", "warnings": []}
    assert not notes.on_this_host()


@posix_only
@pytest.mark.parametrize("answers", [True, False])
def test_the_watchdog_leaves_word_of_what_it_found(pluto, tmp_path, answers):
    with running(on(pluto), tmp_path) as process:
        process.send_signal(signal.SIGSTOP)
        if not answers:
            pluto._servers[0].close()
        wait_for(lambda: summary_of(tmp_path / "out")["rf"]["state"] != "on")
        assert page_of(tmp_path / "out")["rf"]["state"] == ("off" if answers else "unknown")
        process.kill()
        assert (ALARM + pluto.transmitter_uri in process.stderr.read()) != answers


def test_an_emulator_that_was_killed_with_its_run_leaves_no_warning(libiio, tmp_path):
    with running(EMULATOR | QUIET_CABLES | {"frames": 9999}, tmp_path) as process:
        process.kill()
        assert "STILL BE ON" not in process.stderr.read()
    assert summary_of(tmp_path / "out")["rf"] == {"state": "off", "warnings": []}
    assert hil.off() == ""


def test_a_source_that_does_not_answer_heads_the_summary(libiio, tmp_path):
    def freeze(done, total):
        emulator._meter._busy.acquire()

    with hil.emulate({}, SMU_BENCH) as emulator:
        alarm = f"OUTPUT MAY STILL BE ON at {emulator.meter_address}"
        settings = SMU_BENCH | {"bench": emulator.bench, "frames": 1}
        with pytest.raises(hil.RunError, match=alarm):
            hil.run({}, tmp_path, settings, progress=freeze)
        summary = summary_of(tmp_path)
        assert alarm in summary["warnings"][0]
        assert summary["rf"]["state"] == "off"
        emulator._meter._busy.release()
        hil.off(tmp_path)
        assert not emulator._meter.output_on
        assert not summary_of(tmp_path)["rf"]["warnings"]


@posix_only
@pytest.mark.wall_clock
def test_an_object_that_outlives_its_run_is_named_until_a_resume_mutes_it(tmp_path):
    program = f"""
import runpy, hil
radio = runpy.run_path({str(EXAMPLE)!r})["CableRadio"]()
hil.run({{}}, {str(tmp_path)!r}, {BENCH | {"frames": 9999}}, transmitter=radio, receiver=radio)
"""
    with started("-c", program, command=[sys.executable], warm=True) as process:
        wait_for(lambda: stored_frames(tmp_path))
        process.kill()
        assert f"{ALARM}your own CableRadio" in process.stderr.read()
    with pytest.raises(hil.RunError, match=f"{ALARM}your own CableRadio: it is an object"):
        hil.off()
    hil.resume(tmp_path, {"frames": stored_frames(tmp_path) + 1}, **both(CableRadio()))
    assert summary_of(tmp_path)["rf"] == {"state": "off", "warnings": []}
    assert hil.off() == ""


@pytest.mark.skipif(not os.path.isdir("/proc/self/task"), reason="it reads /proc")  # noqa: PTH112
@pytest.mark.wall_clock
def test_a_class_that_was_left_on_is_run_only_from_ones_own_note(in_a_file, tmp_path, monkeypatch):  # noqa: F811
    with running(in_a_file | {"bench.slot_s": 0.01, "frames": 999}, tmp_path) as process:
        kill_with_its_watchdog(process)
    (tmp_path / "state").write_text("on")
    with monkeypatch.context() as patch:
        patch.setattr(os, "getuid", lambda: 54321)
        with pytest.raises(hil.RunError, match="another user's"):
            hil.off()
    assert (tmp_path / "state").read_text() == "on"
    assert hil.off() == "your own Logging"
    assert (tmp_path / "state").read_text() == "off"


def test_a_note_that_would_start_a_search_or_is_damaged_is_passed_over(host_state):
    host_state.mkdir(parents=True)
    note = {"output": {"address": "ip:", "label": ""}, "state": "on", "writer": "", "names": []}
    for name, text in {"search": json.dumps(note), "cut": '{"output": {', "list": "[]"}.items():
        (host_state / f"rf-{name}.json").write_text(text)
    assert notes.on_this_host() == []


@pytest.mark.parametrize(("ended", "state"), [('"2026-01-01"', "off"), ("null", "unknown")])
def test_a_run_of_a_release_without_notes_is_off_only_if_it_came_to_an_end(tmp_path, ended, state):
    folder = shutil.copytree(ROOT / "tests/stored/run-2", tmp_path / "run")
    with closing(sqlite3.connect(folder / "run.sqlite")) as database, database:
        database.execute("UPDATE points SET config = json_set(config, '$.bench.backend', 'iio')")
        database.execute("UPDATE run SET value = ? WHERE key = 'ended'", (ended,))
    assert summary_of(folder)["rf"] == {"state": state, "warnings": []}
