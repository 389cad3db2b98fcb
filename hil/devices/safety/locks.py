"""One process to a device. The operating system frees the lock when its holder dies."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from hil.common.errors import InputError, reason
from hil.devices.safety import host

_PROBE_S = 0.2
"""`is_locked` takes a lock for an instant, and must not turn a run away."""


@contextmanager
def locked(identity: str, label: str) -> Iterator[None]:
    """Hold the device known by `identity`: its address, or its serial number."""
    with ExitStack() as stack:
        try:
            stack.enter_context(_lock(identity).acquire(timeout=_PROBE_S))
        except Timeout:
            raise InputError(
                f"{label}: is in use by another wpt-hil process. Wait for it, or stop it"
            ) from None
        except OSError as error:
            raise InputError(f"{_folder()}: cannot hold a device's lock: {reason(error)}") from None
        yield


def is_locked(identity: str) -> bool:
    try:
        with _lock(identity).acquire(timeout=0):
            return False
    except Timeout:
        return True
    except OSError:
        return False


def _lock(identity: str) -> BaseFileLock:
    path = host.make_shared(_folder()) / host.file_name(identity)
    return FileLock(path, mode=0o666, thread_local=False)


def _folder() -> Path:
    """Every release looks here. /tmp is the same for all users, and Windows has no such place."""
    return Path(tempfile.gettempdir() if os.name == "nt" else "/tmp", "wpt-hil-radios")
