"""A harvester's mean output when its input is uncertain, and the input that is worth its cost.

Given an estimate, hᵀw is Gaussian, so the input power is Rician. `expected_dc_power` averages over
it directly, for predictions. `MeanCurve` tabulates the average, for choosing a power in each frame.
"""

import math

import numpy as np
from scipy import special

from dsp.allocation.harvesters import Harvester
from dsp.arrays import Index, Real, power_of

_STEP = math.log(10) / 100
"""The inputs are 0.1 dB apart."""
_LOWEST = 1e-6
_ROWS = 48
_BELOW, _ABOVE = 450, 130
"""How many steps an input can fade below its mean, and rise above it."""


def expected_dc_power(harvester: Harvester, signal_w: Real, variance_w: Real) -> Real:
    """E[f(|√signal + √variance·g|²)] in watts, for g ~ CN(0, 1) and the harvester's curve f.

    `signal_w`, `variance_w` and the result are [batch]. g takes 64 equally likely values on a
    sunflower spiral. They come in opposite pairs and have unit power, so a linear harvester's mean
    is exact.
    """
    rings = 32
    outside = np.arange(rings, 0, -1) / rings
    power_outside = np.append(outside * (1 - np.log(outside)), 0)
    golden_angle = np.pi * (3 - np.sqrt(5))
    spiral = np.sqrt(-rings * np.diff(power_outside)) * np.exp(1j * golden_angle * np.arange(rings))
    field = np.sqrt(signal_w)[:, None] + np.sqrt(variance_w)[:, None] * np.append(spiral, -spiral)
    mean: Real = harvester.dc_power(power_of(field)).mean(axis=1)
    return mean


class MeanCurve:
    """F(x, ρ) = E[f(x·|√(1 - ρ) + √ρ·g|²)] for g ~ CN(0, 1) and the harvester's curve f.

    x is the mean input, up to `highest`, and ρ is the share of it that is variance. Input and
    output are in units of `unit_power_w`. F is tabulated once, evenly in log x and in √ρ.
    `best_efficiency` is the largest F/x.
    """

    def __init__(self, harvester: Harvester, unit_power_w: float, highest: float) -> None:
        count = math.ceil(math.log(highest / _LOWEST) / _STEP) + 1
        reach = _LOWEST * np.exp(_STEP * np.arange(-_BELOW, count + _ABOVE))
        curve = harvester.dc_power(reach * unit_power_w) / unit_power_w
        rows = [np.correlate(curve, _fading((row / _ROWS) ** 2)) for row in range(_ROWS + 1)]
        self._inputs = np.append(0.0, reach[_BELOW:-_ABOVE])
        table = np.pad(rows, ((0, 0), (1, 0)))
        self._outputs = table.ravel()
        self.best_efficiency = float(np.max(table[:, 1:] / self._inputs[1:]))

        hulls = [_hull_steps(self._inputs.tolist(), row) for row in table.tolist()]
        self._slopes = np.concatenate([slopes for _, slopes in hulls])
        starts = len(self._inputs) * np.arange(len(hulls))[:, None]
        corners = np.array([before for before, _ in hulls], int)
        self._jumps: list[Index] = [(starts + corners).ravel()]
        for _ in range(count.bit_length() - 1):
            self._jumps.append(self._jumps[-1][self._jumps[-1]])

    def output(self, mean_input: Real, uncertain: Real) -> Real:
        """F(x, ρ) [batch], for x = `mean_input` and ρ = `uncertain`, both [batch]."""
        return self._between(mean_input, *self._place(mean_input, uncertain))

    def best_input(self, limit: Real, uncertain: Real, cost: Real) -> Real:
        """The x in [0, `limit`] that makes F(x, ρ) - `cost`·x largest. All are [batch].

        F is not concave, so the answer lies on the upper hull of the curve up to the limit. That
        hull is walked down from its end while it is flatter than the cost, in halving jumps.
        """
        start, node = self._place(limit, uncertain)
        at = start + node
        for jump in reversed(self._jumps):
            further = jump[at]
            at = np.where(self._slopes[further] <= cost, further, at)
        at = np.where(self._slopes[at] <= cost, self._jumps[0][at], at)
        inner = self._inputs[at - start]
        extra = self._between(limit, start, node) - self._outputs[at]
        return np.where(extra > cost * (limit - inner), limit, inner)

    def _place(self, mean_input: Real, uncertain: Real) -> tuple[Index, Index]:
        """Where the nearest row starts in the flat tables, and the node at or below the input."""
        size = len(self._inputs)
        row = np.rint(np.sqrt(np.minimum(uncertain, 1)) * _ROWS).astype(int)
        return row * size, np.searchsorted(self._inputs[:-1], mean_input, side="right") - 1

    def _between(self, mean_input: Real, start: Index, node: Index) -> Real:
        low, high = self._outputs[start + node], self._outputs[start + node + 1]
        share = (mean_input - self._inputs[node]) / (self._inputs[node + 1] - self._inputs[node])
        output: Real = low + np.minimum(share, 1) * (high - low)
        return output


def _fading(uncertain: float) -> Real:
    """The chance of each step, from -_BELOW to _ABOVE, between an input and its mean."""
    edges = np.exp(_STEP * (np.arange(-_BELOW, _ABOVE + 2) - 0.5))
    if uncertain == 0:
        return np.diff((edges > 1).astype(float))
    below: Real = special.chndtr(2 * edges / uncertain, 2, 2 * (1 - uncertain) / uncertain)
    return np.diff(below)


def _hull_steps(x: list[float], y: list[float]) -> tuple[list[int], list[float]]:
    """For the upper hull of each point and those before it: its last corner, and its last slope."""
    before = [0]
    slopes = [math.inf]
    for point in range(1, len(x)):
        corner = point - 1
        while (slope := (y[point] - y[corner]) / (x[point] - x[corner])) >= slopes[corner]:
            corner = before[corner]
        before.append(corner)
        slopes.append(slope)
    return before, slopes
