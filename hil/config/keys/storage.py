"""The keys under `storage`, and which capacitor `campaign.until_v` watches."""

from typing import Self

from pydantic import Field, model_validator

from dsp.storage import Circuit
from hil.config.keys.bench import BenchConfig
from hil.config.keys.fields import KeyProblem, Number, Section

_LEAST_HYSTERESIS_V = 1e-6


class StorageConfig(Section):
    capacitance_f: Number | None = Field(None, ge=1e-12, le=1e4)
    start_v: Number = Field(0.0, ge=0, le=1000)
    wake_v: Number | None = Field(None, ge=1e-3, le=1000)
    sleep_v: Number | None = Field(None, ge=0, le=1000)
    load_w: Number | None = Field(None, ge=0, le=1000)
    leak_ohm: Number | None = Field(None, ge=1e-3, le=1e18)

    @property
    def circuit(self) -> Circuit | None:
        """None if no capacitor is modelled."""
        return None if self.capacitance_f is None else Circuit(**self.model_dump())

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        stated = list(self.model_dump(exclude_defaults=True))
        if stated and self.capacitance_f is None:
            raise KeyProblem(stated[0], "needs storage.capacitance_f")
        if self.load_w and (self.wake_v is None or self.sleep_v is None):
            raise KeyProblem(
                "load_w", "needs storage.wake_v and storage.sleep_v, between which the load runs"
            )
        if self.sleep_v is not None:
            if self.wake_v is None:
                raise KeyProblem("sleep_v", "needs storage.wake_v")
            if self.sleep_v > self.wake_v - _LEAST_HYSTERESIS_V:
                raise KeyProblem("sleep_v", f"must be below storage.wake_v ({self.wake_v:g} V)")
        return self


def has_real_capacitor(bench: BenchConfig, storage: StorageConfig, until_v: float | None) -> bool:
    """Whether the bench's meter reads a capacitor's voltage. Then `until_v` goes by that one.

    A user's own meter is taken to do so if `until_v` has no model to go by.
    """
    if not bench.kind.uses("bench.meter"):
        return False
    if bench.meter.model == "custom":
        return until_v is not None and storage.capacitance_f is None
    return bench.meter.model == "capacitor"


def check_target(bench: BenchConfig, storage: StorageConfig, until_v: float) -> None:
    """Refuse a `campaign.until_v` that could never be seen."""
    meter = bench.meter
    if has_real_capacitor(bench, storage, until_v):
        sets_range = meter.speaks_scpi and meter.setup_commands is None
        if sets_range and until_v > meter.range_v:
            raise KeyProblem(
                "campaign.until_v",
                f"is beyond the meter's range of {meter.range_v:g} V. Raise bench.meter.range_v",
            )
    elif storage.capacitance_f is None:
        cure = "Model one with storage.capacitance_f"
        if bench.kind.uses("bench.meter"):
            cure += ", or measure one with bench.meter.model: capacitor"
        else:
            cure += f", since the {bench.backend} backend reads no meter"
        raise KeyProblem("campaign.until_v", f"needs a capacitor. {cure}")
    elif until_v <= storage.start_v:
        raise KeyProblem(
            "campaign.until_v", f"must be above storage.start_v ({storage.start_v:g} V)"
        )
