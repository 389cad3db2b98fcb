"""Waits that the guard is told of, so that it does not take them for a hang."""

import time
from dataclasses import dataclass, field

from dsp.arrays import Complex
from hil.common import interrupts
from hil.devices.protocols import Receiver
from hil.devices.safety.guard import Guard


@dataclass(frozen=True)
class WallClock:
    """Nanoseconds since 1970 that never jump. A wait is announced to the `guard`."""

    guard: Guard
    offset_ns: int = field(default_factory=lambda: time.time_ns() - time.perf_counter_ns())

    def now_ns(self) -> int:
        return time.perf_counter_ns() + self.offset_ns

    def sleep_until(self, time_ns: int) -> None:
        self.guard.keep_alive(max(time_ns - self.now_ns(), 0) / 1e9)
        interrupts.sleep((time_ns - self.now_ns()) / 1e9)


@dataclass(frozen=True)
class AnnouncedReceiver:
    """A receiver whose captures tell the guard how long they will take."""

    radio: Receiver
    guard: Guard
    sample_rate_hz: float

    def set_gain(self, gain_db: int) -> int:
        return self.radio.set_gain(gain_db)

    def capture(self, count: int) -> Complex:
        self.guard.keep_alive(3 * count / self.sample_rate_hz)
        return self.radio.capture(count)
