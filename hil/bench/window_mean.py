"""An array's power over a frame's window. Its beam can fade or beat as the radios' phases move."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, wait
from contextlib import suppress
from dataclasses import replace

import numpy as np

from hil.common import interrupts
from hil.common.errors import BeamLost
from hil.devices.protocols import Meter, Reading
from hil.devices.safety.guard import Guard
from hil.devices.safety.waits import WallClock
from hil.devices.worker import in_background

_TimedReading = tuple[int, Reading]
"""The time at the middle of a reading, and the reading."""


class WindowMean:
    """Reads the RF power again and again with `probe`, and gives the mean over time.

    The DC power is that of the `instrument`. Without one it is the mean of what the probe models,
    since a harvester's curve at the mean RF power is not its mean output. An instrument takes the
    whole window, so the probe then works in a thread of its own, if it `may_use_thread`.
    """

    def __init__(
        self, probe: Meter, instrument: Meter | None, clock: WallClock, may_use_thread: bool
    ) -> None:
        self._probe, self._instrument, self._clock = probe, instrument, clock
        self._may_use_thread = may_use_thread
        self._probe_ns = 0

    def measure(self, window_s: float) -> Reading:
        began_ns = self._clock.now_ns()
        end_ns = began_ns + round(window_s * 1e9)
        if self._instrument is None:
            heard = self._read_until(end_ns, [])
            self._wait_until(end_ns)
            return _mean(heard, began_ns, end_ns)
        if self._may_use_thread:
            reading, heard = self._side_by_side(self._instrument, end_ns)
        else:
            reading, heard = self._in_turn(self._instrument, end_ns)
        rf = _mean(heard, began_ns, end_ns)
        problem = reading.problem or (rf.problem and f"no RF power: {rf.problem}")
        return replace(reading, rf_power_w=rf.rf_power_w, rf_drift_w=rf.rf_drift_w, problem=problem)

    def _side_by_side(self, instrument: Meter, end_ns: int) -> tuple[Reading, list[_TimedReading]]:
        cancelled = threading.Event()
        probing = in_background(
            lambda: _aside(self._clock.guard, cancelled, lambda: self._read_until(end_ns, []))
        )
        try:
            reading = instrument.measure(self._seconds_until(end_ns))
            self._clock.sleep_until(end_ns)
            return reading, probing.result()
        finally:
            cancelled.set()
            wait([probing])  # the receiver serves one thread at a time

    def _in_turn(self, instrument: Meter, end_ns: int) -> tuple[Reading, list[_TimedReading]]:
        first = self._read()
        reading = instrument.measure(self._seconds_until(end_ns - self._probe_ns * 3 // 2))
        return reading, self._read_until(end_ns, [first])

    def _read_until(self, end_ns: int, heard: list[_TimedReading]) -> list[_TimedReading]:
        """Add readings while another fits, and at least up to two. One that fails is the last."""
        while len(heard) < 2 or self._clock.now_ns() + self._probe_ns * 3 // 2 < end_ns:
            if heard and heard[-1][1].rf_power_w is None:
                break
            heard.append(self._read())
        return heard

    def _read(self) -> _TimedReading:
        asked_ns = self._clock.now_ns()
        reading = self._probe.measure(0)
        self._probe_ns = self._clock.now_ns() - asked_ns
        return asked_ns + self._probe_ns // 2, reading

    def _wait_until(self, end_ns: int) -> None:
        """A frame whose beam was cut lasts as long as any other, as it does with one radio."""
        with suppress(BeamLost):  # the controller's next call meets it again
            self._clock.guard.keep_alive(self._seconds_until(end_ns))
        interrupts.sleep(self._seconds_until(end_ns))

    def _seconds_until(self, time_ns: int) -> float:
        return max(time_ns - self._clock.now_ns(), 0) / 1e9


def _aside(
    guard: Guard, cancelled: threading.Event, job: Callable[[], list[_TimedReading]]
) -> list[_TimedReading]:
    """Do a `job` that must neither hide a stalled controller, nor hold up one that is stopping."""

    def check() -> None:
        if cancelled.is_set():
            raise CancelledError

    with guard.aside(), interrupts.also_checking(check):
        return job()


def _mean(heard: list[_TimedReading], began_ns: int, end_ns: int) -> Reading:
    """Each reading stands for the time that is nearest to it. A part of a window is no mean."""
    readings = [reading for _, reading in heard]
    first, last = readings[0], readings[-1]
    if first.rf_power_w is None or last.rf_power_w is None:
        return last
    times = np.array([time_ns - began_ns for time_ns, _ in heard], float)
    borders = [0, *(times[1:] + times[:-1]) / 2, max(end_ns - began_ns, times[-1])]
    shares = np.diff(borders) / borders[-1]
    return replace(
        first,
        dc_power_w=float(shares @ [reading.dc_power_w for reading in readings]),
        rf_power_w=float(shares @ [reading.rf_power_w for reading in readings]),
        rf_drift_w=last.rf_power_w - first.rf_power_w,
        window_s=sum(reading.window_s for reading in readings),
        samples=sum(reading.samples for reading in readings),
    )
