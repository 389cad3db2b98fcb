"""The keys under `bench` that describe radios and their limits."""

from collections.abc import Sequence
from statistics import fmean
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    PlainValidator,
    TypeAdapter,
    ValidationError,
    model_validator,
)

from dsp.units import from_db, to_db
from hil.config.keys.addresses import explicit_uri
from hil.config.keys.fields import Choice, ClassSection, KeyProblem, Number, Section, Whole, word_or

RadioModel = Literal["auto", "pluto", "pluto_2r2t", "ad9361", "fmcomms5", "custom"]
PORTS = {"pluto": 1, "pluto_2r2t": 2, "ad9361": 2, "fmcomms5": 4}

MOST_RADIOS = 8

LOWEST_GAIN_DB = -89.75
BACKOFF_DB = 3.0
"""Waveforms peak this far under the DAC's full scale, which leaves room for filter overshoot."""

_GAIN: TypeAdapter[int] = TypeAdapter(Annotated[Whole, Field(ge=-10, le=73)])
_Uri = Annotated[str | None, BeforeValidator(explicit_uri)]


def _for_each_radio(kind: Any) -> BeforeValidator:
    """One value, or a list with one for each radio of an array."""
    adapter: TypeAdapter[Any] = TypeAdapter(kind)

    def one(value: Any) -> Any:
        try:
            return adapter.validate_python(value)
        except ValidationError as error:
            raise ValueError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None

    def parse(value: Any) -> Any:
        if not isinstance(value, list | tuple):
            return adapter.validate_python(value)
        if not 1 <= len(value) <= MOST_RADIOS:
            raise ValueError(f"must list 1 to {MOST_RADIOS} radios, not {len(value)}")
        if any(item is None for item in value):
            raise ValueError("must have a value for each radio")
        values = tuple(map(one, value))
        return values if len(values) > 1 else values[0]

    return BeforeValidator(parse)


class _RadioSection(ClassSection):
    @model_validator(mode="after")
    def _names_its_class(self) -> Self:
        model = getattr(self, "model", None)
        if isinstance(model, tuple) and "custom" in model:
            raise KeyProblem("model", "custom cannot be part of an array. Let one class drive all")
        if model == "custom" and self.class_name is None:
            raise KeyProblem("class", "is needed for a custom radio, with its file")
        if model != "custom" and (self.file or self.class_name):
            raise KeyProblem("model", "must be custom to use that class")
        return self


class TransmitterConfig(_RadioSection):
    uri: Annotated[str | tuple[str, ...] | None, _for_each_radio(_Uri)] = None
    model: Annotated[str | tuple[str, ...], _for_each_radio(Choice[RadioModel])] = "auto"
    gain_db: Annotated[
        float | tuple[float, ...],
        _for_each_radio(Annotated[Number, Field(ge=LOWEST_GAIN_DB, le=0, allow_inf_nan=False)]),
    ] = -30.0
    power_dbm: Annotated[
        float | tuple[float, ...] | None,
        _for_each_radio(Annotated[Number, Field(ge=-200, le=90, allow_inf_nan=False)] | None),
    ] = None
    steering: Choice[Literal["buffer", "dds"]] = "buffer"
    live_weights: bool = False
    calibrate_quadrature: bool = False

    @property
    def uris(self) -> tuple[str, ...]:
        return self.uri if isinstance(self.uri, tuple) else tuple(filter(None, [self.uri]))

    @property
    def models(self) -> tuple[str, ...]:
        """For each radio, as is `gains_db`."""
        return self.model if isinstance(self.model, tuple) else (self.model,) * self._radios

    @property
    def gains_db(self) -> tuple[float, ...]:
        return self.gain_db if isinstance(self.gain_db, tuple) else (self.gain_db,) * self._radios

    @property
    def mean_gain_db(self) -> float:
        """The gain that stands for P0 where one figure is needed: that of the mean power."""
        gains = self.gain_db
        return to_db(fmean(map(from_db, gains))) if isinstance(gains, tuple) else gains

    @property
    def power_key(self) -> str:
        """The key with which the user sets P0, for advice to change it."""
        return f"bench.transmitter.{'gain_db' if self.power_dbm is None else 'power_dbm'}"

    def assumed_ports(self, antennas: int) -> list[int]:
        """Each radio's ports, as stated. Where that is `auto`, the fewest that make `antennas`."""
        if self.model == "custom":
            return [antennas]
        ports = [PORTS.get(model, 1) for model in self.models]
        for most in (2, 4) if len(ports) == 1 else (2,):
            for number, model in enumerate(self.models):
                if model == "auto" and sum(ports) < antennas:
                    ports[number] = most
        return ports

    def antenna_gains_db(self, antennas: int, ports: Sequence[int] | None = None) -> list[float]:
        """The gain at which each antenna sends P0, if the radios have these `ports`."""
        counts = zip(self.gains_db, ports or self.assumed_ports(antennas), strict=True)
        return [gain for gain, count in counts for _ in range(count)][:antennas]

    @property
    def _radios(self) -> int:
        return max(len(self.uris), 1)

    @model_validator(mode="before")
    @classmethod
    def _is_one_section(cls, value: Any) -> Any:
        if isinstance(value, list):
            raise ValueError("must be a mapping. For an array, make its uri a list of addresses")
        return value

    @model_validator(mode="after")
    def _fits_its_radios(self) -> Self:
        for key in ("model", "gain_db", "power_dbm"):
            if isinstance(values := getattr(self, key), tuple) and len(values) != self._radios:
                raise KeyProblem(
                    key, f"has {len(values)} values, for {self._radios} radio(s) in uri"
                )
        same = [uri.lower().removesuffix(":30431") for uri in self.uris]  # the daemon's own port
        if twice := [
            uri for uri, name in zip(self.uris, same, strict=True) if same.count(name) > 1
        ]:
            raise KeyProblem("uri", f"lists the radio {twice[-1]} twice")
        if self.model == "custom" and (
            self._radios > 1 or self.live_weights or self.steering == "dds"
        ):
            raise KeyProblem(
                "model", "custom takes no list of radios, live_weights or dds steering"
            )
        if self.live_weights and self.steering == "dds":
            raise KeyProblem("live_weights", "turns a buffer, so it needs steering: buffer")
        if self._radios > 1 and self.steering == "dds":
            raise KeyProblem(
                "steering",
                "dds cannot steer an array: a tone generator cannot sit at 0 Hz and restarts at "
                "each write, so each radio's phase would be new. Use buffer",
            )
        return self


class ReceiverConfig(_RadioSection):
    uri: _Uri = None
    model: Choice[RadioModel] = "auto"
    gain_db: Annotated[
        int | Literal["auto"],
        PlainValidator(word_or(("auto",), _GAIN.validate_python, "whole dB from -10 to 73")),
    ] = "auto"
    buffering: Choice[Literal["recreate", "one_block"]] = "recreate"


class LimitsConfig(Section):
    max_tx_gain_db: Number | None = Field(None, ge=LOWEST_GAIN_DB, le=0)
    amplifier_gain_db: Number | None = Field(None, ge=0, le=100)
    path_loss_db: Number | None = Field(None, ge=0, le=200)
    harvester_path_loss_db: Number | None = Field(None, ge=0, le=200)
    tx_full_scale_dbm: Number = Field(7.0, ge=-30, le=60)
    max_receiver_input_dbm: Number = Field(0.0, ge=-100, le=2.5)
    max_harvester_input_dbm: Number | None = Field(None, ge=-100, le=70)

    def unstated(self, has_harvester: bool) -> list[str]:
        needed = ["max_tx_gain_db", "amplifier_gain_db", "path_loss_db"]
        if has_harvester:
            needed.append("max_harvester_input_dbm")
        return [name for name in needed if getattr(self, name) is None]

    def path_gain_db(self, to_harvester: bool = False) -> float:
        """From a transmit port to the receiver or the harvester. The emulator's pad is 20 dB."""
        stated = (self.harvester_path_loss_db if to_harvester else None, self.path_loss_db, 20.0)
        return (self.amplifier_gain_db or 0.0) - next(loss for loss in stated if loss is not None)
