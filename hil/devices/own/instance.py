"""An open instance of a user's radio class."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from dsp.waveform.iq_signals import SUBCARRIER
from hil.common.errors import DeviceError, InputError
from hil.config.inputs.user_class import UserClass, near_misses
from hil.config.keys.bench import BenchConfig
from hil.devices.safety.locks import hold_radio

_METHODS = ("transmit", "mute", "capture", "tune", "set_power", "set_gain", "close")


class OwnRadio:
    """Whatever its methods raise is a DeviceError, after which the bench is opened anew."""

    def __init__(self, user: UserClass, instance: Any) -> None:
        self.user, self._instance = user, instance

    @property
    def identity(self) -> dict[str, Any]:
        return {"hw_model": f"your own {self.user.name}", "uri": self.user.path}

    @property
    def is_emulated(self) -> bool:
        return getattr(self._instance, "emulated", False) is True

    @property
    def warnings(self) -> list[str]:
        near = near_misses(self._instance, _METHODS).items()
        return [f"{self.user.name}.{own} is never called. Did you mean {to}?" for own, to in near]

    def tune(self, bench: BenchConfig, tone_at_carrier: bool) -> None:
        rate = bench.sample_rate_hz
        self.call("tune", bench.carrier_hz - SUBCARRIER * rate * tone_at_carrier, rate)

    def has(self, method: str) -> bool:
        return callable(getattr(self._instance, method, None))

    def call(self, method: str, *arguments: object) -> Any:
        """None, if the class lacks this method."""
        try:
            return getattr(self._instance, method)(*arguments) if self.has(method) else None
        except Exception as error:
            raise DeviceError(self.user.blame(error)) from None


@contextmanager
def open_own_radio(user: UserClass, *methods: str) -> Iterator[OwnRadio]:
    """Locked by its class, its options and its end. An object stays open for whoever passed it."""
    name = f"{user.name} {json.dumps(user.options, sort_keys=True, default=str)} {methods[0]}"
    if user.given is not None:  # nothing tells which device another process's object drives
        name += f" {os.getpid()} {user.given_id}"
    with hold_radio(name, f"your own {user.name}"):
        try:
            radio = OwnRadio(user, user.create(*methods))
        except OSError as error:
            raise DeviceError(user.blame(error)) from None
        except Exception as error:
            raise InputError(user.blame(error)) from None
        try:
            yield radio
        finally:
            if user.given is None:
                radio.call("close")
