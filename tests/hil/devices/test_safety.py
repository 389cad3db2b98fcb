"""After every way in which a run can end, the emulator radiates nothing."""

import signal
import sqlite3
import sys
import time
from contextlib import closing, contextmanager, nullcontext

import pytest

import hil
from hil.devices.libiio import load_iio
from tests.dependencies import posix_only
from tests.support import (
    EMULATOR,
    QUIET_CABLES,
    cli,
    free_address,
    planned,
    started,
    stored_frames,
    wait_for,
    write_config,
)

pytestmark = pytest.mark.usefixtures("libiio")

REAL = {
    "bench.backend": "iio",
    "bench.transmitter": {"uri": "ip:127.0.0.1:1", "gain_db": -20},
    "bench.receiver.uri": "ip:127.0.0.1:2",
    "bench.limits": {"max_tx_gain_db": -10, "amplifier_gain_db": 30, "path_loss_db": 35},
}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"power.scheme": "cpa", "power.peak": 11}, "max_tx_gain_db.* -9.50 dB"),
        ({"bench.emulate.fading": True, "bench.transmitter.gain_db": -19}, "emulated fading"),
        # 7 - 20 - 3 dBm at a port, 30 - 35 dB on the way, and 8 times 3 in the beam
        ({"power.scheme": "cpa", "bench.limits.max_receiver_input_dbm": -8}, "receiver -7.20 dBm"),
        ({"bench.limits": {"harvester_path_loss_db": 5, "max_harvester_input_dbm": 13}}, "13.77"),
        ({"bench.transmitter.calibrate_quadrature": True}, "burst"),
        ({"bench.limits.path_loss_db": None}, "must state path_loss_db"),
        ({"bench.transmitter.uri": None}, "No radio is ever searched for"),
        ({"bench.transmitter.uri": ""}, "explicit address"),
        ({"bench.receiver.uri": "ip:"}, "explicit address"),
        ({"bench.receiver.uri": "usb:"}, "explicit address"),
        ({"bench.transmitter.uri": ["ip:127.0.0.1:1", "ip:127.0.0.1:1"]}, "twice"),
        ({"bench.transmitter.model": "pluto"}, "list several radios"),
        ({"beamformer": "perfect"}, "needs a simulator"),
    ],
)
def test_a_plan_that_is_not_safe_is_refused(change, words):
    assert planned(REAL | {"power.scheme": "cpa"})["power"]["peak"] == 8
    tree = hil.config.load.read_tree({}, REAL).plain()
    with pytest.raises(hil.InputError, match=words):
        hil.plan(tree, change)


@pytest.fixture
def emulator():
    """An FMComms5, which boots with its tone generators on."""
    with hil.emulate({}, EMULATOR) as emulator:
        assert emulator.radiated_w > 1e-5
        yield emulator


@pytest.fixture
def settings(emulator):
    # DDS steering is the harder case: it goes on radiating when its process dies.
    return {"bench": emulator.bench, "bench.transmitter.steering": "dds"} | QUIET_CABLES


@contextmanager
def transmitting(emulator, settings, tmp_path):
    config = write_config(tmp_path / "lab.yaml", settings | {"bench.slot_s": 0.01, "frames": 9999})
    with started("run", config, "--out", tmp_path / "out") as process:
        wait_for(lambda: stored_frames(tmp_path / "out") and emulator.radiated_w > 1e-6)
        yield process


def test_a_normal_end_and_no_burst_while_tuning(run, emulator, settings):
    hil.off({"bench": emulator.bench})
    emulator._medium.peak_radiated_w = 0
    run(settings | {"frames": 3})
    assert emulator.radiated_w == 0
    assert emulator._medium.peak_radiated_w == pytest.approx(10**-5.6, rel=0.02)
    run(settings | {"frames": 1, "bench.transmitter.calibrate_quadrature": True})
    assert emulator._medium.peak_radiated_w == pytest.approx(1e-3)


def test_an_error(emulator, settings, tmp_path):
    with pytest.raises(ZeroDivisionError):
        hil.run({}, tmp_path, settings, progress=lambda done, total: 1 / 0)
    assert emulator.radiated_w == 0
    with closing(sqlite3.connect(tmp_path / "run.sqlite")) as database:
        record = dict(database.execute("SELECT key, value FROM run"))
    assert record["status"] == '"failed"'
    assert "ZeroDivisionError" in record["traceback"]


@posix_only
@pytest.mark.parametrize("stop", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal(emulator, settings, tmp_path, stop):
    with transmitting(emulator, settings, tmp_path) as process:
        process.send_signal(getattr(signal, stop))
        assert process.wait(60) == 1
        assert emulator.radiated_w == 0
        assert "Traceback" not in process.stderr.read()


@pytest.mark.parametrize("where", ["finaliser", "handler"])
def test_ctrl_c_where_python_would_drop_it(emulator, settings, tmp_path, where):
    # In a process of its own, since signals reach the main thread alone.
    program = f"""
import contextlib, signal, sys, hil
class Buffer:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)
def finaliser(done, total):
    Buffer()
def handler(done, total):
    with contextlib.suppress(BaseException):
        signal.raise_signal(signal.SIGINT)
hil.run(sys.argv[1], sys.argv[2], progress={where})
"""
    config = write_config(tmp_path / "lab.yaml", settings | {"frames": 5})
    with started("-c", program, config, tmp_path / "out", command=[sys.executable]) as process:
        assert "ignored" not in process.communicate(timeout=60)[1]
    summary = hil.open_run(tmp_path / "out").summary()
    assert (summary["status"], summary["points"][0]["frames"]) == ("interrupted", 1)
    assert emulator.radiated_w == 0


def test_kill_9_and_the_dead_runs_lock(run, emulator, settings, tmp_path):
    with transmitting(emulator, settings, tmp_path) as process:
        with pytest.raises(hil.InputError, match="in use by another"):
            run(settings)
        assert process.poll() is None
        process.kill()
        process.stderr.read()  # until the watchdog has gone too
        assert emulator.radiated_w == 0
    assert run(settings | {"frames": 2}).summary()["status"] == "complete"


@posix_only
def test_a_frozen_controller_is_silenced_and_goes_on_when_it_thaws(emulator, settings, tmp_path):
    with transmitting(emulator, settings, tmp_path) as process:
        process.send_signal(signal.SIGSTOP)
        wait_for(lambda: emulator.radiated_w == 0)
        before = stored_frames(tmp_path / "out")
        process.send_signal(signal.SIGCONT)
        wait_for(lambda: stored_frames(tmp_path / "out") > before + 3)
    assert hil.open_run(tmp_path / "out").frames()["status"][-1] == "ok"


def test_a_loop_that_hangs_in_a_living_process(emulator, settings, tmp_path):
    def hang(done, total):
        if done == 1:
            assert emulator.radiated_w > 0  # the oscillator leaks between frames
            wait_for(lambda: emulator.radiated_w == 0)

    frames = hil.run({}, tmp_path, settings | {"frames": 3}, progress=hang).frames()
    assert frames["status"].tolist() == ["ok", "device", "ok"]
    assert "watchdog" in frames["detail"][1]


@posix_only
def test_lost_feedback(emulator, settings, tmp_path):
    link = {"address": free_address(), "timeout_s": 0.3, "connect_timeout_s": 8}
    settings |= {"bench.feedback": link, "campaign.max_failed_in_a_row": 3}
    config = write_config(tmp_path / "receiver.yaml", settings)
    with started("receiver", config) as receiver, transmitting(emulator, settings, tmp_path) as run:
        receiver.send_signal(signal.SIGSTOP)
        assert run.wait(60) == 1
        assert "3 frames in a row" in run.stderr.read()
        assert emulator.radiated_w == 0


def test_a_dead_control_socket(emulator, settings, tmp_path):
    def cut(done, total):
        emulator._servers[0].drop_connections()

    hil.run({}, tmp_path, settings | {"frames": 1}, progress=cut)
    assert emulator.radiated_w == 0


def test_a_radio_that_cannot_be_reached_is_never_said_to_be_off(emulator, settings, tmp_path):
    def kill(done, total):
        emulator._servers[0].close()

    with pytest.raises(hil.RunError, match="RF MAY STILL BE ON"):
        hil.run({}, tmp_path, settings | {"bench.reconnect_attempts": 2}, progress=kill)


def test_off_by_hand_works_with_a_faulty_file_and_stops_a_run(emulator, settings, tmp_path):
    bench = tmp_path / "bench.yaml"
    bench.write_text(f"transmitter:\n  uri: {emulator.transmitter_uri}\n  gian_db: 3\n")
    with transmitting(emulator, settings, tmp_path) as process:
        assert cli("off", bench).returncode == 0
        assert process.wait(60) == 1
        assert "turned off or changed from outside" in process.stderr.read()
    time.sleep(0.1)
    assert emulator.radiated_w == 0


@pytest.mark.parametrize("rewrites", [1, 1000])
def test_off_outlasts_a_run_that_steers_meanwhile_but_not_a_stuck_tone(
    emulator, monkeypatch, rewrites
):
    attribute, turns = load_iio().ChannelAttr, iter(range(rewrites))
    write = attribute._write

    def contested(self, value):
        write(self, value)
        if self.name == "scale" and next(turns, None) is not None:
            write(self, "0.25")

    monkeypatch.setattr(attribute, "_write", contested)
    with pytest.raises(hil.RunError, match=r"reads 0\.25") if rewrites > 1 else nullcontext():
        hil.off(emulator.transmitter_uri)
    assert emulator.radiated_w == 0


def test_off_between_two_points_is_not_undone_by_the_next(emulator, settings, tmp_path):
    def switch_off(done, total):
        assert done == 1
        hil.off(emulator.transmitter_uri)

    settings |= {"frames": 1, "sweep.bench.carrier_hz": [915e6, 868e6]}
    with pytest.raises(hil.RunError, match="turned off or changed from outside"):
        hil.run({}, tmp_path, settings, progress=switch_off)
    assert emulator.radiated_w == 0
