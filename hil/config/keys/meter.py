"""The keys under `bench.meter`."""

import re
from pathlib import PurePosixPath, PureWindowsPath
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from hil.config.keys.fields import Choice, ClassSection, KeyProblem, Number, Section, Text, Whole

SOURCE_METERS = ("keithley_2400", "keithley_2450")
_SERIAL_EXAMPLE = "ASRL/dev/ttyUSB0::INSTR"
_LAN_EXAMPLE = "TCPIP::192.168.1.9::5025::SOCKET"


def _explicit_resource(value: Any) -> Any:
    """A VISA address that names one instrument, which may be given as a serial port's own name.

    Wildcards and pyserial's `hwgrep://` are refused, because they would search for an instrument.
    """
    if port := re.fullmatch(r"(/[^?*]+)|COM(\d+)", str(value), re.IGNORECASE):
        return f"ASRL{port[1] or port[2]}::INSTR"
    explicit = re.fullmatch(r"(TCPIP|USB|GPIB|ASRL(?!(?i:hwgrep)))[^?*]*::[^?*]+", str(value))
    if value is not None and not explicit:
        raise ValueError(f"must be a VISA address, such as {_LAN_EXAMPLE} or {_SERIAL_EXAMPLE}")
    return value


def _visa_library(value: Any) -> Any:
    """PyVISA's own spellings begin with @. A path is whole, since `off` may run in any folder."""
    text = str(value).strip()
    if (word := text.lower().removeprefix("@")) in ("py", "ivi"):
        return word
    is_whole = PurePosixPath(text).is_absolute() or PureWindowsPath(text).is_absolute()
    if not (is_whole and text.isprintable()):
        raise ValueError("must be py, ivi or the full path of a VISA library")
    return text


class SerialConfig(Section):
    """A serial port's settings. One that is left out has the instrument's factory value."""

    baud: Whole | None = Field(None, ge=50, le=4_000_000)
    data_bits: Whole | None = Field(None, ge=7, le=8)
    parity: Choice[Literal["none", "even", "odd"]] | None = None
    stop_bits: Whole | None = Field(None, ge=1, le=2)
    handshake: Choice[Literal["none", "xon_xoff", "rts_cts", "dtr_dsr"]] | None = None
    terminator: Choice[Literal["lf", "cr", "crlf", "lfcr"]] | None = None


class MeterConfig(ClassSection):
    model: Choice[Literal["receiver", "scpi", "capacitor", "smu", "energy_profiler", "custom"]] = (
        "receiver"
    )
    address: Annotated[str | None, BeforeValidator(_explicit_resource)] = None
    visa_library: Annotated[str, BeforeValidator(_visa_library)] = "py"
    serial: SerialConfig = SerialConfig()
    profile: Choice[
        Literal[
            "keysight_344xx", "keithley_2000", "keithley_dmm6500", "keithley_2400", "keithley_2450"
        ]
    ] = "keysight_344xx"
    setup_commands: tuple[Text, ...] | None = None
    read_command: Text = "READ?"
    reply_field: Whole = Field(0, ge=0, le=100)
    load_ohm: Number | None = Field(None, ge=1e-3, le=1e12)
    capacitance_f: Number | None = Field(None, ge=1e-12, le=1e4)
    source_v: Number | None = Field(None, ge=0.01, le=21)
    current_limit_a: Number = Field(1e-3, ge=1e-6, le=1)
    terminals: Choice[Literal["front", "rear"]] | None = None
    range_v: Number = Field(10.0, ge=1e-3, le=1000)
    nplc: Number = Field(0.2, ge=1e-4, le=100)
    line_hz: Number = Field(50.0, ge=40, le=400)
    settle_s: Number = Field(0.01, ge=0, le=600)
    timeout_s: Number = Field(0.5, ge=0.01, le=60)

    @property
    def speaks_scpi(self) -> bool:
        return self.model in ("scpi", "capacitor", "smu")

    @property
    def has_address(self) -> bool:
        return self.speaks_scpi or self.model == "energy_profiler"

    @property
    def is_serial(self) -> bool:
        """Whether the meter is on a serial port. Without an address, the other keys tell."""
        if self.address is None:
            return self.model == "energy_profiler" or self.serial != SerialConfig()
        return self.address.startswith("ASRL")

    @property
    def example_address(self) -> str:
        return _SERIAL_EXAMPLE if self.is_serial else _LAN_EXAMPLE

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        needs: dict[str, dict[str, object]] = {
            "scpi": {"load_ohm": self.load_ohm},
            "capacitor": {"capacitance_f": self.capacitance_f},
            "smu": {"source_v": self.source_v},
            "custom": {"class": self.class_name},
        }
        for key, value in needs.get(self.model, {}).items():
            if value is None:
                raise KeyProblem(key, f"is needed for the {self.model} meter")
        if self.model == "receiver" and (self.address or self.file):
            raise KeyProblem(
                "model", "must be scpi, capacitor, smu, energy_profiler or custom to use that meter"
            )
        if not all(map(str.isascii, (*(self.setup_commands or ()), self.read_command))):
            raise KeyProblem("setup_commands", "SCPI commands must be ASCII")
        return self

    @model_validator(mode="after")
    def _suits_its_instrument(self) -> Self:
        if self.model == "smu" and self.profile not in SOURCE_METERS:
            raise KeyProblem("profile", f"must be {' or '.join(SOURCE_METERS)} for the smu meter")
        if self.model in ("scpi", "capacitor") and self.profile in SOURCE_METERS:
            raise KeyProblem("model", f"must be smu, since a {self.profile} is no multimeter")
        if self.model in ("scpi", "capacitor") and self.terminals:
            raise KeyProblem(
                "terminals", "is for the smu meter. A multimeter has a switch on its front panel"
            )
        if self.model == "energy_profiler" and self.serial.handshake == "xon_xoff":
            raise KeyProblem("serial.handshake", "xon_xoff would take bytes out of its packets")
        if self.address and not self.is_serial:
            if self.model == "energy_profiler":
                raise KeyProblem("address", "must be a serial port, such as /dev/ttyUSB0 or COM4")
            if self.serial != SerialConfig():
                raise KeyProblem("serial", f"is for a serial port, and {self.address} is none")
        return self
