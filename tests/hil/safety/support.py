"""Runs to switch off, and what the emulator knows of them."""

import threading
import time
from concurrent.futures import Future
from contextlib import contextmanager

import hil
from hil.common import interrupts
from hil.devices.worker import fulfil
from tests.support import QUIET_CABLES, started, stored_frames, wait_for, write_config

TURNED_OFF = "turned off or changed from outside"


def on(emulator, **more):
    """The settings of a long run on this emulator."""
    antennas = sum(radio.board.ports for radio in emulator._transmitters)
    settings = {"bench": emulator.bench, "link.antennas": antennas, "frames": 9999}
    return QUIET_CABLES | settings | more


def in_thread(call, *arguments, **options):
    """The future of a call, which has begun when this returns."""
    answer, has_begun = Future(), threading.Event()

    def work():
        with interrupts.command():
            has_begun.set()
            fulfil(lambda: call(*arguments, **options), answer)

    threading.Thread(target=work, daemon=True).start()
    has_begun.wait()
    return answer


@contextmanager
def running(settings, folder):
    """A `wpt-hil run` into `folder/out` that has stored a frame."""
    config = write_config(folder / "lab.yaml", settings)
    with started("run", config, "--out", folder / "out") as process:
        wait_for(lambda: stored_frames(folder / "out"))
        yield process


@contextmanager
def frozen(radio):
    """It goes on sending, and accepts connections and commands, but answers none."""
    with radio._lock:
        yield


def summary_of(folder):
    return hil.open_run(folder).summary()


def in_epoch_s(emulators_time):
    return emulators_time + time.time() - time.perf_counter()
