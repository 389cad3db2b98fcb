"""A separate process that turns RF off when the controller dies or hangs.

The controller writes a byte to the watchdog's standard input ten times a second. If the bytes stop
or the pipe closes, the watchdog silences the radios and exits.
"""

import json
import os
import queue
import signal
import sys
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

from hil.common.errors import BeamLost
from hil.devices.libiio import load_iio
from hil.devices.safety.guard_process import BEAT, DISMISS, GuardProcess, ignore_signals, say_ready
from hil.devices.safety.rf_off import try_turn_off

STALLED = "the controller stalled, and the watchdog turned RF off"

_BEAT_S = 0.1
_GRACE_S = 0.7
"""How long the controller's loop may go without a sign of life, beyond a wait that it announced."""
_SILENCE_S = 0.8
_INSIST_S = 2.0


class Watchdog:
    """The controller's side. A thread sends the beats, but only while `keep_alive` is called.

    `radios` are the addresses, each with the `xo_correction` to give back to it, if any. For a
    user's `own` radio it takes the file, the class and the options, with which to make and mute
    one.
    """

    def __init__(self, radios: Mapping[str, int | None], *own: object) -> None:
        own = (*own, str(Path.cwd())) if own else ()
        self._guard = GuardProcess(
            __name__,
            [json.dumps(radios), str(os.getpid()), json.dumps(own)],
            "the watchdog did not start, so nothing is transmitted",
        )
        self._stopped = threading.Event()
        self._lease = self._last_beat = time.monotonic()
        self._thread = threading.Thread(target=self._beat, daemon=True)
        self._late = False
        self.keep_alive()
        self._thread.start()

    @property
    def tripped(self) -> bool:
        """Whether it has turned RF off, or may be about to."""
        silent = time.monotonic() - self._last_beat > _SILENCE_S - _BEAT_S
        return self._late or silent or self._guard.has_ended

    def check(self) -> None:
        if self.tripped:
            raise BeamLost(STALLED)

    def keep_alive(self, wait_s: float = 0.0) -> None:
        """Say that the controller is alive, and will now be busy for `wait_s`."""
        self._lease = time.monotonic() + wait_s + _GRACE_S

    def close(self, rf_is_off: bool) -> bool:
        """End the watchdog, which first turns RF off if need be. Returns whether it is off."""
        self._stopped.set()
        self._thread.join()
        return self._guard.close(rf_is_off)

    def _beat(self) -> None:
        with suppress(OSError):
            while True:
                self._late = self.tripped
                if not self._late and time.monotonic() < self._lease:
                    self._guard.beat()
                    self._last_beat = time.monotonic()
                if self._stopped.wait(_BEAT_S):
                    return


def _watch(radios: dict[str, int | None], controller: int, own: list[Any]) -> int:
    ignore_signals()
    mute_own = _own_silencer(*own) if own else None
    if radios:
        load_iio()
    heard: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:  # a thread, since Windows cannot wait on a pipe with a time limit
        while byte := os.read(0, 1):
            heard.put(byte)
        heard.put(b"")

    threading.Thread(target=listen, daemon=True).start()
    say_ready()
    try:
        while (byte := heard.get(timeout=_SILENCE_S)) == BEAT:
            pass
        if byte == DISMISS:
            return 0
    except queue.Empty:
        if any(uri.startswith("usb:") for uri in radios):  # one process at a time holds those
            with suppress(OSError):
                os.kill(controller, getattr(signal, "SIGKILL", signal.SIGTERM))
    if mute_own:
        return mute_own()
    with ThreadPoolExecutor(len(radios)) as threads:  # one that hangs holds up no other
        return int(not all(list(threads.map(_insist, radios, radios.values()))))


def _own_silencer(path: str, name: str, options: dict[str, Any], folder: str) -> Callable[[], int]:
    """The file is read now, and run only when RF must go off."""
    from hil.config.inputs.user_class import UserClass  # slow to import, and seldom needed

    os.chdir(folder)
    user = UserClass(path, Path(path).read_bytes(), name, options)

    def mute() -> int:
        try:
            user.create("mute").mute()
        except Exception as error:
            print(f"wpt-hil watchdog: RF MAY STILL BE ON: {user.blame(error)}", file=sys.stderr)
            return 1
        return 0

    return mute


def _insist(uri: str, xo_correction: int | None) -> bool:
    """Whether the radio could be turned off, within a few attempts."""
    deadline = time.monotonic() + _INSIST_S
    while problem := try_turn_off(uri, xo_correction):
        if time.monotonic() > deadline:
            owed = f" Its xo_correction was {xo_correction}." if xo_correction else ""
            print(f"wpt-hil watchdog: RF MAY STILL BE ON at {problem}.{owed}", file=sys.stderr)
            return False
        time.sleep(0.2)
    return True


if __name__ == "__main__":
    sys.exit(_watch(json.loads(sys.argv[1]), int(sys.argv[2]), json.loads(sys.argv[3])))
