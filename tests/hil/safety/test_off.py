"""`wpt-hil off` ends a run whatever it is doing, and no frame that it cut is kept."""

import os
import re
import signal
import subprocess
import threading
import time
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pytest

import hil
from hil.bench.radio_runner import RadioRunner
from hil.bench.survey.surveyor import Surveyor
from hil.campaign import planning
from hil.devices import outputs
from hil.devices.meters.model import ModelMeter
from hil.devices.own.driver import OwnTransmitter
from hil.devices.radios import tuning
from hil.devices.safety.stop_requests import StopRequests, request_stop
from hil.loop.controller import Controller
from hil.store.reader import read_run
from tests.dependencies import posix_only
from tests.hil.devices.radios import tuned
from tests.hil.devices.test_source_meters import BENCH as SMU_BENCH
from tests.hil.devices.test_stalls import disturb
from tests.hil.own.test_radios import BENCH, CableRadio, both, in_a_file  # noqa: F401
from tests.hil.safety.support import TURNED_OFF, in_thread, on, running, summary_of
from tests.support import (
    EMULATOR,
    QUIET_CABLES,
    cli,
    free_address,
    started,
    stored_frames,
    wait_for,
    write_config,
)


def is_turned_off(future):
    return TURNED_OFF in str(future.exception(60))


def from_another_host(target):
    """Its request lies in a folder that the run does not look at."""
    state = {"WPT_HIL_STATE": os.environ["WPT_HIL_STATE"] + "-elsewhere"}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "environ", os.environ | state)
        hil.off(target)


def test_a_request_counts_from_when_a_command_began(monkeypatch):
    request_stop(["earlier"])
    requests = StopRequests(time.time_ns())
    requests.listen("earlier")
    request_stop(["later", "another bench"])
    assert not requests.has_come()
    requests.listen("later")  # as a run learns its addresses only once it has read its files
    assert requests.has_come()


def test_a_step_of_the_clock_neither_hides_a_request_nor_revives_one(monkeypatch):
    request_stop(["radio"])
    an_hour_ago = time.time_ns() - 3600 * 10**9
    monkeypatch.setattr(time, "time_ns", lambda: an_hour_ago)
    requests = StopRequests(an_hour_ago - 10**9)
    requests.listen("radio")
    assert not requests.has_come()
    monkeypatch.setattr(time, "time_ns", lambda: an_hour_ago - 7200 * 10**9)
    request_stop(["radio"])
    assert requests.has_come()


@pytest.mark.parametrize("target", ["address", "alias", "file", "folder", "nothing"])
def test_each_kind_of_target_ends_a_run_and_a_resume_goes_on(pluto, tmp_path, target):
    uri, out = pluto.transmitter_uri, tmp_path / "out"
    targets = {"address": [uri], "alias": [uri.replace("0.0.1", "0.0.01")], "nothing": []}
    targets |= {"file": [tmp_path / "lab.yaml"], "folder": [out]}
    with running(on(pluto), tmp_path) as process:
        assert summary_of(out)["rf"] == {"state": "on", "warnings": []}
        result = cli("off", *targets[target])
        sent_j = pluto.radiated_j
        assert (result.returncode, result.stderr) == (0, "")
        assert result.stdout.startswith("RF is off at ip:127.0.0.")
        assert process.wait(60) == 1
        assert re.search(f"{TURNED_OFF}.*\nIts frames are stored", process.stderr.read())
    assert pluto.radiated_j == sent_j
    summary = summary_of(out)
    assert (summary["status"], summary["rf"]["state"]) == ("interrupted", "off")
    assert not list(out.glob("rf-*"))
    frames = stored_frames(out) + 2
    assert hil.resume(out, {"frames": frames}).frames()["status"].tolist() == ["ok"] * frames


def test_it_leaves_a_simulation_and_another_bench_alone_and_says_what_is_still_on(pluto, tmp_path):
    with running(on(pluto), tmp_path) as process, hil.emulate({}, EMULATOR) as other:
        assert f"not read back: {pluto.transmitter_uri}" in cli("off", other.transmitter_uri).stdout
        frames = stored_frames(tmp_path / "out")
        wait_for(lambda: stored_frames(tmp_path / "out") > frames + 2)
        assert process.poll() is None
        simulated = hil.run({"frames": 2}, tmp_path / "sim", progress=lambda *_: hil.off())
        assert simulated.summary()["status"] == "complete"
        assert process.wait(60) == 1
    assert "None was contacted" in cli("off").stdout


@pytest.mark.parametrize("stage", ["planning", "between two benches", "reconnecting"])
def test_it_is_not_missed_while_the_radio_is_closed(pluto, run, monkeypatch, stage):
    settings, sent_j = on(pluto, frames=2), []

    def switch_off():
        hil.off(pluto.transmitter_uri)
        sent_j.append(pluto.radiated_j)

    if stage == "planning":
        disturb(monkeypatch, planning, "_check_cheaply", [1], switch_off)
    elif stage == "reconnecting":
        disturb(monkeypatch, ModelMeter, "measure", [2], pluto._servers[0].drop_connections)
        disturb(monkeypatch, RadioRunner, "_close_bench", [2], switch_off)
    else:
        settings |= {"sweep.bench.transmitter.gain_db": [-30, -20], "campaign.order": "interleaved"}
        disturb(monkeypatch, RadioRunner, "close", [2], switch_off)
    with pytest.raises(hil.RunError, match=TURNED_OFF):
        run(settings | {"bench.transmitter.calibrate_quadrature": stage != "planning"})
    assert sent_j == [pluto.radiated_j]


def test_no_burst_follows_it_while_the_radio_is_tuned(pluto, run, monkeypatch):
    def ask():
        request_stop([pluto.transmitter_uri])

    disturb(monkeypatch, tuning, "_set_rate", [1, 2], ask)
    with pytest.raises(hil.RunError, match=TURNED_OFF):
        run(on(pluto) | {"bench.transmitter.calibrate_quadrature": True})
    assert pluto._transmitter.bursts_hz == []


def test_it_ends_the_first_wait_for_a_receiver(pluto, tmp_path, caplog):
    link = {"address": free_address(), "connect_timeout_s": 600}
    future = in_thread(hil.run, {}, tmp_path, on(pluto) | {"bench.feedback": link})
    wait_for(lambda: "Waiting for the receiver" in caplog.text)
    hil.off()
    assert is_turned_off(future)


def test_rf_is_off_while_a_lost_receiver_is_awaited_and_off_ends_that_wait(pluto, tmp_path, caplog):
    link = {"address": free_address(), "timeout_s": 0.3, "connect_timeout_s": 600}
    settings, out, seen = on(pluto) | {"bench.feedback": link}, tmp_path / "out", []

    def look(record):
        seen.append((record.getMessage()[:7], pluto.radiated_w, list(out.glob("rf-*"))))
        return True

    with started("receiver", write_config(tmp_path / "lab.yaml", settings)):
        future = in_thread(hil.run, {}, out, settings)
        wait_for(lambda: stored_frames(out))
        caplog.handler.addFilter(look)
    try:
        wait_for(lambda: seen)
    finally:
        caplog.handler.removeFilter(look)
    assert seen[0] == ("Waiting", 0, [])
    hil.off(pluto.transmitter_uri)
    assert is_turned_off(future)
    assert summary_of(out)["status"] == "interrupted"


@posix_only
def test_it_ends_the_wait_for_a_manual_value(pluto, tmp_path):
    settings = on(pluto, frames=1) | {"sweep.manual.distance_m": [1, 2, 3]}
    config = write_config(tmp_path / "lab.yaml", settings)
    with started("run", config, "--out", tmp_path / "out", stdin=subprocess.PIPE) as process:
        process.stdin.write("\n\n")
        process.stdin.flush()
        wait_for(lambda: "distance_m to 3" in process.stderr.readline())
        hil.off(config)
        assert process.wait(60) == 1
    assert stored_frames(tmp_path / "out") == 2


@pytest.mark.parametrize("switch_off", [hil.off, from_another_host])
def test_it_ends_a_beam_of_an_hour_and_that_frame_is_not_stored(pluto, tmp_path, switch_off):
    settings = on(pluto) | {"bench.slot_s": 60, "training.length": 0}
    future = in_thread(hil.run, {}, tmp_path, settings)
    wait_for(lambda: (tmp_path / "run.sqlite").exists() and summary_of(tmp_path)["warnings"])
    wait_for(lambda: pluto.radiated_w > 1e-6)
    switch_off(pluto.transmitter_uri)
    assert is_turned_off(future)
    assert (stored_frames(tmp_path), pluto.radiated_w) == (0, 0)


@pytest.mark.parametrize("switch_off", [hil.off, from_another_host])
@pytest.mark.parametrize("moment", ["training", "beam", "held beam", "tones", "last beam"])
def test_a_frame_that_it_cut_is_done_again(pluto, tmp_path, monkeypatch, switch_off, moment):
    # The guard's own look, four times a second, would find some of these by chance.
    monkeypatch.setattr("hil.devices.safety.guard._READ_BACK_EVERY_S", 1e9)
    settings = on(pluto, frames=3 if moment == "last beam" else 5)
    settings |= {"training.length": 0} if moment == "held beam" else {}
    settings |= {"bench.transmitter.steering": "dds"} if moment == "tones" else {}
    cut = (ModelMeter, "measure", [1 + 3])  # after the idle reading
    if moment == "training":
        cut = (Controller, "_send_training", [3])
    disturb(monkeypatch, *cut, lambda: switch_off(pluto.transmitter_uri))
    with pytest.raises(hil.RunError, match=TURNED_OFF):
        hil.run({}, tmp_path, settings)
    assert stored_frames(tmp_path) == 2
    frames = hil.resume(tmp_path).frames()
    assert frames["status"].tolist() == ["ok"] * settings["frames"]
    np.testing.assert_allclose(frames["energy"], frames["energy"][0], rtol=0.03)


def test_a_users_policy_hears_no_cut_frame(pluto, tmp_path, monkeypatch):
    class Listening:
        def steer(self, frame, slots, estimate):
            return np.array([1, 0])

        def observe(self, frame, slots, estimate, dc_power_w):
            heard.append(frame)

    heard = []
    disturb(
        monkeypatch, ModelMeter, "measure", [3], lambda: from_another_host({"bench": pluto.bench})
    )
    with pytest.raises(hil.RunError, match=TURNED_OFF):
        hil.run({}, tmp_path, on(pluto, frames=2), policy=Listening())
    assert heard == [0]


def test_a_survey_that_another_host_cut_sets_no_scale(pluto, tmp_path, monkeypatch):
    monkeypatch.setattr("hil.devices.safety.guard._READ_BACK_EVERY_S", 1e9)
    disturb(monkeypatch, Surveyor, "levels", [1], lambda: from_another_host(pluto.transmitter_uri))
    with pytest.raises(hil.RunError, match=TURNED_OFF):
        hil.run({}, tmp_path, on(pluto))
    with read_run(tmp_path) as reader:
        assert "benches" not in reader.record


def test_another_hosts_off_between_two_benches_is_not_undone(pluto, tmp_path, monkeypatch):
    monkeypatch.setattr("hil.devices.safety.guard._READ_BACK_EVERY_S", 1e9)
    settings = on(pluto, frames=1) | {"sweep.bench.carrier_hz": [915e6, 868e6]}
    with pytest.raises(hil.RunError, match=TURNED_OFF):
        hil.run(
            {}, tmp_path, settings, progress=lambda *_: from_another_host({"bench": pluto.bench})
        )
    assert stored_frames(tmp_path) == 1


@posix_only
def test_a_frozen_run_sends_nothing_when_it_thaws(pluto, tmp_path):
    with running(on(pluto), tmp_path) as process:
        process.send_signal(signal.SIGSTOP)
        wait_for(lambda: pluto.radiated_w == 0)
        hil.off(tmp_path / "out")
        sent_j = pluto.radiated_j
        process.send_signal(signal.SIGCONT)
        assert process.wait(60) == 1
    assert pluto.radiated_j == sent_j
    assert set(hil.open_run(tmp_path / "out").frames()["status"]) == {"ok"}


def test_it_reaches_every_address_of_a_sweep_despite_faults(libiio, tmp_path):
    with ExitStack() as stack:
        radios = [stack.enter_context(hil.emulate({}, EMULATOR)) for _ in range(6)]
        a, b, c, d, e, f = (radio.transmitter_uri for radio in radios)
        (tmp_path / "other.yaml").write_text(f"transmitter: {{uri: '{d}'}}")
        (config := tmp_path / "lab.yaml").write_text(f"""
bench: {{transmitter: {{uri: '{a}', gian_db: 3}}}}
sweep:
  link.antenas: oops
  variants:
    dotted: {{bench.transmitter.uri: '{b}'}}
    nested: {{bench: {{transmitter: {{uri: ['{c}', '{f}', 'ip:']}}}}}}
    missing: {{bench: nowhere.yaml}}
    file: {{bench: other.yaml}}
""")
        assert min(radio.radiated_w for radio in radios) > 0  # they boot transmitting
        with pytest.raises(
            hil.InputError, match=r"(?s)lab.yaml:7.*explicit.*nowhere.*RF is off at"
        ):
            hil.off(config)
        assert [radio.radiated_w > 0 for radio in radios] == [False] * 4 + [True, False]
        assert hil.off({"sweep": {"bench.transmitter.uri": [a, e]}}) == f"{a}, {e}"
        assert radios[4].radiated_w == 0


def test_a_file_stands_for_its_run_even_at_another_address_and_when_it_is_broken(pluto, tmp_path):
    config = write_config(
        tmp_path / "lab.yaml", on(pluto) | {"bench.transmitter.uri": "ip:127.0.0.1:1"}
    )
    elsewhere = {"bench.transmitter.uri": pluto.transmitter_uri}
    future = in_thread(hil.run, config, tmp_path / "out", elsewhere)
    wait_for(lambda: stored_frames(tmp_path / "out"))
    config.write_text("frames: [")
    with pytest.raises(hil.InputError, match=f"RF is off at {pluto.transmitter_uri}"):
        hil.off(config)
    assert pluto.radiated_w == 0
    assert is_turned_off(future)


def test_a_simulated_runs_folder_names_no_radio(run, monkeypatch):
    finished = run({"frames": 1, "bench.transmitter.uri": "ip:127.0.0.1:1"})
    assert hil.off(finished.path) == ""


def test_it_ends_a_run_on_the_emulator_backend(libiio, tmp_path):
    with running(EMULATOR | QUIET_CABLES | {"frames": 9999}, tmp_path) as process:
        assert hil.off(tmp_path / "lab.yaml").startswith("ip:127.0.0.1:")
        assert process.wait(60) == 1


def test_it_ends_a_calibration_and_a_diagnosis(pluto, tmp_path, monkeypatch):
    disturb(monkeypatch, Surveyor, "levels", [1, 2], hil.off)
    with pytest.raises(hil.RunError, match=TURNED_OFF):
        hil.calibrate({}, tmp_path / "cal.json", on(pluto))
    assert TURNED_OFF in hil.doctor({}, on(pluto))["checks"][-1]["finding"]
    assert not list(tmp_path.iterdir())


def test_a_request_that_cannot_be_left_is_no_success(pluto, host_state):
    host_state.parent.mkdir(exist_ok=True)
    host_state.write_text("not a folder")
    with pytest.raises(hil.RunError, match="A RUN MAY SEND AGAIN"):
        hil.off(pluto.transmitter_uri)
    assert pluto.radiated_w == 0
    with pytest.raises(hil.RunError, match="so nothing is sent"):
        hil.run({}, host_state.parent / f"{host_state.name}-run", on(pluto))
    assert pluto._transmitter.commands["WRITEBUF"] == 0


@pytest.mark.parametrize("line", [{}, {"bench.meter.serial.baud": 57600}], ids=["LAN", "serial"])
def test_it_turns_a_source_off_with_or_without_a_run(libiio, tmp_path, line):
    with hil.emulate({}, SMU_BENCH | line) as emulator:
        settings, hang = SMU_BENCH | line | {"bench": emulator.bench}, threading.Event()
        future = in_thread(hil.run, {}, tmp_path, settings, progress=lambda *_: hang.wait())
        wait_for(lambda: stored_frames(tmp_path))
        assert emulator.meter_address in hil.off()
        assert not emulator._meter.output_on
        hang.set()
        assert is_turned_off(future)
        for target in (tmp_path, {"bench": emulator.bench}):
            emulator._meter.output_on = True
            assert emulator.meter_address in hil.off(target)
            assert not emulator._meter.output_on


@pytest.mark.wall_clock
def test_it_waits_for_a_users_object_that_is_in_the_midst_of_sending(tmp_path):
    class Slow(CableRadio):
        def transmit(self, waveform):
            if stored_frames(tmp_path):
                is_sending.set()
                has_muted.wait(60)
            super().transmit(waveform)

        def mute(self):
            if is_sending.is_set():
                has_muted.set()
            super().mute()

    radio, is_sending, has_muted = Slow(), threading.Event(), threading.Event()
    future = in_thread(hil.run, {}, tmp_path, BENCH, **both(radio))
    is_sending.wait(60)
    assert hil.off(tmp_path) == "your own Slow"
    assert has_muted.is_set()
    assert radio.sent is None
    assert is_turned_off(future)
    assert (radio.sent, stored_frames(tmp_path)) == (None, 1)


@pytest.mark.wall_clock
def test_it_ends_a_run_on_a_users_class(in_a_file, tmp_path):  # noqa: F811
    with running(in_a_file | {"bench.slot_s": 0.01, "frames": 999}, tmp_path) as process:
        # A copy of the bench names the same radio.
        result = cli("off", write_config(tmp_path / "copy.yaml", in_a_file))
        changed = (tmp_path / "state").stat().st_mtime_ns
        assert (result.returncode, result.stdout[:18]) == (0, "mute was called on")
        assert process.wait(60) == 1
    assert (tmp_path / "state").read_text() == "off"
    assert (tmp_path / "state").stat().st_mtime_ns == changed


@pytest.mark.wall_clock
def test_a_new_instances_mute_is_no_success_while_the_runs_transmit_is_under_way(
    in_a_file,  # noqa: F811
    tmp_path,
    monkeypatch,
):
    def transmit(self, waveform):
        if stored_frames(tmp_path / "out"):
            is_sending.set()
            may_return.wait(60)
        original(self, waveform)

    original, is_sending, may_return = OwnTransmitter.transmit, threading.Event(), threading.Event()
    monkeypatch.setattr(OwnTransmitter, "transmit", transmit)
    monkeypatch.setitem(outputs._KINDS, "class", replace(outputs._KINDS["class"], patience_s=1.6))
    future = in_thread(hil.run, {}, tmp_path / "out", in_a_file)
    is_sending.wait(60)
    with pytest.raises(hil.RunError, match=r"STILL BE ON at your own Logging.*does not return"):
        hil.off()
    may_return.set()
    assert is_turned_off(future)
    assert (tmp_path / "state").read_text() == "off"


@pytest.mark.wall_clock
def test_a_users_receiver_is_not_asked_to_mute(tmp_path):
    class Listener:
        def capture(self, count):
            return radio.capture(count)

    radio, said = CableRadio(), []
    with pytest.raises(hil.RunError, match=TURNED_OFF):
        hil.run(
            {},
            tmp_path,
            BENCH,
            transmitter=radio,
            receiver=Listener(),
            progress=lambda *_: said.append(hil.off()),
        )
    assert said == ["your own CableRadio"]


def test_a_file_stands_for_its_run_after_a_resume(pluto, tmp_path):
    with hil.emulate({}, EMULATOR) as idle:
        stated = on(pluto, frames=1) | {"bench.transmitter.uri": idle.transmitter_uri}
        config = write_config(tmp_path / "lab.yaml", stated)
        hil.run(config, tmp_path / "out", {"bench.transmitter.uri": pluto.transmitter_uri})
        with pytest.raises(hil.RunError, match=TURNED_OFF):
            hil.resume(tmp_path / "out", {"frames": 3}, progress=lambda *_: hil.off(config))


def test_a_separate_receiver_outlives_it(pluto, tmp_path):
    settings = on(pluto, frames=3) | {"bench.feedback.address": free_address()}

    def off_and_lose_its_radio(done, total):
        hil.off(pluto.receiver_uri.replace("0.0.1", "0.0.01"))
        pluto._servers[1].drop_connections()

    with started("receiver", write_config(tmp_path / "lab.yaml", settings)) as receiver:
        hil.run({}, tmp_path / "out", settings | {"frames": 1}, progress=off_and_lose_its_radio)
        assert hil.resume(tmp_path / "out", {"frames": 4}).frames()["status"][-1] == "ok"
        assert receiver.poll() is None


def test_a_slow_link_is_given_the_time_that_it_needs(libiio, tmp_path, caplog):
    slow = EMULATOR | {"link.antennas": 4, "bench.emulator.round_trip_s": 0.05}
    with hil.emulate({}, slow) as emulator:  # its 16 tone generators boot on
        assert hil.off(emulator.transmitter_uri) == emulator.transmitter_uri
        assert not any(
            scale.value for dac in emulator._transmitter._dacs for scale in dac._tone_scales
        )
    with tuned(slow) as (emulator, radios):
        radios.transmitter(1)
    assert "STILL BE ON" not in caplog.text


def test_a_state_folder_that_is_there_keeps_its_permissions(host_state):
    host_state.mkdir(mode=0o700, parents=True)
    before = host_state.stat().st_mode
    hil.off()
    assert host_state.stat().st_mode == before
