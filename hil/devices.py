"""What the controller and the receiver need of the equipment."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

from dsp.arrays import Complex


class Transmitter(Protocol):
    def transmit(self, waveform: Complex) -> None:
        """Repeat `waveform` [antennas, samples] until further notice. Unit power is P0."""

    def mute(self) -> None: ...


class Receiver(Protocol):
    @property
    def unit_amplitude(self) -> float:
        """What a capture reads when one antenna sends P0 through a channel of unit gain."""

    def capture(self, count: int) -> Complex:
        """`count` consecutive samples, with full scale at 1. They may be stale."""


@dataclass(frozen=True)
class Reading:
    """A meter's result for one window.

    `dc_power_w` is the mean over the `window_s` that the meter saw, from `samples` samples. It is
    None if the reading is bad, and `problem` then says why. `source` says whether the DC power was
    measured, or computed from the harvester's curve. `rf_power_w` is at the harvester's input.
    """

    dc_power_w: float | None
    window_s: float
    samples: int = 1
    overload: bool = False
    problem: str | None = None
    source: Literal["meter", "model", "emulated"] = "meter"
    rf_power_w: float | None = None


class Meter(Protocol):
    def measure(self, window_s: float) -> Reading:
        """Read the harvester over the next `window_s` seconds, at most."""


class Clock(Protocol):
    def now_ns(self) -> int: ...

    def sleep_until(self, time_ns: int) -> None: ...


@dataclass(frozen=True)
class Bench:
    """The equipment, opened. `description` goes into the run's record.

    A simulated bench learns from `begin_frame` when to change its channel, and shows it through
    `true_channel` to the `perfect` baseline alone.
    """

    transmitter: Transmitter
    receiver: Receiver
    meter: Meter
    clock: Clock
    description: dict[str, Any] = field(default_factory=dict)
    begin_frame: Callable[[int], None] = lambda frame: None
    true_channel: Callable[[], Complex] | None = None
