"""Making the radios of an array agree on the frequency of the reference clock that they share.

Each radio's `xo_correction` describes its own crystal. On a shared clock, one hertz of difference
there is 23 Hz between two carriers at 915 MHz, and no beam holds. So each is lent a common value.
Its own is kept in the host's folder until some wpt-hil process has given it back.
"""

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from statistics import median
from typing import Any

from hil.common.errors import DeviceError, RunError, SettingError, reason
from hil.devices.safety import host

_CRYSTAL_PPM, _SETTABLE_PPM = 100, 200
"""How far a crystal can be from its nominal frequency, and `xo_correction` from its boot value."""


def common_reference(corrections: Mapping[str, int | None]) -> int:
    """The roundest frequency that the radios, by their addresses, can all be set up for."""
    known = {uri: hertz for uri, hertz in corrections.items() if hertz}
    if lacking := corrections.keys() - known.keys():
        raise SettingError(
            "bench.transmitter.uri",
            f"{min(lacking)} has no xo_correction, which an array needs. Upgrade its firmware",
        )
    middle = round(median(known.values()))
    rounded = (round(middle, -digits) for digits in range(7, -1, -1))
    nominal = next(hz for hz in rounded if abs(hz - middle) <= middle * _CRYSTAL_PPM * 1e-6)
    if any(abs(nominal - hertz) > hertz * _SETTABLE_PPM * 1e-6 for hertz in known.values()):
        stated = ", ".join(f"{uri} for {hertz / 1e6:.5g} MHz" for uri, hertz in known.items())
        raise SettingError(
            "bench.transmitter.uri",
            f"the radios are set up for different reference clocks: {stated}. See the lab guide",
        )
    return nominal


def own_correction(context: Any, uri: str) -> int | None:
    """For whoever has just opened the radio. It first gets back what an earlier run owes it."""
    if not _chips(context):
        return None
    _restore(context, uri)
    host.remove(_file(context, uri))
    return _read(context)


def lend(context: Any, uri: str, hertz: int) -> None:
    if (own := _read(context)) == hertz:
        return
    try:
        host.make_shared(host.state_folder())
        host.write(_file(context, uri), json.dumps({"own": own, "lent": hertz}))
    except OSError as error:
        problem = f"cannot keep the xo_correction of {uri}: {reason(error)}"
        raise RunError(f"{host.state_folder()}: {problem}") from None
    _write(context, uri, hertz)


def give_back(context: Any, uri: str) -> None:
    """If the radio does not answer, that is left to the next contact."""
    with suppress(OSError, ValueError, DeviceError):
        _restore(context, uri)


def _restore(context: Any, uri: str) -> None:
    path = _file(context, uri)
    try:
        owed = json.loads(path.read_bytes())
        own, lent = int(owed["own"]), int(owed["lent"])
    except (OSError, ValueError, LookupError, TypeError):
        return
    # Any other value means that the radio has rebooted, or that its owner has set a new one.
    if _chips(context) and _read(context) == lent:
        _write(context, uri, own)
        host.remove(path)


def _read(context: Any) -> int:
    return int(_chips(context)[0].attrs["xo_correction"].value)


def _write(context: Any, uri: str, hertz: int) -> None:
    for chip in _chips(context):
        chip.attrs["calib_mode"].value = "manual_tx_quad"  # the next write retunes the radio
        if not chip.attrs["calib_mode"].value.startswith("manual_tx_quad"):
            raise DeviceError(f"{uri}: does not take the calib_mode manual_tx_quad")
        chip.attrs["xo_correction"].value = str(hertz)
        if (found := int(chip.attrs["xo_correction"].value)) != hertz:
            raise DeviceError(f"{uri}: xo_correction reads {found} instead of {hertz}")


def _chips(context: Any) -> list[Any]:
    return [device for device in context.devices if "xo_correction" in device.attrs]


def _file(context: Any, uri: str) -> Path:
    """A clone can have a blank serial number, and is then known by its address."""
    identity = context.attrs.get("hw_serial", "").strip() or uri
    return host.state_folder() / f"xo-{host.file_name(identity)}.json"
