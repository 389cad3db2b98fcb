"""The keys under `bench` that describe radios and their limits."""

import re
from typing import Annotated, Any, Literal

from pydantic import (
    BeforeValidator,
    Field,
    PlainValidator,
    TypeAdapter,
    model_validator,
)

from hil.config.keys.fields import Choice, Number, Section, Whole, word_or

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
