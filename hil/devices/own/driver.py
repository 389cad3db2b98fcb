"""A user's own radio, as `opening` and the guard use it."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from dsp.arrays import Complex
from dsp.waveform.iq_signals import SUBCARRIER, tone
from hil.common.errors import DeviceError
from hil.config.inputs.user_class import near_misses
from hil.config.keys.bench import BenchConfig
from hil.devices.outputs import Output
from hil.devices.own.instance import Instance
from hil.devices.safety.levels import unit_output_dbm

_METHODS = ("transmit", "mute", "capture", "tune", "set_power", "set_gain", "close")


class OwnTransmitter:
    """A `Driver` that sends each beam as a waveform, and can read nothing back."""

    has_shortcuts = False

    def __init__(self, instance: Instance, ports: int, unit_dbm: float) -> None:
        self._instance, self.ports, self._unit_dbm = instance, ports, unit_dbm
        self.is_sending = False

    def power_up(self) -> None:
        self._instance.call("set_power", self._unit_dbm)

    def transmit(self, waveform: Complex) -> None:
        self.mute()
        self.is_sending = True
        self._instance.call("transmit", waveform.copy())

    def beam(self, weights: Complex) -> None:
        (one_tone,) = weights
        self.transmit(tone(one_tone))

    def mute(self) -> None:
        if self.is_sending:
            self._instance.call("mute")
            self.is_sending = False

    def expect(self, period: int | None) -> None:
        self.mute()

    def can_turn(self, weights: Complex) -> bool:
        return False

    def use_live_weights(self, is_used: bool) -> None:
        """It has none."""

    def read_back(self, is_quick: bool) -> None:
        """The class has no method for that."""


class OwnReceiver:
    """Checks what the class gives. Without `set_gain` its gain counts as 0 dB."""

    def __init__(self, radio: Instance) -> None:
        self._radio = radio

    def set_gain(self, gain_db: int) -> int:
        taken = self._radio.call("set_gain", gain_db) if self._radio.has("set_gain") else 0
        try:
            return round(float(gain_db if taken is None else taken))
        except (TypeError, ValueError, OverflowError):
            raise DeviceError(f"{self._radio.user.path}: set_gain must return dB") from None

    def capture(self, count: int) -> Complex:
        given, path = self._radio.call("capture", count), self._radio.user.path
        try:
            samples = np.array(given, np.complex64)
        except (TypeError, ValueError):
            raise DeviceError(f"{path}: capture must return complex samples") from None
        if samples.shape != (count,) or not np.isfinite(samples).all():
            raise DeviceError(
                f"{path}: capture({count}) must return that many finite samples, and gave the "
                f"shape {samples.shape}"
            )
        return samples


class OwnRadio:
    """An `OpenRadio` on an instance of the user's class."""

    xo_correction: int | None = None

    def __init__(self, instance: Instance, bench: BenchConfig, ports: int) -> None:
        self._instance, self._bench = instance, bench
        self.uri, self.ports = instance.user.name, ports

    @property
    def identity(self) -> dict[str, Any]:
        user = self._instance.user
        return {"hw_model": f"your own {user.name}", "uri": user.path}

    @property
    def is_simulated(self) -> bool:
        return getattr(self._instance.itself, "emulated", False) is True

    @property
    def warnings(self) -> list[str]:
        near = near_misses(self._instance.itself, _METHODS).items()
        return [f"{self.uri}.{own} is never called. Did you mean {to}?" for own, to in near]

    def tune(
        self, tone_at_carrier: bool, reference_hz: int | None, may_send: Callable[[], None]
    ) -> None:
        rate = self._bench.sample_rate_hz
        offset_hz = SUBCARRIER * rate if tone_at_carrier else 0
        self._instance.call("tune", self._bench.carrier_hz - offset_hz, rate)

    def check_tuning(self, bench: BenchConfig, transmits: bool) -> None:
        """The class does not tell its ranges."""

    def transmitter(self, unit_gain_db: float, peak_power: float) -> OwnTransmitter:
        return OwnTransmitter(
            self._instance, self.ports, unit_output_dbm(self._bench, unit_gain_db)
        )

    def receiver(self) -> OwnReceiver:
        return OwnReceiver(self._instance)

    def switch_off(self) -> None:
        self._instance.call("mute")

    def close(self) -> None:
        self._instance.close()


def open_radio(
    output: Output,
    bench: BenchConfig,
    place: int | None,
    receives: bool,
    antennas: int,
    identify: Callable[[str], None],
) -> OwnRadio:
    """It transmits if it has a `place`, and is then muted first."""
    methods = [] if place is None else ["transmit", "mute"]
    if receives:
        methods.append("capture")
    radio = OwnRadio(Instance(output.user, *methods), bench, antennas)
    if place is not None:
        try:
            radio.switch_off()
        except DeviceError:
            with suppress(DeviceError):
                radio.close()
            raise
    return radio
