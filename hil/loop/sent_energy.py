"""Counting the joules that really leave the antennas."""

from dsp.arrays import Complex, power_of, squared_norm
from hil.loop.devices import Devices


class CountedTransmitter:
    """The transmitter of these `devices`.

    A waveform counts from when the transmitter has taken it, until halfway through the call that
    mutes or turns it. What the oscillator leaks is left out.
    """

    def __init__(self, devices: Devices) -> None:
        self.devices, self._clock = devices, devices.clock
        self._power_w, self._since_ns, self._sent_j = 0.0, 0, 0.0

    def transmit(self, waveform: Complex) -> None:
        power_w = float(self.devices.unit_w @ squared_norm(waveform)) / waveform.shape[1]
        self.mute()
        self.devices.transmitter.transmit(waveform)
        self._count(self._clock.now_ns(), power_w)

    def beam(self, weights: Complex) -> None:
        shortcuts, asked_ns = self.devices.shortcuts, self._clock.now_ns()
        if not (turns := shortcuts is not None and shortcuts.can_turn(weights)):
            self.mute()
        self.devices.transmitter.beam(weights)
        done_ns = self._clock.now_ns()
        power_w = float(self.devices.unit_w @ power_of(weights))
        self._count((asked_ns + done_ns) // 2 if turns else done_ns, power_w)

    def mute(self) -> None:
        asked_ns = self._clock.now_ns()
        try:
            self.devices.transmitter.mute()
        finally:
            self._count((asked_ns + self._clock.now_ns()) // 2, 0.0)

    def take_joules(self) -> float:
        """What was sent since the last call."""
        self._count(self._clock.now_ns(), self._power_w)
        sent_j, self._sent_j = self._sent_j, 0.0
        return sent_j

    def _count(self, now_ns: int, next_power_w: float) -> None:
        self._sent_j += self._power_w * (now_ns - self._since_ns) / 1e9
        self._power_w, self._since_ns = next_power_w, now_ns
