"""The bench file that `emulate --out` writes, and waiting for it.

`emulate ... &` and the next command start together. The emulator marks its file as starting before
it loads anything, and touches it for as long as it serves. A reader waits for a touch, so it never
takes the addresses of an earlier emulator for those of this one.
"""

import logging
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from hil.common.endings import check_ending
from hil.common.errors import InputError
from hil.common.files import replacing

BEAT_S = 0.1
"""How often an emulator touches its file, as a heartbeat."""
_APPEAR_S = 0.7
"""How long a reader waits for a missing file."""
_SILENT_S = 2.0
"""How long a reader waits for the next heartbeat."""
_START_S = 30.0
"""How long a reader waits for an emulator that is starting."""
_HEADING = b"# Written by `wpt-hil emulate`. These addresses are emulators, not hardware.\n"
_MARK = _HEADING[:30]
_STARTING = b"# It is starting, as process "
_LOG = logging.getLogger("hil")

_awaited: set[tuple[Path, bytes]] = set()
"""A sweep reads its bench file for each point, and need wait only once."""

Beat = Callable[[], None]


@contextmanager
def announcing(path: Path | None) -> Iterator[Callable[[dict[str, Any]], Beat]]:
    """Gives a call that writes the bench to `path`, and returns what to call every `BEAT_S`."""
    if path is None:
        yield lambda bench: lambda: None
        return
    check_ending(path, "YAML")
    earlier = path.read_bytes() if path.is_file() else None
    if earlier is not None and not earlier.startswith(_MARK):
        raise InputError(f"{path}: exists, and is kept. Choose another --out")

    def beat() -> None:
        with suppress(OSError):
            os.utime(path)

    def publish(bench: dict[str, Any]) -> Beat:
        import yaml

        _write(path, _HEADING + yaml.safe_dump(bench).encode())
        return beat

    # The earlier addresses stay, since the emulator's own experiment may name this file.
    _write(path, (earlier or _HEADING) + _own_start())
    try:
        yield publish
    finally:
        with suppress(OSError, InputError):
            if _own_start() in path.read_bytes():
                if earlier is None:
                    path.unlink()
                else:
                    _write(path, earlier)


def await_emulator(path: Path, may_be_missing: bool = False) -> None:
    """If `path` is an emulator's file, or may become one, give that emulator time to serve."""
    began = time.monotonic()
    first = _look(path)
    while True:
        now = _look(path)
        waited = time.monotonic() - began
        if now is None:
            if not may_be_missing or waited > _APPEAR_S:
                return
        else:
            touched, content = now
            if not content or _own_start() in content or (path, content) in _awaited:
                return
            is_starting = _STARTING in content
            if not is_starting and (first is None or touched != first[0]):
                break
            if waited > (_START_S if is_starting else _SILENT_S):
                _LOG.warning(
                    "Warning: the emulator that wrote %s does not seem to be running. "
                    "Start it with wpt-hil emulate --out",
                    path,
                )
                break
        time.sleep(BEAT_S / 4)
    _awaited.add((path, content))


def _look(path: Path) -> tuple[int, bytes] | None:
    """When the file was touched, and its content if an emulator wrote it. None if it is missing."""
    try:
        touched = path.stat().st_mtime_ns
        if not path.is_file():  # It may be a pipe, which reading would empty.
            return touched, b""
        with path.open("rb") as file:
            if file.read(len(_MARK)) != _MARK:
                return touched, b""
            return touched, file.read(2**16)
    except FileNotFoundError:
        return None
    except (OSError, ValueError):
        return 0, b""


def _own_start() -> bytes:
    """The line which says that this process is starting an emulator."""
    return b"%s%d\n" % (_STARTING, os.getpid())


def _write(path: Path, content: bytes) -> None:
    with replacing(path) as draft:
        draft.write_bytes(content)
