"""The capacitor on the bench, as its meter shows it.

With `campaign.until_v`, no frame begins unless the last reading was under that voltage. After a
frame that gave none, and after a pause, the voltage is first read with RF off.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from hil.common.errors import DeviceError, SettingError
from hil.config.keys.experiment import Config
from hil.devices.protocols import Reading

_TELLING_SHARE = 0.01
"""A charge is worth a word from this share of the target's energy on."""
_CHARGED_V = 0.1
"""Without a target, a capacitor counts as charged from here on."""
IDLE_ATTEMPTS = 3
"""So many readings with RF off may fail before the capacitor counts as unreadable."""


class FoundFull(Exception):
    """A `reading` with RF off shows that the capacitor must get no more."""

    def __init__(self, reading: Reading) -> None:
        self.reading = reading


@dataclass
class VoltsSeen:
    """What the meter showed in a point's first `time_s`. `last_v` was read at `last_s`.

    The point found `found_v`. A survey may have raised that to `start_v`, at its first frame.
    The `ending` is "reached" at `reached_s`. It has no time after an "overload", or if the
    capacitor was "found_full" before a frame. `is_unread` says that RF came after the last reading.
    """

    time_s: float = 0.0
    found_v: float | None = None
    start_v: float | None = None
    last_v: float | None = None
    last_s: float = 0.0
    is_unread: bool = False
    source: str | None = None
    ending: Literal["reached", "overload", "found_full"] | None = None
    reached_s: float | None = None


def shows_full(reading: Reading, until_v: float) -> bool:
    """An overload is beyond any voltage that the meter can read. Its leads may be swapped."""
    return reading.overload or abs(reading.voltage_v or 0.0) >= until_v


def read_voltage(sample: Callable[[], Reading]) -> Reading:
    """The first reading that has a voltage or is an overload, or else the last attempt."""
    for _ in range(IDLE_ATTEMPTS):
        reading = sample()
        if reading.voltage_v is not None or reading.overload:
            break
    return reading


def check_before_survey(config: Config, idle: Reading) -> None:
    """A survey sends RF too, so the capacitor must be seen to have room before each signal."""
    until_v = config.campaign.until_v
    if until_v is None or not config.has_real_capacitor:
        return
    if shows_full(idle, until_v):
        raise FoundFull(idle)
    if idle.voltage_v is None and idle.dc_power_w is None:
        raise DeviceError(f"the capacitor's voltage cannot be read: {idle.problem}")
    if idle.voltage_v is None:
        raise SettingError(
            "campaign.until_v",
            "your meter gives no voltage. Set voltage_v in its Reading, or model a capacitor with "
            "storage.capacitance_f",
        )


def differs_in_charge(first_v: float, second_v: float, until_v: float) -> bool:
    return abs(first_v**2 - second_v**2) >= _TELLING_SHARE * until_v**2


def is_charged(start_v: float, until_v: float | None) -> bool:
    return start_v >= _CHARGED_V if until_v is None else differs_in_charge(start_v, 0, until_v)


class RealCapacitor:
    """Goes on from what was `stored` of it."""

    def __init__(self, config: Config, stored: dict[str, Any] | None) -> None:
        self.until_v = config.campaign.until_v
        self._capacitance_f = config.bench.meter.capacitance_f
        self.seen = VoltsSeen(**(stored or {}))
        self._has_paused = True
        self._has_heard = False

    @property
    def is_full(self) -> bool:
        return self.seen.ending is not None

    @property
    def needs_reading(self) -> bool:
        """Whether the next frame must wait for a reading with RF off."""
        if self.until_v is None:
            return self._has_paused and not self.seen.time_s
        return self._has_paused or self.seen.is_unread

    def note_survey(self) -> None:
        """The bench is opened again, and its survey will charge the capacitor unseen."""
        self._has_paused = not self.seen.is_unread

    def has_room(self, reading: Reading | None) -> bool:
        """Whether the beam may stay on after a frame with this `reading`."""
        if self.until_v is None:
            return True
        if reading is None or reading.voltage_v is None:
            return False
        return not shows_full(reading, self.until_v)

    def hear(self, reading: Reading, on_s: float, read_s: float) -> None:
        """A frame's reading. Its beam came on, and its voltage was read, so long into the frame."""
        seen = self.seen
        if reading.voltage_v is None:
            if reading.overload and self.until_v is not None:
                seen.ending = "overload"
            return
        volts, at_s = abs(reading.voltage_v), seen.time_s + read_s
        seen.last_s = min(max(seen.last_s, seen.time_s + on_s), at_s)  # it waited for the beam
        if self._capacitance_f and reading.dc_power_w is not None:
            # The meter's power is the rise over its window, and so gives the voltage before it.
            rise = 2 * reading.dc_power_w * reading.window_s / self._capacitance_f
            before_s = max(at_s - reading.window_s, seen.last_s)
            self._pass_through(math.sqrt(max(volts**2 - rise, 0.0)), before_s)
        self._pass_through(volts, at_s)
        seen.source, self._has_heard = reading.source, True

    def end_frame(self, elapsed_s: float) -> None:
        self.seen.time_s += elapsed_s
        self.seen.is_unread = not self._has_heard
        self._has_heard = self._has_paused = False

    def hear_idle(self, reading: Reading, before_survey_v: float | None = None) -> str | None:
        """A reading with RF off, which has a voltage or is an overload. It may follow a survey.

        Returns a warning for the user, if there is cause for one.
        """
        seen = self.seen
        if reading.voltage_v is None:
            seen.ending = "found_full"
            return "The meter overloaded with RF off, so the capacitor's point ran no more frames"
        volts, seen.source = abs(reading.voltage_v), reading.source
        follows_frame = seen.is_unread and not self._has_paused
        seen.is_unread = self._has_paused = False
        if follows_frame:
            frame_v = volts if before_survey_v is None else abs(before_survey_v)
            self._pass_through(frame_v, seen.time_s)
            if self.is_full:
                return None
        before_v = seen.last_v
        seen.last_v, seen.last_s = volts, seen.time_s
        if self.until_v is not None and shows_full(reading, self.until_v):
            seen.ending = "found_full"
        if not seen.time_s:
            seen.start_v = volts
            seen.found_v = volts if before_survey_v is None else abs(before_survey_v)
            return self._describe_start(seen.found_v)
        if before_v is None or self.until_v is None:
            return None
        if not differs_in_charge(volts, before_v, self.until_v):
            return None
        return (
            f"The capacitor went from {before_v:.3g} V to {volts:.3g} V in a pause or a survey, "
            f"so the time to {self.until_v:g} V is not that of one unbroken charge"
        )

    def _describe_start(self, volts: float) -> str | None:
        if not is_charged(volts, self.until_v):
            return (
                "The survey alone filled the capacitor. Use a larger one" if self.is_full else None
            )
        if self.until_v is None:
            return "The capacitor was already charged when a point began"
        found = f"The capacitor was already charged to {volts:.3g} V when a point began"
        return f"{found}, so that point ran no frame" if self.is_full else found

    def _pass_through(self, volts: float, at_s: float) -> None:
        """At a steady power, V² is a straight line between two readings."""
        seen, until_v = self.seen, self.until_v
        if until_v is not None and volts >= until_v and not self.is_full:
            before_v = seen.last_v or 0.0
            share = (until_v**2 - before_v**2) / (volts**2 - before_v**2)
            seen.ending, seen.reached_s = "reached", seen.last_s + share * (at_s - seen.last_s)
        seen.last_v, seen.last_s = volts, at_s
