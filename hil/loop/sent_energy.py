"""Counting the joules that really leave the antennas, and those harvested between frames."""

from collections.abc import Callable

from dsp.arrays import Complex, power_of, squared_norm
from hil.loop.devices import Devices
from hil.loop.records import FrameRecord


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

    def beam(self, weights: Complex) -> bool:
        """Returns whether the beam before it stayed on until now."""
        shortcuts, asked_ns = self.devices.shortcuts, self._clock.now_ns()
        stays_on = shortcuts is not None and shortcuts.can_turn(weights)
        if not stays_on:
            self.mute()
        self.devices.transmitter.beam(weights)
        done_ns = self._clock.now_ns()
        power_w = float(self.devices.unit_w @ power_of(weights).sum(axis=0))
        self._count((asked_ns + done_ns) // 2 if stays_on else done_ns, power_w)
        return stays_on

    def mute(self, shortcut: Callable[[], None] | None = None) -> None:
        """Plainly, or by a `shortcut` that mutes too."""
        asked_ns = self._clock.now_ns()
        try:
            (shortcut or self.devices.transmitter.mute)()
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


class HeldBeam:
    """A beam that stays on after its frame goes on giving the DC power that was read of it."""

    def __init__(self) -> None:
        self._since_ns: int | None = None
        self._dc_powers_w: list[float] = []
        self._ended: list[tuple[float, list[float]]] = []

    def begin(self, now_ns: int, record: FrameRecord) -> None:
        readings = [reception.meter_power_w for reception in record.receptions]
        if any(watts is not None for watts in readings):
            self._since_ns = now_ns
            self._dc_powers_w = [watts or 0.0 for watts in readings]

    def end(self, now_ns: int) -> None:
        if self._since_ns is not None:
            self._ended.append(((now_ns - self._since_ns) / 1e9, self._dc_powers_w))
            self._since_ns = None

    def add_to(self, record: FrameRecord) -> None:
        """What was held and has ended counts as WPT time of this frame, if that was read."""
        for held_s, dc_powers_w in self._ended:
            if any(reception.problem is None for reception in record.receptions):
                record.wpt_s += held_s
            for reception, watts in zip(record.receptions, dc_powers_w, strict=True):
                if reception.problem is None and reception.dc_energy_j is not None:
                    reception.dc_energy_j += held_s * watts
        self._ended.clear()
