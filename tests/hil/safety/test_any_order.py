"""Trouble in any order: nothing is sent after `off`, and no frame that was cut counts."""

import random
import signal
import subprocess
import time
from collections import deque
from contextlib import ExitStack

import numpy as np
import pytest

import hil
from tests.dependencies import posix_only
from tests.hil.arrays.benches import emulated
from tests.hil.safety.support import TURNED_OFF, frozen, in_epoch_s, in_thread, on, summary_of
from tests.support import EMULATOR, started, stored_frames, wait_for, write_config

pytestmark = [pytest.mark.slow, pytest.mark.wall_clock]


def assert_no_cut_frame_counts(emulator, frames):
    """Only switching a radio off stops its oscillator, and with that all that it emits."""
    good = frames["status"] == "ok"
    begin = frames["start_s"][good]
    end = begin + sum(frames[name][good] for name in ("arm_s", "training_s", "steer_s", "wpt_s"))
    for sender in emulator._medium.senders:
        for signal_ in list(sender.history):
            if signal_.power_w == 0:
                at = in_epoch_s(signal_.since)
                assert not np.any((begin < at) & (at < end - 0.002))


def prepare(emulator):
    """Its radios boot transmitting, and it would keep only its latest signals."""
    hil.off({"bench": emulator.bench})
    for sender in emulator._medium.senders:
        with emulator._medium.lock:
            sender.history = deque(sender.history)


class Machine:
    """A run is `ended`, `running` or `frozen`. Each event is a method, allowed in some states."""

    def __init__(self, emulator, folder, rng, stack):
        self.emulator, self.rng, self.stack = emulator, rng, stack
        settings = on(emulator) | {"bench.slot_s": 0.002, "campaign.max_failed_in_a_row": 999}
        settings |= {"sweep.bench.transmitter.gain_db": [-30, -27], "campaign.block_frames": 4}
        settings |= {"campaign.order": "interleaved", "bench.reconnect_attempts": 20}
        self.config, self.out = write_config(folder / "lab.yaml", settings), folder / "out"
        self.state, self.sent_at_off_j, self.offs = "ended", None, []

    def events(self):
        trouble = [self.off, self.off, self.signal]
        return {
            "ended": [self.resume, self.resume, self.resume, self.off],
            "running": [*trouble, self.freeze, self.lose_radio, self.freeze_radio, self.work],
            "frozen": [*trouble, self.thaw, self.lose_radio],
        }[self.state]

    def step(self):
        event = self.rng.choice(self.events())
        print(event.__name__, end=" ")
        time.sleep(self.rng.uniform(0, 0.5))
        self.check()
        event()
        self.check()

    def check(self):
        if self.sent_at_off_j is not None:
            assert self.emulator.radiated_j == self.sent_at_off_j

    def resume(self):
        self.sent_at_off_j, is_new = None, not self.out.exists()
        words = ("run", self.config, "--out", self.out) if is_new else ("resume", self.out)
        self.process = self.stack.enter_context(started(*words, stdout=subprocess.DEVNULL))
        wait_for(lambda: (self.out / "run.sqlite").exists() and self.is_writing())
        self.state = "running"

    def is_writing(self):
        return summary_of(self.out)["status"] == "running"

    def work(self):
        before = stored_frames(self.out)
        wait_for(lambda: stored_frames(self.out) > before + 2)

    def off(self):
        hil.off(self.rng.choice([None, self.config, self.out if self.out.exists() else None]))
        self.offs.append(time.time())
        self.sent_at_off_j = self.emulator.radiated_j
        was_frozen = self.state == "frozen"
        if was_frozen:
            self.thaw()
        if self.state != "ended":
            assert TURNED_OFF in self.end()
        if was_frozen:
            # A run that was frozen just before it started an oscillator still sends that command.
            # The leak is allowed a two-thousandth of what one frame sends.
            assert self.emulator.radiated_j - self.sent_at_off_j < 1e-10
            self.sent_at_off_j = self.emulator.radiated_j

    def signal(self):
        self.process.send_signal(self.rng.choice([signal.SIGINT, signal.SIGTERM, signal.SIGKILL]))
        self.process.send_signal(signal.SIGCONT)
        self.end()

    def end(self):
        said = self.process.stderr.read()  # until the watchdog has gone too
        self.process.wait(60)
        self.state = "ended"
        assert "Traceback" not in said
        assert "ERROR" not in said
        if summary_of(self.out)["rf"]["state"] == "off":
            assert self.emulator.radiated_w == 0
        return said

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)
        time.sleep(self.rng.choice([0, 1]))
        self.state = "frozen"

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)
        self.state = "running"

    def lose_radio(self):
        if stored_frames(self.out):
            self.has_worked()
            self.rng.choice(self.emulator._servers).drop_connections()

    def freeze_radio(self):
        self.work()
        with frozen(self.rng.choice(self.emulator._transmitters)):
            time.sleep(self.rng.choice([0.3, 2.6]))

    def has_worked(self):
        """A bench that is lost as a run first opens it ends that run, which is no event here."""
        was_frozen = self.state == "frozen"
        self.thaw()
        self.work()
        if was_frozen:
            self.freeze()


@posix_only
@pytest.mark.parametrize("seed", range(4))
def test_trouble_in_any_order(libiio, tmp_path, seed):
    bench = emulated(3) if seed % 2 else EMULATOR | {"link.antennas": 2}
    with hil.emulate({}, bench) as emulator, ExitStack() as stack:
        prepare(emulator)
        machine = Machine(emulator, tmp_path, random.Random(seed), stack)
        for _ in range(24):
            machine.step()
        machine.resume() if machine.state == "ended" else machine.thaw()
        machine.work()
        machine.off()
        machine.check()
    assert len(machine.offs) > 1
    for point in (0, 1):
        frames = hil.open_run(machine.out).frames(point)
        assert set(frames["status"]) <= {"ok", "device"}
        assert_no_cut_frame_counts(emulator, frames)
        antennas = frames["weights"].shape[1]
        # A receiver that is lost under a good beam leaves that frame without a reading.
        has_no_reading = frames["meter_problem"].astype(bool)
        good = frames["energy"][(frames["status"] == "ok") & ~has_no_reading]
        assert len(good) > has_no_reading.sum()
        np.testing.assert_allclose(good, antennas**2 * 41, rtol=0.05)


def test_three_plutos_on_a_measured_trace_and_rectifier_are_stopped_30_times(
    libiio, data, tmp_path
):
    link = {"channel.file": data / "atheros_2437MHz_3ant.npy", "training.length": 6}
    link["harvester.file"] = data / "SMS7630005LF_915_measured_t1000.csv"
    link["link.received_power_dbm"] = -10
    bench = emulated(3) | {"bench.emulate": {"fading": True, "noise": True}}
    # A leak turns the survey's phases a little, which a frame with a poor beam would magnify.
    bench["bench.emulator.leakage_dbfs"] = -90
    rng, out = random.Random(1), tmp_path / "out"
    with hil.emulate({}, bench) as emulator:
        prepare(emulator)
        settings = link | {"bench": emulator.bench, "frames": 9999}
        for _ in range(30):
            before = stored_frames(out)
            is_begun = (out / "run.sqlite").exists()
            future = (
                in_thread(hil.resume, out) if is_begun else in_thread(hil.run, {}, out, settings)
            )
            if rng.random() < 0.6:  # the others fall into its planning, its opening or its survey
                wait_for(lambda: stored_frames(out) > before)  # noqa: B023
            time.sleep(rng.uniform(0, 0.6))
            hil.off(rng.choice([None, {"bench": emulator.bench}]))
            sent_j = emulator.radiated_j
            assert TURNED_OFF in str(future.exception(60))
            assert emulator.radiated_j == sent_j
        finished = hil.resume(out, {"frames": stored_frames(out) + 5})
    frames = finished.frames()
    assert set(frames["status"]) == {"ok"}
    assert_no_cut_frame_counts(emulator, frames)
    trace = np.load(link["channel.file"])
    channels = trace[: len(frames["frame"])] / np.sqrt(np.mean(np.abs(trace) ** 2))
    gains = np.abs((channels * frames["weights"]).sum(axis=1)) ** 2
    np.testing.assert_allclose(frames["energy"], 3 * 36 * gains, rtol=0.05, atol=3)
    curve = hil.harvester_curve({"model": "table", "file": link["harvester.file"]}, 915e6)
    assert frames["meter_power_w"].mean() == pytest.approx(curve(1e-4 * gains).mean(), rel=0.02)
