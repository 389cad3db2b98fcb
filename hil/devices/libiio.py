"""Loading libiio and pyadi-iio, and connecting to a radio at an explicit address."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from typing import Any

from hil.common.errors import DeviceError, InputError, reason
from hil.common.shared_context import SharedContext

_CURE = (
    "wpt-hil needs libiio 0.x and its binding. On Debian or Ubuntu: `sudo apt-get install libiio0`."
    " On Windows or macOS: a 0.x installer from Analog Devices' libiio releases. "
    'Then `pip install pyadi-iio "pylibiio>=0.25,<1"`'
)
_USB_CURE = (
    "A USB address changes when a radio reboots or is plugged in again. `iio_info -S usb` lists "
    "them, and resume takes a new one with --set"
)
TIMEOUT_MS = 2000


def load_iio() -> Any:
    iio = _load("iio")
    if iio.version[0] >= 1:
        raise InputError(
            f"libiio {iio.version[0]}.{iio.version[1]} is installed, with which pyadi-iio can "
            f"leave a waveform on the air. {_CURE}"
        )
    return iio


def load_adi() -> Any:
    load_iio()
    return _load("adi")


def _load(name: str) -> Any:
    try:
        return import_module(name)
    except (ImportError, OSError, AttributeError, TypeError) as error:
        raise InputError(f"libiio cannot be loaded ({reason(error)}). {_CURE}") from None


def connect(uri: str) -> Any:
    """An `iio.Context`. The `uri` must have passed `explicit_uri`, or libiio could search."""
    iio = load_iio()
    try:
        context = iio.Context(uri)
        context.set_timeout(TIMEOUT_MS)
    except OSError as error:
        cause = reason(error) if error.errno else "libiio gives no cause"  # as on Windows
        if uri.startswith("usb:"):
            cause += f". {_USB_CURE}"
        raise DeviceError(f"no radio answers at {uri}: {cause}") from None
    return context


@contextmanager
def _chatter_hidden() -> Iterator[None]:
    """libiio prints lines such as `ERROR: READ LINE: -32` to the C library's `stderr` stream.

    It has no setting for that, so the stream is swapped. Python's own goes on as it is.
    """
    streams = _c_streams()
    if streams is None:
        yield
        return
    stderr, nowhere = streams
    usual = stderr.value
    stderr.value = nowhere
    try:
        yield
    finally:
        stderr.value = usual


@cache
def _c_streams() -> tuple[ctypes.c_void_p, int] | None:
    """The variable `stderr`, and a stream to nowhere. Only glibc and macOS let it be set."""
    if sys.platform == "win32":
        return None
    libc = ctypes.CDLL(None)
    if sys.platform != "darwin" and not hasattr(libc, "gnu_get_libc_version"):
        return None
    libc.fopen.restype = ctypes.c_void_p
    nowhere = libc.fopen(os.fsencode(os.devnull), b"we")
    name = "__stderrp" if sys.platform == "darwin" else "stderr"
    return (ctypes.c_void_p.in_dll(libc, name), nowhere) if nowhere else None


quiet = SharedContext(_chatter_hidden)
