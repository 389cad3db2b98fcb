"""Harvester curves: DC power out for RF power in, both in watts."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from dsp.arrays import Real, power_of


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


def expected_dc_power(harvester: Harvester, signal_w: Real, variance_w: Real) -> Real:
    """The mean DC power [batch] when the input is |√signal + √variance·g|², with g ~ CN(0, 1).

    g takes 64 equally likely values on a sunflower spiral. They come in opposite pairs and have
    unit power, so a linear harvester's mean is exact.
    """
    rings = 32
    outside = np.arange(rings, 0, -1) / rings
    power_outside = np.append(outside * (1 - np.log(outside)), 0)
    golden_angle = np.pi * (3 - np.sqrt(5))
    spiral = np.sqrt(-rings * np.diff(power_outside)) * np.exp(1j * golden_angle * np.arange(rings))
    field = np.sqrt(signal_w)[:, None] + np.sqrt(variance_w)[:, None] * np.append(spiral, -spiral)
    mean: Real = harvester.dc_power(power_of(field)).mean(axis=1)
    return mean
