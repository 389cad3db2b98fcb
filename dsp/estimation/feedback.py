"""What the receiver feeds back: all of its estimate, or the strongest part (Section III-A)."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Complex, Index, power_of


@dataclass(frozen=True, eq=False)
class Estimate:
    """A channel estimate as it is fed back: `coefficients` [batch, q] on `antennas` [batch, q].

    The antennas count from 0, in rising order. None stands for all m of them.
    """

    coefficients: Complex
    antennas: Index | None = None

    def listed_antennas(self) -> list[int]:
        """The q antennas of the batch's first frame, as a plain list."""
        if self.antennas is None:
            return list(range(self.coefficients.shape[1]))
        return [int(antenna) for antenna in self.antennas[0]]

    def spread(self, values: Complex, antenna_count: int, fill: complex = 0) -> Complex:
        """[batch, m], with `values` [batch, q] on the reported antennas and `fill` on the rest."""
        if self.antennas is None:
            return values
        full = np.full((len(values), antenna_count), fill, values.dtype)
        np.put_along_axis(full, self.antennas, values, axis=1)
        return full


def strongest(coefficients: Complex, count: int) -> Estimate:
    """The `count` (q) entries of largest magnitude in each row of `coefficients` [batch, m]."""
    if count == coefficients.shape[1]:
        return Estimate(coefficients)
    antennas = np.sort(np.argpartition(power_of(coefficients), -count, axis=1)[:, -count:], axis=1)
    return Estimate(np.take_along_axis(coefficients, antennas, axis=1), antennas)
