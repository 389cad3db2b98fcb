"""The folder in which wpt-hil's processes on this host leave word for each other."""

import hashlib
import os
import secrets
import tempfile
from contextlib import suppress
from pathlib import Path

VARIABLE = "WPT_HIL_STATE"


def state_folder() -> Path:
    """It is the same for all users whatever their TMPDIR, and outlasts a reboot of the host.

    Windows has no such place, so each user has their own there.
    """
    if stated := os.environ.get(VARIABLE):
        return Path(stated).absolute()
    if os.name == "nt":
        return Path(tempfile.gettempdir(), "wpt-hil")
    return Path("/var/tmp" if os.access("/var/tmp", os.W_OK) else "/tmp", "wpt-hil")


def make_shared(folder: Path) -> Path:
    """Anyone may replace a file in it, since anyone may turn RF off."""
    if not folder.is_dir():  # one that is there keeps the permissions that its owner gave it
        folder.mkdir(parents=True, exist_ok=True)
        with suppress(PermissionError):
            folder.chmod(0o777)
    return folder


def file_name(identity: str) -> str:
    return hashlib.sha256(os.fsencode(identity.lower())).hexdigest()[:24]


def write(path: Path, text: str, modified_ns: int | None = None) -> None:
    """Replace a file whole, for all to read. A folder that is gone is not made again."""
    draft = path.with_name(f".{secrets.token_hex(4)}.{path.name}")
    try:
        with draft.open("x", encoding="utf-8") as file:
            if text:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
        draft.chmod(0o644)
        if modified_ns:
            os.utime(draft, ns=(modified_ns, modified_ns))
        draft.replace(path)
    finally:
        remove(draft)


def remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
