"""Turning a buffer that is on the air, with the IQ correction in the radio's FPGA."""

import numpy as np

from dsp.arrays import Complex, Real
from hil.devices.radios.radio import Radio

_STEP = 2**-14
_LARGEST = 1.99
"""The radio refuses a coefficient of 2."""


class LiveWeights:
    """Multiplies each port's samples by a complex factor, which starts at 1."""

    def __init__(self, radio: Radio) -> None:
        streams = [stream for chip in radio.chips for stream in chip.transmitter.streams]
        self._places = [
            (stream, name) for stream in streams for name in ("calibscale", "calibphase")
        ]
        self._ports = radio.ports
        self._written = self._coefficients(np.ones(0, complex))

    @staticmethod
    def factors(sent: Complex, wanted: Complex) -> Complex | None:
        """What turns the weights `sent` into those `wanted`, if the radio can."""
        if not np.all(np.abs(wanted) <= _LARGEST * np.abs(sent)):
            return None
        factors: Complex = wanted / np.where(sent, sent, 1)
        return factors

    def turn(self, factors: Complex) -> None:
        """Coefficients that shrink go first, so the power stays under the old or the new one."""
        wanted = self._coefficients(factors)
        for number in np.argsort(np.abs(wanted) - np.abs(self._written)):
            if wanted[number] != self._written[number]:
                stream, name = self._places[number]
                stream.write(name, f"{wanted[number]:.6f}")
                self._written[number] = wanted[number]

    def reset(self) -> None:
        self.turn(np.ones(0, complex))

    def _coefficients(self, factors: Complex) -> Real:
        """A port's first stream gives scale·I + phase·Q, and its second phase·I + scale·Q."""
        each = np.concatenate([factors, np.ones(self._ports - len(factors))])
        parts = np.stack([each.real, -each.imag, each.real, each.imag], axis=1).ravel()
        rounded: Real = np.rint(parts / _STEP) * _STEP
        return rounded
