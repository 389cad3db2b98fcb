"""How `wpt-hil off` asks the commands on this host to stop.

A request is an empty file, so a full disk does not hinder it. It is named after what is to stop:
an address, a serial number, a run's folder, an experiment's file, or everything. It stays, so a
command finds it however long it was busy or frozen. Its time says which commands it is meant for.
"""

import os
import time
from collections.abc import Iterable
from pathlib import Path

from hil.devices.safety import host

EVERYTHING = "everything"

_Stamp = tuple[int, int]


def path_name(path: str | os.PathLike[str]) -> str:
    return f"path:{os.path.realpath(path)}"


def request_stop(names: Iterable[str]) -> None:
    host.make_shared(host.state_folder())
    for name in names:
        host.write(_file(name), "", time.time_ns())


class StopRequests:
    """Those that were made after `began_ns`, for the `names` that are listened for."""

    def __init__(self, began_ns: int) -> None:
        self._began_ns, self._was_asked = began_ns, False
        self._before: dict[str, tuple[Path, _Stamp | None]] = {}

    @property
    def names(self) -> list[str]:
        return list(self._before)

    def listen(self, name: str) -> None:
        if name in self._before:
            return
        path = _file(name)
        stamp = _stamp(path)
        # A time in the future is of an old request, after which the clock was set back.
        if stamp and self._began_ns < stamp[0] <= time.time_ns():
            self._was_asked = True
        self._before[name] = path, stamp

    def has_come(self) -> bool:
        """Any change of a file counts, so that a step of the clock hides no request."""
        for path, before in list(self._before.values()):
            if _stamp(path) not in (before, None):
                self._was_asked = True
        return self._was_asked


def _file(name: str) -> Path:
    return host.state_folder() / f"stop-{host.file_name(name)}"


def _stamp(path: Path) -> _Stamp | None:
    if not os.access(path, os.F_OK):  # the usual case, and quicker than a stat that fails
        return None
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_ino
