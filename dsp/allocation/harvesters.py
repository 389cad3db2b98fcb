"""Harvester curves: DC power out for RF power in, both in watts."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import special

from dsp.arrays import Real


class Harvester(Protocol):
    def dc_power(self, rf_power_w: Real) -> Real: ...


@dataclass(frozen=True)
class LinearHarvester:
    """The paper's model: a fixed share of the input."""

    efficiency: float = 1.0

    def dc_power(self, rf_power_w: Real) -> Real:
        return self.efficiency * rf_power_w


@dataclass(frozen=True, eq=False)
class TableHarvester:
    """A measured curve, given at rising inputs.

    It is linear in watts between points, runs through the origin below them, and is flat above.
    """

    input_w: Real
    output_w: Real

    def dc_power(self, rf_power_w: Real) -> Real:
        output: Real = np.interp(
            rf_power_w, np.append(0.0, self.input_w), np.append(0.0, self.output_w)
        )
        return output


@dataclass(frozen=True)
class ThresholdHarvester:
    """Nothing up to `sensitivity_w`, then a share of the excess, and flat from `saturation_w`."""

    efficiency: float
    sensitivity_w: float
    saturation_w: float

    def dc_power(self, rf_power_w: Real) -> Real:
        usable = np.clip(rf_power_w, self.sensitivity_w, self.saturation_w) - self.sensitivity_w
        output: Real = self.efficiency * usable
        return output


@dataclass(frozen=True)
class LogisticHarvester:
    """M·(1 - exp(-aP))/(1 + exp(-a(P - b))): a logistic curve, shifted to start at the origin."""

    max_output_w: float
    steepness_per_w: float
    midpoint_w: float

    def dc_power(self, rf_power_w: Real) -> Real:
        rise = -np.expm1(-self.steepness_per_w * rf_power_w)
        turn_on = special.expit(self.steepness_per_w * (rf_power_w - self.midpoint_w))
        output: Real = self.max_output_w * rise * turn_on
        return output

    def best_efficiency(self) -> float:
        """The largest ratio of output to input. It lies near zero, or just past the midpoint."""
        scale = 1 / self.steepness_per_w
        inputs = np.append(
            np.geomspace(1e-6 * scale, self.midpoint_w + 50 * scale, 4000),
            self.midpoint_w + scale * np.linspace(1e-6, 50, 4000),
        )
        return float(np.max(self.dc_power(inputs) / inputs))
