"""A separate process that turns a source meter's output off when the controller cannot.

It waits on its standard input. If that closes without a dismissal, as when the controller is
killed, it connects to the instrument. It never does before, since most take one client at a time.
"""

import os
import re
import sys
import time
from contextlib import closing, suppress

from hil.common.errors import DeviceError
from hil.config.keys.meter import MeterConfig
from hil.devices.meters.session import Session, load_pyvisa
from hil.devices.safety.guard_process import DISMISS, GuardProcess, ignore_signals, say_ready

_ATTEMPTS = 3


def output_off(session: Session) -> bool:
    """Whether the output reads back as off. A reading may have been under way."""
    with suppress(DeviceError):
        session.interrupt()
        session.write(":OUTP OFF")
        session.resynchronise()
        return bool(re.fullmatch(r"\+?0|OFF", session.query(":OUTP?")))
    return False


class OutputGuard(GuardProcess):
    """The controller's side."""

    def __init__(self, config: MeterConfig, address: str) -> None:
        keys = config.model_dump_json(include={"profile", "serial"})
        failure = "the guard of its output did not start, so that stays off"
        super().__init__(__name__, [address, keys], failure)


def _guard(address: str, config: MeterConfig) -> int:
    ignore_signals()
    load_pyvisa()
    say_ready()
    if os.read(0, 1) == DISMISS:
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
