"""A user's own receiving radio."""

import numpy as np

from dsp.arrays import Complex
from hil.common.errors import DeviceError
from hil.devices.own.instance import Instance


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
