"""A process that outlives the controller, to switch something off if the controller cannot."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from hil.common.errors import DeviceError

BEAT, DISMISS = b".", b"q"


class GuardProcess:
    """The controller's side. It runs `module`, and raises the `failure` unless that gets ready."""

    def __init__(self, module: str, arguments: list[str], failure: str) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-m", module, *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            cwd=Path(__file__).parents[3],
            bufsize=0,
            # Out of reach of the Ctrl-C or the kill that is aimed at the controller's group.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        assert self._process.stdout
        ready = b""
        try:
            with self._process.stdout as answers:
                ready = answers.read(1)
        finally:
            if not ready:
                self.close(is_off=True)
        if not ready:
            raise DeviceError(failure)

    @property
    def has_ended(self) -> bool:
        return self._process.poll() is not None

    def beat(self) -> None:
        assert self._process.stdin
        self._process.stdin.write(BEAT)

    def close(self, is_off: bool) -> bool:
        """End the guard, which first switches off if need be. Returns whether it is off."""
        assert self._process.stdin
        with suppress(OSError), self._process.stdin as pipe:
            if is_off:
                pipe.write(DISMISS)
        return self._process.wait() == 0 or is_off


def ignore_signals() -> None:
    """For the guard itself: what stops the controller must not stop it."""
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)


def say_ready() -> None:
    """For the guard itself. A controller that has died already hears nothing."""
    with suppress(OSError):
        os.write(1, BEAT)
