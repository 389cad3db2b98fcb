"""DC power that is computed from RF power, not measured."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from dsp.allocation.harvesters import Harvester
from hil.devices.protocols import Reading

PROBE_SAMPLES = 8192
"""How many samples the receiving radio captures for one reading of RF power."""

Probe = Callable[[float], Reading]
"""Gives a reading of RF power alone, within a window of so many seconds."""


@dataclass(frozen=True)
class ModelMeter:
    """Puts the RF power that `probe` reads through the harvester's curve."""

    probe: Probe
    harvester: Harvester

    def measure(self, window_s: float) -> Reading:
        reading = self.probe(window_s)
        if reading.rf_power_w is None:
            return reading
        dc_power_w = float(self.harvester.dc_power(np.array([reading.rf_power_w]))[0])
        return replace(reading, dc_power_w=dc_power_w, source="model")
