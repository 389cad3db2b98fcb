"""The keys under `bench` that describe radios, their limits, and the meter."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    PlainValidator,
    TypeAdapter,
    model_validator,
)

from hil.schema.fields import (
    Choice,
    ClassSection,
    KeyProblem,
    Number,
    Section,
    Text,
    Whole,
    word_or,
)

RadioModel = Literal["auto", "pluto", "pluto_2r2t", "ad9361", "fmcomms5"]
PORTS = {"pluto": 1, "pluto_2r2t": 2, "ad9361": 2, "fmcomms5": 4}

_SEVERAL_RADIOS = (
    "must be one radio. Separate radios have free-running oscillators: their frequencies differ by "
    "up to 50 ppm, so their phases turn within microseconds and no beam can hold. A shared "
    "reference fixes the frequency but not the phase. Use a Pluto in 2r2t mode for 2 antennas, or "
    "an FMComms5 for up to 4"
)
_GAIN: TypeAdapter[int] = TypeAdapter(Annotated[Whole, Field(ge=-10, le=73)])


def explicit_uri(value: Any) -> Any:
    """An address that names one radio. A bare `ip:` or `usb:` would make libiio search."""
    if isinstance(value, list) or len(re.findall(r"\b(?:ip|usb):", str(value))) > 1:
        raise ValueError(_SEVERAL_RADIOS)
    pattern = r"ip:(\w[\w.-]*|\[[\w:%]+\])(:\d{1,5})?|usb:\d+\.\d+(\.\d+)?|local:"
    if value is not None and not re.fullmatch(pattern, str(value), re.ASCII):
        raise ValueError("must be an explicit address, such as ip:192.168.2.1 or usb:1.4.5")
    return value


def _explicit_resource(value: Any) -> Any:
    if value is not None and not re.fullmatch(r"(TCPIP|USB|GPIB|ASRL)[^?*]*::[^?*]+", str(value)):
        raise ValueError("must be a VISA address, such as TCPIP::192.168.1.9::5025::SOCKET")
    return value


_Uri = Annotated[str | None, BeforeValidator(explicit_uri)]


class TransmitterConfig(Section):
    uri: _Uri = None
    model: Choice[RadioModel] = "auto"
    gain_db: Number = Field(-30.0, ge=-89.75, le=0)
    steering: Choice[Literal["buffer", "dds"]] = "buffer"
    calibrate_quadrature: bool = False

    @model_validator(mode="before")
    @classmethod
    def _is_one_radio(cls, value: Any) -> Any:
        if isinstance(value, list):
            raise ValueError(_SEVERAL_RADIOS)
        return value


class ReceiverConfig(Section):
    uri: _Uri = None
    model: Choice[RadioModel] = "auto"
    gain_db: Annotated[
        int | Literal["auto"],
        PlainValidator(word_or(("auto",), _GAIN.validate_python, "whole dB from -10 to 73")),
    ] = "auto"
    buffering: Choice[Literal["recreate", "one_block"]] = "recreate"


class LimitsConfig(Section):
    max_tx_gain_db: Number | None = Field(None, ge=-89.75, le=0)
    amplifier_gain_db: Number | None = Field(None, ge=0, le=100)
    path_loss_db: Number | None = Field(None, ge=0, le=200)
    harvester_path_loss_db: Number | None = Field(None, ge=0, le=200)
    tx_full_scale_dbm: Number = Field(7.0, ge=-30, le=60)
    max_receiver_input_dbm: Number = Field(0.0, ge=-100, le=2.5)
    max_harvester_input_dbm: Number | None = Field(None, ge=-100, le=70)

    def unstated(self, has_harvester: bool) -> list[str]:
        needed = ["max_tx_gain_db", "amplifier_gain_db", "path_loss_db"]
        needed += ["max_harvester_input_dbm"] * has_harvester
        return [name for name in needed if getattr(self, name) is None]

    def path_gain_db(self, to_harvester: bool = False) -> float:
        """From a transmit port to the receiver or the harvester. The emulator's pad is 20 dB."""
        stated = (self.harvester_path_loss_db if to_harvester else None, self.path_loss_db, 20.0)
        return (self.amplifier_gain_db or 0.0) - next(loss for loss in stated if loss is not None)


class MeterConfig(ClassSection):
    model: Choice[Literal["receiver", "scpi", "capacitor", "custom"]] = "receiver"
    address: Annotated[str | None, BeforeValidator(_explicit_resource)] = None
    profile: Choice[Literal["keysight_344xx", "keithley_2000", "keithley_dmm6500"]] = (
        "keysight_344xx"
    )
    setup_commands: tuple[Text, ...] | None = None
    read_command: Text = "READ?"
    reply_field: Whole = Field(0, ge=0, le=100)
    load_ohm: Number | None = Field(None, ge=1e-3, le=1e12)
    capacitance_f: Number | None = Field(None, ge=1e-12, le=1e4)
    range_v: Number = Field(10.0, ge=1e-3, le=1000)
    nplc: Number = Field(0.2, ge=1e-4, le=100)
    line_hz: Number = Field(50.0, ge=40, le=400)
    settle_s: Number = Field(0.01, ge=0, le=600)
    timeout_s: Number = Field(0.5, ge=0.01, le=60)

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        needs: dict[str, dict[str, object]] = {
            "scpi": {"load_ohm": self.load_ohm},
            "capacitor": {"capacitance_f": self.capacitance_f},
            "custom": {"file": self.file, "class": self.class_name},
        }
        for key, value in needs.get(self.model, {}).items():
            if value is None:
                raise KeyProblem(key, f"is needed for the {self.model} meter")
        if self.model == "receiver" and (self.address or self.file):
            raise KeyProblem("model", "must be scpi, capacitor or custom to use that meter")
        if not all(map(str.isascii, (*(self.setup_commands or ()), self.read_command))):
            raise KeyProblem("setup_commands", "SCPI commands must be ASCII")
        return self
