"""A user's own meter: a class in a Python file that the bench names."""

import math
from dataclasses import replace
from pathlib import Path

from hil.devices import Reading
from hil.errors import DeviceError, InputError
from hil.inputs.user_class import UserClass
from hil.schema.devices import MeterConfig


class CustomMeter:
    """Whatever the user's class does wrong becomes a missing reading with its reason."""

    def __init__(self, config: MeterConfig) -> None:
        user = UserClass.read(config)
        self.identity, self._blame = f"{user.name} in {Path(user.path).name}", user.blame
        try:
            self._meter = user.create("measure")
        except OSError as error:
            raise DeviceError(self._blame(error)) from None
        except Exception as error:
            raise InputError(self._blame(error)) from None

    def measure(self, window_s: float) -> Reading:
        try:
            reading = self._meter.measure(window_s)
            if not isinstance(reading, Reading):
                return Reading.missing(
                    f"measure returned a {type(reading).__name__}, not a Reading"
                )
            power = None if reading.dc_power_w is None else float(reading.dc_power_w)
            reading = replace(
                reading, window_s=float(reading.window_s), samples=int(reading.samples)
            )
        except OSError as error:
            raise DeviceError(self._blame(error)) from None
        except Exception as error:
            return Reading.missing(self._blame(error))
        if power is None or not math.isfinite(power) or reading.overload or reading.problem:
            problem = reading.problem or ("overload" if reading.overload else f"it read {power}")
            return Reading.missing(str(problem), bool(reading.overload))
        return replace(reading, dc_power_w=power)

    def close(self) -> None:
        try:
            getattr(self._meter, "close", lambda: None)()
        except Exception as error:
            raise DeviceError(self._blame(error)) from None
