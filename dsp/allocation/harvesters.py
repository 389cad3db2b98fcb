"""Harvester curves: the DC power f(P) that comes out for the RF power P, both in watts."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from dsp.arrays import Real


class Harvester(Protocol):
    """Any curve f(P)."""

    def dc_power(self, rf_power_w: Real) -> Real:
        """f(P) in watts, for each element of `rf_power_w`, of any shape."""
        ...


@dataclass(frozen=True)
class LinearHarvester:
    """f(P) = `efficiency`·P: the paper's model."""

    efficiency: float = 1.0

    def dc_power(self, rf_power_w: Real) -> Real:
        return self.efficiency * rf_power_w


@dataclass(frozen=True, eq=False)
class TableHarvester:
    """A measured curve: `output_w` [points] at the rising inputs `input_w` [points].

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
    """f(P) = `efficiency`·(P - `sensitivity_w`).

    It is zero below the sensitivity, and flat from `saturation_w` on.
    """

    efficiency: float
    sensitivity_w: float
    saturation_w: float

    def dc_power(self, rf_power_w: Real) -> Real:
        usable = np.clip(rf_power_w, self.sensitivity_w, self.saturation_w) - self.sensitivity_w
        output: Real = self.efficiency * usable
        return output


@dataclass(frozen=True)
class LogisticHarvester:
    """f(P) = M·(1 - exp(-aP))/(1 + exp(-a(P - b))): a logistic curve, shifted so that f(0) = 0.

    M is `max_output_w`, a is `steepness_per_w`, and b is `midpoint_w`.
    """

    max_output_w: float
    steepness_per_w: float
    midpoint_w: float

    def dc_power(self, rf_power_w: Real) -> Real:
        rise = -np.expm1(-self.steepness_per_w * rf_power_w)
        from scipy import special  # late, so that reading a configuration stays quick

        turn_on = special.expit(self.steepness_per_w * (rf_power_w - self.midpoint_w))
        output: Real = self.max_output_w * rise * turn_on
        return output

    def best_efficiency(self) -> float:
        """The largest f(P)/P. It lies near zero or just past the midpoint, so both are searched."""
        scale = 1 / self.steepness_per_w
        inputs = np.append(
            np.geomspace(1e-6 * scale, self.midpoint_w + 50 * scale, 4000),
            self.midpoint_w + scale * np.linspace(1e-6, 50, 4000),
        )
        return float(np.max(self.dc_power(inputs) / inputs))
