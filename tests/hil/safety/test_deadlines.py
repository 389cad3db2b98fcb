"""The guard's deadlines as the manual states them, on a clock that the tests move."""

import queue
import signal
import threading
from concurrent.futures import wait
from unittest.mock import Mock

import numpy as np
import pytest

from hil.common.errors import BeamLost, TurnedOff
from hil.config.keys.meter import MeterConfig
from hil.devices.meters.off import source_at
from hil.devices.outputs import Output, radio_at
from hil.devices.safety import notes, watchdog
from hil.devices.safety.permit import Permit
from hil.devices.safety.stop_requests import request_stop
from hil.devices.safety.transmitter import GuardedTransmitter
from tests.hil.safety.support import in_thread
from tests.support import wait_for

BEAM = np.full((1, 3), 0.5 + 0j)


def all_go_off(bench):
    wait_for(lambda: all(radio.is_off for radio in bench.radios), 10)


@pytest.mark.parametrize("announced_s", [0, 30])
def test_a_hang_ends_rf_within_a_second_and_a_half_of_its_announced_wait(fake_bench, announced_s):
    bench = fake_bench(3)
    bench.transmitter.beam(BEAM)
    bench.guard.keep_alive(announced_s)
    bench.wait(announced_s + 1.3)
    assert not bench.is_tripped
    bench.wait(0.2)
    all_go_off(bench)
    with pytest.raises(BeamLost, match="stalled"):
        bench.transmitter.beam(BEAM)


@pytest.mark.parametrize(("seconds", "is_lost"), [(0.6, False), (watchdog.SILENCE_S - 0.01, True)])
def test_a_process_that_stood_still_expects_the_watchdog_to_have_acted(
    fake_bench, seconds, is_lost
):
    bench = fake_bench(1)
    bench.guard.keep_alive(60)
    bench.now += seconds
    bench.guard.tick()
    assert bench.is_tripped == is_lost


def test_nothing_is_sent_without_a_watchdog(fake_bench):
    bench = fake_bench(3)
    assert bench.watchdog.watched == [f"ip:127.0.0.1:{n}" for n in (1, 2, 3)]
    bench.wait(1, keep_alive=True)
    assert bench.watchdog.beats >= 10
    bench.watchdog.has_ended = True
    with pytest.raises(BeamLost):
        bench.transmitter.beam(BEAM)
    assert "send" not in bench.log
    bench.guard.close()
    assert bench.watchdog.is_dismissed


def test_a_frozen_radio_ends_the_others_within_2_s_and_is_named_within_3(fake_bench, caplog):
    bench = fake_bench(3)
    bench.transmitter.beam(BEAM)
    bench.wait(0.3, keep_alive=True)
    bench.radios[1].answers.clear()
    bench.wait(1.2, keep_alive=True)
    assert not bench.is_tripped
    bench.guard._start(list(bench.devices)[1], lambda: None)  # a further call wins it no time
    while not bench.is_tripped and bench.now < 0.3 + 1.8:
        bench.wait(0.05, keep_alive=True)
    wait_for(lambda: sum(held.is_off.is_set() for held in bench.devices) == 2, 10)
    assert not bench.permit.unconfirmed
    bench.wait(0.3 + 2.8 - bench.now)
    assert [output.label for output in bench.permit.unconfirmed] == ["ip:127.0.0.1:2"]
    assert caplog.text.count("RF MAY STILL BE ON at ip:127.0.0.1:2") == 1
    assert sorted(note.state for note in notes.on_this_host()) == ["off", "off", "unknown"]

    bench.radios[1].answers.set()
    wait_for(lambda: not bench.permit.unconfirmed, 10)
    assert {note.state for note in notes.on_this_host()} == {"off"}


def test_a_users_transmit_that_hangs_does_not_hold_up_the_watch(fake_bench):
    bench = fake_bench(0)
    radio = bench.add(Output("object:Stuck", "your own Stuck"))
    transmitter = GuardedTransmitter(bench.guard, dict(bench.devices), 1)
    has_begun, may_return = threading.Event(), threading.Event()
    radio.transmit = lambda waveform: has_begun.set() or may_return.wait()
    sending = in_thread(transmitter.transmit, np.ones((1, 4)))
    has_begun.wait(10)
    try:
        in_thread(bench.wait, 1.5).result(10)
        wait_for(lambda: radio.is_off, 10)
        bench.wait(1)
        assert "STILL BE ON at your own Stuck" in str(bench.permit.unconfirmed)
    finally:
        may_return.set()
    assert isinstance(sending.exception(10), BeamLost)


def test_a_frozen_source_is_named_within_2_s_of_the_end_of_rf(fake_bench):
    bench = fake_bench(1)
    source = bench.add(source_at(MeterConfig(), "TCPIP::127.0.0.1::1::SOCKET"))
    source.answers.clear()
    request_stop(["ip:127.0.0.1:1"])
    bench.wait(0.05)
    wait_for(next(iter(bench.devices)).is_off.is_set, 10)
    bench.wait(2)
    (warning,) = bench.permit.unconfirmed.values()
    assert "OUTPUT MAY STILL BE ON at TCPIP::127.0.0.1::1::SOCKET" in warning


def test_a_source_goes_off_after_the_rf(fake_bench, monkeypatch):
    """A rectifier that loses its load under RF rises to its open-circuit voltage."""
    monkeypatch.setattr("hil.devices.safety.held.RF_FIRST_S", 60)
    bench = fake_bench(1)
    source = bench.add(source_at(MeterConfig(), "TCPIP::127.0.0.1::1::SOCKET"))
    (radio,), (_, held_source) = bench.radios, bench.devices
    radio.answers.clear()
    request_stop(["ip:127.0.0.1:1"])
    bench.wait(0.05)
    assert not held_source.is_off.wait(0.3)
    radio.answers.set()
    wait_for(lambda: source.is_off, 10)


def test_a_radio_is_taken_again_once_the_last_call_to_it_has_returned(fake_bench):
    first = fake_bench(1)
    (radio,), (held,) = first.radios, first.devices
    radio.answers.clear()
    first.wait(2)  # the guard gives it up
    held.release(0)
    threading.Timer(0.3, radio.answers.set).start()
    assert fake_bench(1).radios
    assert radio.is_off


def test_a_request_to_stop_needs_no_call_of_the_controller(fake_bench):
    bench = fake_bench(3)
    bench.transmitter.beam(BEAM)
    bench.guard.keep_alive(3600)
    request_stop(["ip:127.0.0.1:3"])
    bench.wait(0.1)
    all_go_off(bench)
    with pytest.raises(TurnedOff):
        bench.transmitter.beam(BEAM)


def test_a_call_that_waited_behind_another_is_dropped_after_a_request_to_stop(fake_bench):
    bench = fake_bench(1)
    (radio,), (held,) = bench.radios, bench.devices
    radio.answers.clear()
    bench.wait(0.3, keep_alive=True)
    wait_for(lambda: radio.read_backs, 10)
    waiting = bench.guard._start(held, lambda: radio.beam(BEAM))
    request_stop(["ip:127.0.0.1:1"])
    radio.answers.set()
    assert isinstance(waiting.exception(10), TurnedOff)
    assert "send" not in bench.log


@pytest.mark.parametrize(("is_signalled", "most_s"), [(True, 2.5), (False, 16)])
@pytest.mark.slow
def test_closing_gives_up_on_a_device_that_hangs(fake_bench, monkeypatch, is_signalled, most_s):
    """Ctrl-C must end a run within 5 s, of which a call to libiio may have taken 2."""
    monkeypatch.setattr("hil.common.interrupts.is_signalled", lambda: is_signalled)
    monkeypatch.setattr("hil.devices.safety.held.Held.release", lambda *_: None)
    bench = fake_bench(0)
    bench.add(Output("class:Slow", "your own Slow")).answers.clear()
    closing = in_thread(bench.guard.close)
    wait_for(lambda: bench.is_tripped, 10)
    while not closing.done():
        assert bench.now < most_s + 1, "it waits too long"
        bench.now += 0.5
        wait([closing], 0.06 if bench.now < most_s else 10)
    assert "RF MAY STILL BE ON at your own Slow" in str(bench.permit.unconfirmed)
    next(iter(bench.devices))._released.set()


class Lines:
    """What a controller writes, as pairs of a time and a line."""

    def __init__(self, *timed):
        self.timed, self.now = list(timed), 0.0

    def get(self, timeout):
        at, line = self.timed.pop(0)
        if timeout is not None and at > self.now + timeout:
            self.now += timeout
            raise queue.Empty
        self.now = at
        return line


@pytest.mark.parametrize(("uri", "kills"), [("ip:127.0.0.1:1", False), ("usb:1.2.5", True)])
def test_the_watchdog_acts_after_0_8_s_of_silence(monkeypatch, uri, kills):
    monkeypatch.setattr(Output, "silencer", Mock())
    monkeypatch.setattr(watchdog.os, "kill", kill := Mock())
    note = Permit().note(radio_at(uri), "on").to_json().encode()
    lines = Lines((60, note), (60.7, b"\n"), (61.4, b"\n"), (99, b""))
    watchdog.Watch(1234, lines).await_trouble()
    assert lines.now == pytest.approx(61.4 + 0.8)
    assert [call.args[0] for call in kill.call_args_list] == [1234] * kills


def test_on_windows_the_watchdog_has_a_console_and_a_group_of_its_own(monkeypatch):
    """The numbers are CREATE_NO_WINDOW and CREATE_NEW_PROCESS_GROUP in Microsoft's reference."""
    monkeypatch.setattr(watchdog.subprocess, "Popen", start := Mock())
    monkeypatch.setattr(watchdog, "sys", Mock(platform="win32"))
    watchdog.Watchdog()
    assert start.call_args.kwargs["creationflags"] == 0x08000000 | 0x00000200
    assert start.call_args.kwargs["start_new_session"]


def test_the_watchdog_ignores_what_stops_the_controller(monkeypatch):
    monkeypatch.setattr(signal, "SIGBREAK", 21, raising=False)
    monkeypatch.setattr(watchdog.signal, "signal", handle := Mock())
    watchdog.ignore_signals()
    ignored = {number for number, how in (c.args for c in handle.call_args_list) if how == 1}
    assert ignored >= {signal.SIGINT, signal.SIGTERM, signal.SIGBREAK}
