"""A user's own meter: a class in a Python file that the bench names, or an object."""

import math
import time
from dataclasses import replace
from pathlib import Path

from hil.common.errors import DeviceError, InputError
from hil.config.inputs.user_class import UserClass
from hil.devices.meters.instrument import IDLE_WINDOW_S, Instrument
from hil.devices.protocols import Reading

_SHORTEST_WINDOW_S = 0.02
_SLOW_WINDOW_S = 1.25
"""This window is long enough for an instrument that sends a sample each second."""


class CustomMeter(Instrument):
    """Whatever the user's class does wrong becomes a missing reading with its reason."""

    def __init__(self, user: UserClass) -> None:
        super().__init__(f"{user.name} in {Path(user.path).name}", _SHORTEST_WINDOW_S)
        self._blame = user.blame
        self._is_ours = user.given is None
        try:
            self._meter = user.create("measure")
        except OSError as error:
            raise DeviceError(self._blame(error)) from None
        except Exception as error:
            raise InputError(self._blame(error)) from None

    def rehearse(self) -> Reading:
        idle = self.measure(IDLE_WINDOW_S)
        if idle.dc_power_w is None:
            self.reading_s = _SLOW_WINDOW_S
            return self.measure(_SLOW_WINDOW_S)
        return idle

    def sample(self) -> Reading:
        """A reading that takes `reading_s`, even if the user's class answers at once.

        If the class has nothing to give for so short a window, the next one is longer.
        """
        began = time.perf_counter()
        self.keep_alive(self.reading_s)
        reading = self.measure(self.reading_s)
        time.sleep(max(began + self.reading_s - time.perf_counter(), 0))
        if reading.dc_power_w is None and not reading.overload:
            self.reading_s = min(4 * self.reading_s, _SLOW_WINDOW_S)
        return reading

    def measure(self, window_s: float) -> Reading:
        try:
            reading = self._meter.measure(window_s)
            if not isinstance(reading, Reading):
                return Reading.missing(
                    f"measure returned a {type(reading).__name__}, not a Reading"
                )
            power = None if reading.dc_power_w is None else float(reading.dc_power_w)
            reading = replace(
                reading,
                window_s=float(reading.window_s),
                samples=int(reading.samples),
                overload=bool(reading.overload),
                rf_power_w=_finite(reading.rf_power_w),
                drift_w=_finite(reading.drift_w),
                rf_drift_w=_finite(reading.rf_drift_w),
                voltage_v=_finite(reading.voltage_v),
                voltage_time_s=_finite(reading.voltage_time_s),
            )
        except OSError as error:
            raise DeviceError(self._blame(error)) from None
        except Exception as error:
            return Reading.missing(self._blame(error))
        if power is None or not math.isfinite(power) or reading.overload or reading.problem:
            problem = reading.problem or ("overload" if reading.overload else f"it read {power}")
            return Reading.missing(str(problem), reading.overload)
        return replace(reading, dc_power_w=power)

    def close(self) -> None:
        """Close a meter that was created here. An object stays open for whoever passed it."""
        try:
            if self._is_ours and hasattr(self._meter, "close"):
                self._meter.close()
        except Exception as error:
            raise DeviceError(self._blame(error)) from None


def _finite(value: float | None) -> float | None:
    """As a plain float, which a run's record can hold. A user's may be one of NumPy's."""
    return float(value) if value is not None and math.isfinite(value) else None
