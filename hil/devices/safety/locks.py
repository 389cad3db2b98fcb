"""One process to a radio. The operating system frees the lock when its holder dies."""

import hashlib
import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from hil.common.errors import InputError, reason


@contextmanager
def hold_radio(identity: str, uri: str) -> Iterator[None]:
    """Hold the radio known by `identity`: its address, or its serial number."""
    # /tmp is the same for all users and services, whatever their TMPDIR. Windows has no such place.
    shared = tempfile.gettempdir() if os.name == "nt" else "/tmp"
    folder = Path(shared, "wpt-hil-radios")
    name = hashlib.sha256(identity.lower().encode()).hexdigest()[:24]
    with ExitStack() as stack:
        try:
            folder.mkdir(exist_ok=True)
            with suppress(PermissionError):
                folder.chmod(0o777)
            stack.enter_context(
                FileLock(folder / name, mode=0o666, thread_local=False).acquire(timeout=0)
            )
        except Timeout:
            raise InputError(
                f"{uri}: is in use by another wpt-hil process. Wait for it, or stop it"
            ) from None
        except OSError as error:
            raise InputError(f"{folder}: cannot hold the radio's lock: {reason(error)}") from None
        yield
