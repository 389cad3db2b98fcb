"""The mean loss of a radio path."""

import math

LIGHT_M_PER_S = 299_792_458.0


def path_loss_db(distance_m: float, carrier_hz: float, exponent: float = 2.0) -> float:
    """20·log₁₀(4π·1 m/λ) + 10·n·log₁₀(d/1 m), between isotropic antennas in the far field.

    The exponent n = 2 gives Friis's loss in free space.
    """
    wavelength_m = LIGHT_M_PER_S / carrier_hz
    return 20 * math.log10(4 * math.pi / wavelength_m) + 10 * exponent * math.log10(distance_m)
