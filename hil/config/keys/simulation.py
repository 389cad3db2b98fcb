"""The keys under `bench` that only simulated equipment has."""

from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator, TypeAdapter, model_validator

from hil.config.keys.fields import Choice, Number, Section, Whole, word_or

_BOUNDED: TypeAdapter[float] = TypeAdapter(Annotated[Number, Field(ge=-1e9, le=1e9)])
_RandomOr = Annotated[
    float | Literal["random"],
    PlainValidator(word_or(("random",), _BOUNDED.validate_python, "a number")),
]

_PLUTO = {
    "carrier_offset_ppm": 50.0,
    "phase_noise_linewidth_hz": 5.0,
    "dc_offset_dbfs": -40.0,
    "iq_gain_db": 0.2,
    "iq_phase_deg": 1.0,
    "stale_buffers": 4,
    "phase_drift_deg_per_s": 1.0,
}
"""Two Plutos at opposite ends of their tolerance. The offset and the buffers are documented; the
other levels are assumed, on the pessimistic side."""


class ImpairmentsConfig(Section):
    preset: Choice[Literal["minimal", "pluto"]] = "minimal"
    delay_samples: _RandomOr = "random"
    common_phase_deg: _RandomOr = "random"
    carrier_offset_ppm: Number = Field(0.0, ge=-1000, le=1000)
    sample_clock_offset_ppm: Number | None = Field(None, ge=-1000, le=1000)
    phase_noise_linewidth_hz: Number = Field(0.0, ge=0, le=1e6)
    dc_offset_dbfs: Number | None = Field(None, ge=-200, le=0)
    iq_gain_db: Number = Field(0.0, ge=-20, le=20)
    iq_phase_deg: Number = Field(0.0, ge=-45, le=45)
    converter_bits: Whole = Field(12, ge=2, le=24)
    adc_headroom_db: Number = Field(18.0, ge=-40, le=120)
    stale_buffers: Whole = Field(0, ge=0, le=64)
    phase_drift_deg_per_s: Number = Field(0.0, ge=0, le=1e5)
    radio_offsets_ppm: tuple[Annotated[Number, Field(ge=-200, le=200)], ...] | None = None

    @model_validator(mode="before")
    @classmethod
    def _apply_preset(cls, value: Any) -> Any:
        if isinstance(value, dict) and str(value.get("preset")).strip().lower() == "pluto":
            return _PLUTO | value
        return value

    @property
    def clock_offset_ppm(self) -> float:
        """One crystal drives a radio's carrier and its sample clock, unless a user says not."""
        stated = self.sample_clock_offset_ppm
        return self.carrier_offset_ppm if stated is None else stated


_Chance = Annotated[Number, Field(ge=0, le=1)]


class FaultsConfig(Section):
    """The chance of each fault, per frame."""

    lost: _Chance = 0.0
    late: _Chance = 0.0
    repeated: _Chance = 0.0
    reordered: _Chance = 0.0
    oversized: _Chance = 0.0
    malformed: _Chance = 0.0
    nan: _Chance = 0.0
    dropped_connection: _Chance = 0.0
    dead_daemon: _Chance = 0.0
    short_read: _Chance = 0.0
    stalled_meter: _Chance = 0.0


class EmulatorConfig(Section):
    start: Choice[Literal["booted", "dirty"]] = "booted"
    rearm_s: Number = Field(0.005, ge=0, le=0.4)
    round_trip_s: Number = Field(0.0, ge=0, le=0.05)
    usb_bytes_per_s: Number = Field(20e6, ge=1e6)
    leakage_dbfs: Number = Field(-50.0, ge=-200, le=0)
    harvester_time_constant_s: Number = Field(0.001, ge=1e-9, le=100)
    profiler_rate_hz: Number = Field(5.0, ge=1, le=500)
