"""The keys under `bench`: the equipment, as opposed to the experiment."""

from functools import cache
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from hil.config.keys.devices import LimitsConfig, ReceiverConfig, TransmitterConfig
from hil.config.keys.feedback import FeedbackConfig
from hil.config.keys.fields import Choice, KeyProblem, Number, Section, Whole
from hil.config.keys.meter import MeterConfig
from hil.config.keys.simulation import EmulatorConfig, FaultsConfig, ImpairmentsConfig

Backend = Literal["symbol", "loopback", "emulator", "iio"]
RADIO_BACKENDS = ("emulator", "iio")
"""The backends on which the hardware drivers run."""

_DEFAULTS: dict[str, dict[str, Any]] = {
    "emulator": {"slot_s": 1e-3},
    # Long against re-arming a buffer, and against the ringing of the radios' filters.
    "iio": {"slot_s": 20e-3, "symbol_samples": 32},
}


class EmulateConfig(Section):
    fading: bool = False
    noise: bool = False


class BenchConfig(Section):
    backend: Choice[Backend] = "loopback"
    carrier_hz: Number = Field(915e6, ge=1e6, le=1e11)
    sample_rate_hz: Number = Field(2.5e6, ge=1e3, le=1e9)
    slot_s: Number = Field(5e-3 / 42, ge=1e-6, le=60)
    symbol_samples: Whole = Field(4, ge=4, le=4096, multiple_of=4)
    sync_attempts: Whole = Field(8, ge=1, le=100)
    reconnect_attempts: Whole = Field(5, ge=0, le=100)
    capture_iq: bool = False
    calibration: Path | None = None
    emulate: EmulateConfig = EmulateConfig()
    transmitter: TransmitterConfig = Field(default_factory=cache(lambda: TransmitterConfig()))
    receiver: ReceiverConfig = Field(default_factory=cache(lambda: ReceiverConfig()))
    limits: LimitsConfig = LimitsConfig()
    meter: MeterConfig = Field(default_factory=cache(lambda: MeterConfig()))
    feedback: FeedbackConfig = FeedbackConfig()
    impairments: ImpairmentsConfig = ImpairmentsConfig()
    faults: FaultsConfig = FaultsConfig()
    emulator: EmulatorConfig = EmulatorConfig()

    @property
    def has_radios(self) -> bool:
        """Whether the hardware drivers run, on real radios or on emulated ones."""
        return self.backend in RADIO_BACKENDS

    @property
    def is_remote(self) -> bool:
        """Whether the receiver is a process of its own."""
        return self.backend != "symbol" and self.feedback.address is not None

    @property
    def has_receiver(self) -> bool:
        is_named = self.receiver.uri is not None or self.receiver.model == "custom"
        return self.backend != "iio" or self.is_remote or is_named

    @property
    def senders(self) -> tuple[str, ...]:
        """The addresses of the AD936x radios that transmit."""
        return () if self.transmitter.model == "custom" else self.transmitter.uris

    @property
    def needs_libiio(self) -> bool:
        if self.backend != "iio":
            return self.backend == "emulator"
        receives_here = not self.is_remote and self.receiver.model != "custom"
        return bool(self.senders or (receives_here and self.receiver.uri))

    @property
    def is_array(self) -> bool:
        """Whether several radios transmit. The `symbol` backend has no radios."""
        return self.backend != "symbol" and self.transmitter.is_array

    @model_validator(mode="before")
    @classmethod
    def _defaults_of_backend(cls, value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        return _DEFAULTS.get(str(value.get("backend")).strip().lower(), {}) | value

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.is_remote and self.capture_iq:
            raise KeyProblem("capture_iq", "needs the receiver in the controller's process")
        if self.is_remote and self.backend == "emulator":
            raise KeyProblem(
                "feedback.address",
                "a separate receiver cannot reach this process's emulator. "
                "Start `wpt-hil emulate`, and use its addresses with backend: iio",
            )
        offsets, radios = self.impairments.radio_offsets_ppm, len(self.transmitter.uris)
        if offsets and self.backend != "symbol" and (len(offsets) != radios or radios == 1):
            raise KeyProblem(
                "impairments.radio_offsets_ppm",
                "needs one value for each radio of an array in bench.transmitter.uri",
            )
        if self.backend == "emulator" and "custom" in (self.transmitter.model, self.receiver.model):
            raise KeyProblem("backend", "the emulator has its own radios. For yours, use iio")
        if self.backend != "iio":
            return self
        if self.transmitter.uri is None and self.transmitter.model != "custom":
            raise KeyProblem(
                "transmitter.uri",
                "is needed, such as ip:192.168.2.1. No radio is ever searched for",
            )
        if missing := self.limits.unstated(self.meter.model != "receiver"):
            raise KeyProblem("limits", f"a real bench must state {', '.join(missing)}")
        if self.meter.has_address and self.meter.address is None:
            raise KeyProblem("meter.address", f"is needed, such as {self.meter.example_address}")
        if not self.has_receiver and (self.meter.model == "receiver" or self.emulate.fading):
            raise KeyProblem("receiver.uri", "is needed to measure power or to emulate fading")
        if self.faults != FaultsConfig():
            raise KeyProblem("faults", "can only be switched on in a simulated backend")
        return self
