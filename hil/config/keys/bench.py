"""The keys under `bench`: the equipment, as opposed to the experiment."""

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import Field, model_validator

from hil.config.backends import BACKENDS, DEFAULT, backend_named
from hil.config.backends.base import Backend
from hil.config.keys.devices import LimitsConfig, ReceiverConfig, TransmitterConfig
from hil.config.keys.feedback import FeedbackConfig
from hil.config.keys.fields import Choice, KeyProblem, Number, Section, Whole
from hil.config.keys.meter import MeterConfig
from hil.config.keys.simulation import EmulatorConfig, FaultsConfig, ImpairmentsConfig

if TYPE_CHECKING:
    from dsp.waveform.training import Waveform

    BackendName = str
else:
    BackendName = Literal[*BACKENDS]


class EmulateConfig(Section):
    fading: bool = False
    noise: bool = False


class BenchConfig(Section):
    backend: Choice[BackendName] = DEFAULT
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
    def kind(self) -> Backend:
        return BACKENDS[self.backend]

    @property
    def radios(self) -> int:
        """How many radios transmit."""
        return max(len(self.transmitter.uris), 1) if self.kind.uses("bench.transmitter") else 1

    @property
    def waveform(self) -> "Waveform[Any]":
        from dsp.waveform.kinds import ARRAY, ONE_RADIO  # SciPy would delay the check of a file

        return ARRAY if self.radios > 1 else ONE_RADIO

    @property
    def emulated(self) -> EmulateConfig:
        """What the bench really emulates. A simulation has its fading and noise anyway."""
        return self.emulate if self.kind.uses("bench.emulate") else EmulateConfig()

    @property
    def has_own_channel(self) -> bool:
        """Whether its frames meet a real path, and not the channel that is configured."""
        return self.kind.is_measured and not self.emulate.fading

    @property
    def is_remote(self) -> bool:
        """Whether the receiver is a process of its own."""
        return self.kind.uses("bench.feedback") and self.feedback.address is not None

    @property
    def has_receiver(self) -> bool:
        return self.kind.has_receiver(self)

    @property
    def needs_libiio(self) -> bool:
        return self.kind.needs_libiio(self)

    @model_validator(mode="before")
    @classmethod
    def _defaults_of_backend(cls, value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        return {**backend_named(value.get("backend")).defaults, **value}

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.is_remote and self.capture_iq:
            raise KeyProblem("capture_iq", "needs the receiver in the controller's process")
        offsets = self.impairments.radio_offsets_ppm
        is_wrong = offsets and (len(offsets) != self.radios or self.radios == 1)
        if is_wrong and self.kind.uses("bench.transmitter"):
            raise KeyProblem(
                "impairments.radio_offsets_ppm",
                "needs one value for each radio of an array in bench.transmitter.uri",
            )
        self.kind.check(self)
        return self
