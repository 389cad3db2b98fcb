"""A guard on a clock that tests move, around devices that only note what they are asked."""

import threading

import pytest

from hil.common.errors import DeviceError
from hil.devices.outputs import Output, radio_at
from hil.devices.safety import host
from hil.devices.safety.guard import TICK_S, Guard
from hil.devices.safety.permit import Permit
from hil.devices.safety.transmitter import GuardedTransmitter


class FakeWatchdog:
    has_ended = False

    def __init__(self):
        self.watched, self.beats, self.is_dismissed = [], 0, False

    def watch(self, note):
        self.watched.append(note.output.label)

    def beat(self):
        self.beats += 1

    def dismiss(self):
        self.is_dismissed = True


class FakeRadio:
    """A device and its driver. No call returns while `answers` is clear."""

    ports, has_shortcuts = 1, True

    def __init__(self, log):
        self.log, self.sent, self.is_off = log, None, False
        self.answers, self.read_backs = threading.Event(), 0
        self.answers.set()

    @property
    def is_sending(self):
        return self.sent is not None

    def transmit(self, waveform):
        self.answers.wait()
        self.sent = waveform
        self.log.append("send")

    beam = transmit

    def mute(self):
        self.sent = None
        self.log.append("mute")

    def can_turn(self, weights):
        return True

    def read_back(self, is_quick):
        self.read_backs += 1
        self.answers.wait()

    def switch_off(self):
        self.answers.wait()
        self.sent, self.is_off = None, True

    def power_up(self):
        pass

    def close(self):
        pass


class FakeBench:
    """Time stands still, except in `wait`."""

    def __init__(self, radios, peak_power=1.0):
        self.now, self.log = 0.0, []
        self.permit, self.watchdog = Permit(), FakeWatchdog()
        self.guard = Guard(self.permit, lambda: self.now, lambda: self.watchdog)
        self.devices = {}
        self.radios = [self.add(radio_at(f"ip:127.0.0.1:{n + 1}")) for n in range(radios)]
        self.transmitter = GuardedTransmitter(self.guard, dict(self.devices), peak_power)

    def add(self, output):
        held = self.guard.hold(output, will_send=True)
        held.device = self.devices[held] = FakeRadio(self.log)
        self.guard.allow_on(held)
        return held.device

    def wait(self, seconds, keep_alive=False):
        """Tick as the guard's thread does. A device that answers does so before the next tick."""
        for _ in range(round(seconds / TICK_S)):
            self.now += TICK_S
            if keep_alive and not self.is_tripped:
                self.guard.keep_alive()
            self.guard.tick()
            for held, device in self.devices.items():
                while device.answers.is_set() and not held.is_idle:
                    held.is_off.wait(0.0005)

    @property
    def is_tripped(self):
        return self.guard._fault is not None


@pytest.fixture
def fake_bench(monkeypatch):
    def no_other_way(output):
        raise DeviceError("it does not answer")

    def make(*arguments):
        benches.append(FakeBench(*arguments))
        return benches[-1]

    benches = []
    monkeypatch.setattr(Output, "silencer", no_other_way)
    # The locks are the host's, and other workers have benches at the same addresses.
    monkeypatch.setattr("hil.devices.safety.locks._folder", lambda: host.state_folder() / "locks")
    yield make
    for bench in benches:
        for device in bench.devices.values():
            device.answers.set()
        bench.guard.close()
