"""Counting the joules that really leave the antennas."""

from dsp.arrays import Complex, Real, power_of, squared_norm
from hil.devices.protocols import Clock, Transmitter


class CountedTransmitter:
    """A `transmitter` whose antennas send `unit_w` [antennas] at P0.

    A waveform counts from when the transmitter has taken it, until halfway through the call that
    mutes it. What the oscillator leaks is left out.
    """

    def __init__(self, transmitter: Transmitter, clock: Clock, unit_w: Real) -> None:
        self._transmitter, self._clock, self._unit_w = transmitter, clock, unit_w
        self._power_w, self._since_ns = 0.0, 0
        self.sent_j = 0.0

    def transmit(self, waveform: Complex) -> None:
        power_w = float(self._unit_w @ squared_norm(waveform)) / waveform.shape[1]
        self.mute()
        self._transmitter.transmit(waveform)
        self._power_w, self._since_ns = power_w, self._clock.now_ns()

    def beam(self, weights: Complex) -> None:
        self.mute()
        self._transmitter.beam(weights)
        self._since_ns = self._clock.now_ns()
        self._power_w = float(self._unit_w @ power_of(weights))

    def mute(self) -> None:
        asked_ns = self._clock.now_ns()
        try:
            self._transmitter.mute()
        finally:
            ended_ns = (asked_ns + self._clock.now_ns()) // 2
            self.sent_j += self._power_w * (ended_ns - self._since_ns) / 1e9
            self._power_w = 0.0
