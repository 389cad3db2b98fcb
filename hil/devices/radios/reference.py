"""Making the radios of an array agree on the frequency of the reference clock that they share.

Each radio's `xo_correction` describes its own crystal. On a shared clock, one hertz of difference
there is 23 Hz between two carriers at 915 MHz, and no beam holds.
"""

import logging
from collections.abc import Sequence
from contextlib import ExitStack

from hil.common.errors import DeviceError, SettingError
from hil.devices.radios.radio import Radio, device_errors

_LOG = logging.getLogger("hil")
_NOMINAL_STEP_HZ = 100_000

_owed: dict[str, int] = {}
"""What is still to be put back, by radio. It outlives a connection that was lost."""


def share_reference(radios: Sequence[Radio], stack: ExitStack) -> None:
    """Give all radios the nominal `xo_correction`, and their own again when `stack` closes."""
    own = {}
    for radio in radios:
        with device_errors(radio.uri):
            found = round(radio.chips[0].attributes.number("xo_correction"))
        own[radio] = _owed.get(_name(radio), found)
    nominal = {radio: round(hz / _NOMINAL_STEP_HZ) * _NOMINAL_STEP_HZ for radio, hz in own.items()}
    if len(set(nominal.values())) > 1:
        stated = ", ".join(f"{radio.uri} for {hz / 1e6:g} MHz" for radio, hz in nominal.items())
        raise SettingError(
            "bench.transmitter.uri",
            f"the radios are set up for different reference clocks: {stated}. See the lab guide",
        )
    for radio in radios:
        radio.own_xo_correction = _owed[_name(radio)] = own[radio]
        stack.callback(_put_back, radio)
        _write(radio, nominal[radio])


def _put_back(radio: Radio) -> None:
    assert radio.own_xo_correction is not None
    try:
        _write(radio, radio.own_xo_correction)
        del _owed[_name(radio)]
    except DeviceError:
        _LOG.info("%s: xo_correction is left to the watchdog", radio.uri)


def _write(radio: Radio, hertz: int) -> None:
    with device_errors(radio.uri):
        for chip in radio.chips:
            chip.attributes.set("calib_mode", "manual_tx_quad")  # the write retunes the radio
            chip.attributes.set("xo_correction", hertz)


def _name(radio: Radio) -> str:
    return radio.identity.get("hw_serial", radio.uri)
