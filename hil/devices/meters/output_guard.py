"""A separate process that turns a source meter's output off when the controller cannot.

It waits on its standard input. If that closes without a dismissal, as when the controller is
killed, it connects to the instrument. It never does before, since most take one client at a time.
"""

import os
import re
import signal
import subprocess
import sys
import time
from contextlib import closing, suppress
from pathlib import Path

from hil.common.errors import DeviceError
from hil.config.keys.meter import MeterConfig
from hil.devices.meters.session import Session, load_pyvisa

_READY, _DISMISS = b".", b"q"
_ATTEMPTS = 3


def output_off(session: Session) -> bool:
    """Whether the output reads back as off. A reading may have been under way."""
    with suppress(DeviceError):
        session.interrupt()
        session.write(":OUTP OFF")
        session.resynchronise()
        return bool(re.fullmatch(r"\+?0|OFF", session.query(":OUTP?")))
    return False


class OutputGuard:
    """The controller's side."""

    def __init__(self, config: MeterConfig, address: str) -> None:
        keys = config.model_dump_json(include={"profile", "serial"})
        self._process = subprocess.Popen(
            [sys.executable, "-m", __name__, address, keys],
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
            raise DeviceError("the guard of its output did not start, so that stays off")

    def close(self, is_off: bool) -> bool:
        """End the guard, which first turns the output off if need be. Returns whether it is off."""
        assert self._process.stdin
        with suppress(OSError), self._process.stdin as pipe:
            if is_off:
                pipe.write(_DISMISS)
        return self._process.wait() == 0 or is_off


def _guard(address: str, config: MeterConfig) -> int:
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    load_pyvisa()
    with suppress(OSError):
        os.write(1, _READY)
    if os.read(0, 1) == _DISMISS:
        return 0
    for attempt in range(_ATTEMPTS):
        time.sleep(0.3 * attempt)
        with suppress(DeviceError), closing(Session(config, address)) as session:
            if output_off(session):
                return 0
    print(f"wpt-hil: the output of the source meter at {address} may be on", file=sys.stderr)
    return 1


if __name__ == "__main__":
    sys.exit(_guard(sys.argv[1], MeterConfig.model_validate_json(sys.argv[2])))
