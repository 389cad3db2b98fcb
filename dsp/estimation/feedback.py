"""What the receiver feeds back."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Complex, Index, power_of


@dataclass(frozen=True, eq=False)
class Estimate:
    """What the receiver feeds back: `coefficients` [batch, q] on `antennas` [batch, q].

    The antennas are in rising order. None stands for all of them.
    """

    coefficients: Complex
    antennas: Index | None = None

    def listed_antennas(self) -> list[int]:
        """The antennas of the first frame."""
        if self.antennas is None:
            return list(range(self.coefficients.shape[1]))
        return [int(antenna) for antenna in self.antennas[0]]

    def spread(self, values: Complex, antenna_count: int, fill: complex = 0) -> Complex:
        """Put `values` [batch, q] on their antennas in an array [batch, m]."""
        if self.antennas is None:
            return values
        full = np.full((len(values), antenna_count), fill, values.dtype)
        np.put_along_axis(full, self.antennas, values, axis=1)
        return full


def strongest(coefficients: Complex, count: int) -> Estimate:
    """The `count` (q) coefficients of largest magnitude in each of `coefficients` [batch, m]."""
    if count == coefficients.shape[1]:
        return Estimate(coefficients)
    antennas = np.sort(np.argpartition(power_of(coefficients), -count, axis=1)[:, -count:], axis=1)
    return Estimate(np.take_along_axis(coefficients, antennas, axis=1), antennas)
