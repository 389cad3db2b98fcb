"""What the controller and the receiver need of the equipment."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, Protocol

from dsp.arrays import Complex
from hil.config.keys.bench import BenchConfig


class Transmitter(Protocol):
    """What your own transmitting radio must do. It need not inherit from this.

    It may also have `tune(oscillator_hz, sample_rate_hz)`, `set_power(power_dbm)` and `close()`.
    An exception in a frame fails it, and the bench is opened anew. At the start, it ends the run.

    Examples
    --------
    >>> class Silent:
    ...     def transmit(self, waveform): ...
    ...     def mute(self): ...
    >>> mine: hil.Transmitter = Silent()  # then: hil.run(config, transmitter=mine)
    """

    def transmit(self, waveform: Complex) -> None:
        """Repeat `waveform` [antennas, samples] from all ports in step, until the next call.

        Return once it is on the air. A sample of magnitude 1 has the power P0.
        """

    def mute(self) -> None:
        """Send nothing. This is called at any time, from any thread, and on a new instance."""


class Sender(Transmitter, Protocol):
    """What the controller needs of a transmitter.

    A call returns once what it asked for is on the air, which then stays until the next call. If it
    raises a DeviceError, the frame has failed, and the bench must be opened anew.
    """

    def beam(self, weights: Complex) -> None:
        """Send the WPT signal with `weights` [tones, antennas]. A squared norm of 1 is P0."""


class Receiver(Protocol):
    """What your own receiving radio must do. It need not inherit from this.

    It may lack `set_gain`, and may also have `tune(oscillator_hz, sample_rate_hz)` and `close()`.
    An exception in a frame fails it, and the bench is opened anew. At the start, it ends the run.

    Examples
    --------
    >>> class Deaf:
    ...     def set_gain(self, gain_db):
    ...         return 0
    ...     def capture(self, count):
    ...         return [0j] * count
    >>> mine: hil.Receiver = Deaf()  # then: hil.run(config, receiver=mine)
    """

    def set_gain(self, gain_db: int) -> int:
        """Take the nearest gain that the radio has, and return it."""

    def capture(self, count: int) -> Complex:
        """`count` consecutive samples from after the call began, with full scale at 1."""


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
    """A meter's result for one window. The `measure` of your own meter returns one.

    Attributes
    ----------
    dc_power_w
        The mean DC power. It is None if the reading is bad.
    window_s, samples
        How long the meter looked, and how many samples it took.
    overload, problem
        Whether the meter was over its range, and why a reading is bad.
    source
        Whether a meter read the DC power, or it was computed from the harvester's curve.
    rf_power_w
        The power at the harvester's input.
    drift_w, rf_drift_w
        How far the DC and the RF power moved from the window's first samples to its last.
    voltage_v, voltage_time_s
        The last voltage that it read, and when, by `time.perf_counter`. By default, just now.

    Examples
    --------
    >>> hil.Reading(2e-6, window_s=0.1, samples=5).dc_power_w
    2e-06
    >>> hil.Reading.missing("over range", overload=True).dc_power_w is None
    True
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
    voltage_v: float | None = None
    voltage_time_s: float | None = None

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
