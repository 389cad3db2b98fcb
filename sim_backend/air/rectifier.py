"""A harvester and what hangs on its output, on the wall clock."""

import math
import threading
import time

import numpy as np

from dsp.allocation.harvesters import Harvester


class Rectifier:
    """Gets `coupling` times the receiver's RF power, and turns it into DC by the `curve`.

    Into a load, the voltage approaches √(P·R) with `time_constant_s`. With `capacitance_f` there is
    no load, and all the energy is stored. That capacitor is shorted until it is first read, as a
    lab would keep it while radios boot. `energy_j` is the truth that a meter tries to find.
    """

    def __init__(
        self,
        curve: Harvester,
        coupling: float,
        load_ohm: float,
        time_constant_s: float,
        capacitance_f: float | None = None,
    ) -> None:
        self.curve, self.coupling = curve, coupling
        self.load_ohm, self._time_constant_s = load_ohm, time_constant_s
        self._capacitance_f = capacitance_f
        self._lock = threading.Lock()
        self._time = time.perf_counter()
        self._volts = self._volt_seconds = self.dc_power_w = self.energy_j = 0.0
        self._shorted_j: float | None = None

    def illuminate(self, receiver_power_w: float) -> None:
        with self._lock:
            self._advance()
            rf_power_w = np.array([receiver_power_w * self.coupling])
            self.dc_power_w = float(self.curve.dc_power(rf_power_w)[0])

    def mean_voltage(self, duration_s: float) -> float:
        """Waits for `duration_s`, as an integrating meter does."""
        with self._lock:
            self._advance()
            if self._shorted_j is None:
                self._shorted_j = self.energy_j
            began, area = self._time, self._volt_seconds
        time.sleep(duration_s)
        with self._lock:
            self._advance()
            elapsed = self._time - began
            return (self._volt_seconds - area) / elapsed if elapsed else self._volts

    def _advance(self) -> None:
        step = time.perf_counter() - self._time
        self._time += step
        self.energy_j += self.dc_power_w * step
        before = self._volts
        if self._capacitance_f:
            stored_j = 0.0 if self._shorted_j is None else self.energy_j - self._shorted_j
            self._volts = math.sqrt(2 * stored_j / self._capacitance_f)
            self._volt_seconds += (before + self._volts) / 2 * step
        else:
            settled = math.sqrt(self.dc_power_w * self.load_ohm)
            self._volts = settled + (before - settled) * math.exp(-step / self._time_constant_s)
            self._volt_seconds += settled * step + (before - self._volts) * self._time_constant_s
