"""Loading libiio and pyadi-iio, and connecting to a radio at an explicit address."""

from importlib import import_module
from typing import Any

from hil.common.errors import DeviceError, InputError, reason

_CURE = (
    "wpt-hil needs libiio 0.x and its binding. On Debian or Ubuntu: `sudo apt-get install libiio0`."
    " On Windows or macOS: a 0.x installer from Analog Devices' libiio releases. "
    'Then `pip install pyadi-iio "pylibiio>=0.25,<1"`'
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
        raise DeviceError(f"no radio answers at {uri}: {cause}") from None
    return context
