"""A board's DMA buffers, and the time that they take."""

import time
from collections import deque
from dataclasses import dataclass, field

from dsp.arrays import Complex


def sleep_until(moment: float) -> None:
    if (wait_s := moment - time.perf_counter()) > 0:
        time.sleep(wait_s)


@dataclass(frozen=True)
class EmulatedDelays:
    """Assumed, since no measured figures are public."""

    rearm_s: float = 0.005
    usb_bytes_per_s: float = 20e6
    round_trip_s: float = 0.0

    @property
    def stop_s(self) -> float:
        """How long a cyclic waveform goes on after its buffer was closed."""
        return self.rearm_s / 5


@dataclass
class Buffer:
    """`queued` holds the times at which a receive buffer's kernel blocks start to fill.

    A transmit buffer that is closed but still plays has the time at which it `stops`.
    """

    samples: int
    streams: list[int]
    mask: str
    cyclic: bool
    queued: deque[float] = field(default_factory=deque)
    filled_until: float = 0.0
    lent: bool = False
    waveform: Complex | None = None
    stops: float | None = None

    @property
    def size(self) -> int:
        return 2 * self.samples * len(self.streams)
