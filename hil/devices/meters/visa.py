"""The VISA library that reaches an instrument: pyvisa-py, or the one that a lab has installed."""

from typing import Any

from hil.common.errors import InputError, SettingError, reason

_NO_PYVISA = 'a SCPI meter needs PyVISA and pyvisa-py: pip install ".[meters]" in a checkout'
_NEEDS_OF_PYVISA_PY = {
    "USB": "PyUSB and libusb, and on Windows the WinUSB driver in place of the instrument's",
    "GPIB": "a GPIB driver, and gpib-ctypes or linux-gpib",
}


def resource_manager(library: str) -> Any:
    """PyVISA's, for a value of `bench.meter.visa_library`. It searches for no instrument."""
    try:
        import pyvisa

        if library == "py":
            import pyvisa_py  # noqa: F401
    except ImportError:
        raise InputError(_NO_PYVISA) from None
    try:
        return pyvisa.ResourceManager(
            f"@{library}" if library in ("py", "ivi") else f"{library}@ivi"
        )
    except Exception as error:  # A library that is not VISA fails in ways of its own.
        which = "no installed VISA library" if library == "ivi" else f"{library} is no library that"
        raise SettingError(
            "bench.meter.visa_library",
            f"{which} can be loaded: {' '.join(reason(error).split()).rstrip('.:')}. Install "
            "NI-VISA or Keysight's IO Libraries for this Python's 32 or 64 bits, give the "
            "library's full path, or use py",
        ) from None


def advice_on_bus(library: str, address: str) -> str:
    """What to add to the message of an instrument that does not answer."""
    for bus, needs in _NEEDS_OF_PYVISA_PY.items():
        if library == "py" and address.startswith(bus):
            return (
                f". For {bus}, pyvisa-py needs {needs}. If NI's or Keysight's VISA is installed, "
                "set bench.meter.visa_library: ivi instead"
            )
    return ""
