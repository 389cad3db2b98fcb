"""DC power that is computed from RF power, not measured."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dsp.harvester import Harvester
from hil.devices import Reading


@dataclass(frozen=True)
class ModelMeter:
    """Puts the RF power that `probe` reads, in units of `unit_power_w`, through a curve."""

    probe: Callable[[], float]
    harvester: Harvester
    unit_power_w: float

    def measure(self, window_s: float) -> Reading:
        rf_power_w = self.probe() * self.unit_power_w
        dc_power_w = float(self.harvester.dc_power(np.array([rf_power_w]))[0])
        return Reading(dc_power_w, window_s, source="model", rf_power_w=rf_power_w)
