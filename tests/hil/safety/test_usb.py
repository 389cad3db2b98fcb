"""A radio that takes one client at a time, at an address that can change.

libiio is given the emulator's address in place of the `usb:` one, so no USB device is touched.
"""

import gc
import threading
import weakref
from functools import partial

import pytest

import hil
from hil.devices.libiio import load_iio
from hil.devices.safety import guard
from tests.hil.safety.fakes import FakeWatchdog
from tests.hil.safety.support import TURNED_OFF, in_thread, on, summary_of
from tests.support import EMULATOR, stored_frames, wait_for

USB, MOVED = "usb:1.2.5", "usb:1.3.5"


@pytest.fixture
def bus(pluto, monkeypatch, host_state):
    """Which emulated radio is at each address."""
    plugged, alive = {USB: pluto.transmitter_uri}, weakref.WeakValueDictionary()
    connect = load_iio().Context.__init__

    def over_usb(self, uri):
        self._context = None
        if uri.startswith("usb:") and uri not in plugged:
            raise OSError(19, "No such device")
        if uri in alive:
            raise OSError(16, "Device or resource busy")
        connect(self, plugged.get(uri, uri))
        if uri in plugged:
            alive[uri] = self

    monkeypatch.setattr(load_iio().Context, "__init__", over_usb)
    # The real watchdog has none of this, and would look for the address on the host's own bus.
    monkeypatch.setattr(guard, "Guard", partial(guard.Guard, start_watchdog=FakeWatchdog))
    monkeypatch.setattr("hil.devices.safety.locks._folder", lambda: host_state / "locks")
    gc.disable()
    yield plugged
    gc.enable()


def test_off_reaches_it_through_a_run_that_is_busy_elsewhere(pluto, bus, tmp_path):
    settings, hang = on(pluto) | {"bench.transmitter.uri": USB}, threading.Event()
    future = in_thread(hil.run, {}, tmp_path, settings, progress=lambda *_: hang.wait())
    wait_for(lambda: stored_frames(tmp_path))
    for _ in range(2):  # the second finds it off, and still held
        assert hil.off(USB) == USB
        assert pluto.radiated_w == 0
    hang.set()
    assert TURNED_OFF in str(future.exception(60))
    assert hil.off(USB) == USB


def test_a_failed_connection_is_let_go_so_that_a_new_one_can_turn_it_off(pluto, bus, tmp_path):
    settings = on(pluto, frames=1) | {"bench.transmitter.uri": USB}
    hil.run({}, tmp_path, settings, progress=lambda *_: pluto._servers[0].drop_connections())
    assert pluto.radiated_w == 0


def test_another_radio_at_its_address_is_neither_used_nor_taken_for_it(pluto, bus, tmp_path):
    def replug(done, total):
        bus.update({USB: other.transmitter_uri, MOVED: pluto.transmitter_uri})
        pluto._servers[0].drop_connections()

    settings = on(pluto, frames=3) | {"bench.transmitter.uri": USB, "bench.reconnect_attempts": 1}
    with hil.emulate({}, EMULATOR | {"link.antennas": 2}) as other:
        with pytest.raises(hil.RunError, match=f"(?s)USB address changes.*STILL BE ON at {USB}"):
            hil.run({}, tmp_path, settings, progress=replug)
        assert other._transmitter.commands["WRITEBUF"] == 0
        with pytest.raises(hil.RunError, match="no longer at this address"):
            hil.off()
        assert summary_of(tmp_path)["rf"]["state"] == "unknown"
    hil.off(MOVED)
    assert (summary_of(tmp_path)["rf"]["state"], pluto.radiated_w) == ("off", 0)
    assert hil.resume(tmp_path, {"bench.transmitter.uri": MOVED}).summary()["status"] == "complete"


def test_an_address_that_is_gone_comes_with_the_reason(pluto, bus, run):
    with pytest.raises(hil.RunError, match="USB address changes when a radio reboots"):
        run(on(pluto) | {"bench.transmitter.uri": MOVED})
