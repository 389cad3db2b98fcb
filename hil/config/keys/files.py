"""The keys of the channel and the harvester, each of which can come from a user's file."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, field_validator, model_validator

from hil.config import size_limits
from hil.config.keys.fields import Choice, KeyProblem, Number, Section, Text, Whole, whole_number

PowerUnit = Literal["dbm", "dbw", "w", "mw", "uw", "nw", "pw"]

_HIGHEST_MHZ = 3e5
_SELECTING = {"frame_axis", "antenna_axis", "index", "where", "values", "receiver_port"}


def _position_or_name(value: object) -> int | str:
    try:
        position = whole_number(value)
    except ValueError:
        position = value
    if isinstance(position, str) or (type(position) is int and position >= 0):
        return position
    raise ValueError("must be a name, or a number counted from 0")


def _column_values(value: object) -> str | list[str]:
    values = value if isinstance(value, list) else [value]
    if not values or not all(isinstance(one, str | int | float) for one in values):
        raise ValueError("must be a value of that column, or a list of them")
    return [str(one) for one in values] if isinstance(value, list) else str(value)


Pick = Annotated[Any, PlainValidator(_position_or_name)]
Where = dict[str, Annotated[Any, PlainValidator(_column_values)]]


def _model_from_file(value: Any, model: str) -> Any:
    """A section that names a file, and no model, means the model that reads one."""
    return {"model": model} | value if isinstance(value, dict) and value.get("file") else value


class ChannelConfig(Section):
    model: Choice[Literal["rayleigh", "rician", "trace", "static"]] = "rayleigh"
    correlation: Number = Field(0.0, ge=-1, le=1)
    k_factor: Number = Field(3.0, ge=0, le=1e9)
    angle_deg: Number = Field(0.0, ge=-90, le=90)
    file: Path | None = None
    variable: Text | None = None
    columns: tuple[Pick, ...] | None = Field(None, min_length=1, max_length=size_limits.ANTENNAS)
    frame_axis: Pick | None = None
    antenna_axis: Pick | None = None
    index: dict[str, Pick] | None = None
    where: Where | None = None
    values: Choice[Literal["real", "db", "pairs", "halves"]] | None = None
    receiver_port: Whole | None = Field(None, ge=1)
    memory: Number = Field(0.0, ge=0, le=1)

    def __repr_args__(self) -> Iterable[tuple[str | None, Any]]:
        """The keys that the repr shows, which leaves out those that are not used.

        Stored runs name their channel by a digest of the repr, so a new key must not change it.
        """
        unused = [*((key, None) for key in _SELECTING), ("memory", 0)]
        return [pair for pair in super().__repr_args__() if pair not in unused]

    @model_validator(mode="before")
    @classmethod
    def _default_model(cls, value: Any) -> Any:
        return _model_from_file(value, "trace")

    @model_validator(mode="after")
    def _has_file(self) -> Self:
        if self.model == "trace" and self.file is None:
            raise KeyProblem("model", "a trace needs channel.file")
        return self


class HarvesterConfig(Section):
    model: Choice[Literal["linear", "table", "threshold", "logistic"]] = "linear"
    efficiency: Number = Field(1.0, gt=0, le=1)
    file: Path | None = None
    sheet: Text | None = None
    where: Where | None = None
    frequency_mhz: Number | None = Field(None, gt=0)
    input_column: Text | None = None
    input_unit: Choice[PowerUnit] | None = None
    output_column: Text | None = None
    output_unit: Choice[Literal[PowerUnit, "percent", "fraction", "v", "mv"]] | None = None
    load_ohm: Number | None = Field(None, ge=1e-3, le=1e12)
    sensitivity_dbm: Number = -20.0
    saturation_dbm: Number = 10.0
    max_output_w: Number | None = Field(None, gt=0)
    steepness_per_w: Number | None = Field(None, gt=0)
    midpoint_w: Number | None = Field(None, ge=0)

    @field_validator("output_unit", mode="before")
    @classmethod
    def _percent_sign(cls, value: Any) -> Any:
        return "percent" if value == "%" else value

    @model_validator(mode="before")
    @classmethod
    def _default_model(cls, value: Any) -> Any:
        return _model_from_file(value, "table")

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        if self.model == "table" and self.file is None:
            raise KeyProblem("model", "a table needs harvester.file")
        stated = self.frequency_mhz or 0
        if stated > _HIGHEST_MHZ:
            meant = stated / 1e6 if stated >= 1e7 else stated / 1e3
            raise KeyProblem(
                "frequency_mhz",
                f"is in MHz, and {stated:g} MHz is no radio frequency. "
                f"Set harvester.frequency_mhz to {meant if meant <= _HIGHEST_MHZ else 915:g}",
            )
        return self
