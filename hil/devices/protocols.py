"""What the controller and the receiver need of the equipment."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, Protocol

from dsp.arrays import Complex
from hil.config.keys.bench import BenchConfig


class Transmitter(Protocol):
    """What a user's transmitting radio must do.

    It may also have `tune(oscillator_hz, sample_rate_hz)`, `set_power(power_dbm)` and `close()`.
    """

    def transmit(self, waveform: Complex) -> None:
        """Repeat `waveform` [antennas, samples] until further notice. Unit power is P0."""

    def mute(self) -> None:
        """Send nothing."""


class Sender(Transmitter, Protocol):
    """What the controller needs of a transmitter.

    A call returns once what it asked for is on the air, which then stays until the next call. If it
    raises a DeviceError, the frame has failed, and the bench must be opened anew.
    """

    def beam(self, weights: Complex) -> None:
        """Send the WPT signal with `weights` [tones, antennas]. A squared norm of 1 is P0."""


class Receiver(Protocol):
    """A receiving radio. A user's may lack `set_gain`, and may have `tune` and `close`."""

    def set_gain(self, gain_db: int) -> int:
        """Take the nearest gain that the radio has, and return it."""

    def capture(self, count: int) -> Complex:
        """`count` consecutive samples, with full scale at 1."""


class Driver(Sender, Protocol):
    """The sending side of one radio, as the guard uses it. It checks no limit and keeps no watch.

    Its calls come one at a time, and raise a DeviceError if the radio fails.
    """

    ports: int
    has_shortcuts: bool

    @property
    def is_sending(self) -> bool: ...

    def power_up(self) -> None:
        """Get ready to send. From now on its oscillator may leak."""

    def expect(self, period: int | None) -> None:
        """Mute, and get ready for a waveform of this `period`, or else for a beam."""

    def can_turn(self, weights: Complex) -> bool:
        """Whether the beam that is on can become this one without a pause."""

    def use_live_weights(self, is_used: bool) -> None: ...

    def read_back(self, is_quick: bool) -> None:
        """Raise TurnedOff if someone else has changed what it sends, as far as it can tell."""


class OpenRadio(Protocol):
    """What a driver's `open_radio` gives. The radio is silent, and not yet tuned."""

    uri: str
    ports: int
    xo_correction: int | None

    @property
    def identity(self) -> dict[str, Any]:
        """For the run's record, with the settings as they were read back."""

    @property
    def is_simulated(self) -> bool:
        """Whether its driver says that there is no radio behind it."""

    @property
    def warnings(self) -> list[str]: ...

    def tune(
        self, tone_at_carrier: bool, reference_hz: int | None, may_send: Callable[[], None]
    ) -> None:
        """In an array it runs on `reference_hz`. It calls `may_send` just before any burst."""

    def check_tuning(self, bench: BenchConfig, transmits: bool) -> None:
        """Refuse another bench's rate or carrier, if this end could not take it."""

    def transmitter(self, unit_gain_db: float, peak_power: float) -> Driver: ...

    def receiver(self) -> Receiver: ...

    def switch_off(self) -> None: ...

    def close(self) -> None: ...


@dataclass(frozen=True)
class Reading:
    """A meter's result for one window.

    `dc_power_w` is the mean over the `window_s` that the meter saw, from `samples` samples. It is
    None if the reading is bad, and `problem` then says why. `source` says whether the DC power was
    measured, or computed from the harvester's curve. `rf_power_w` is at the harvester's input.
    `drift_w` is how far the DC power moved from the window's first samples to its last, and
    `rf_drift_w` how far the RF power did.
    """

    dc_power_w: float | None
    window_s: float
    samples: int = 1
    overload: bool = False
    problem: str | None = None
    source: Literal["meter", "model", "emulated"] = "meter"
    rf_power_w: float | None = None
    drift_w: float | None = None
    rf_drift_w: float | None = None

    @classmethod
    def missing(cls, problem: str, overload: bool = False) -> "Reading":
        """A bad reading. It is stored as missing, never as zero."""
        return cls(None, 0.0, samples=0, overload=overload, problem=problem)


class Meter(Protocol):
    def measure(self, window_s: float) -> Reading:
        """Read the harvester over the next `window_s` seconds, at most."""


class Clock(Protocol):
    def now_ns(self) -> int: ...

    def sleep_until(self, time_ns: int) -> None: ...
