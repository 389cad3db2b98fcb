"""A SCPI multimeter: across a known load, or across a storage capacitor."""

import math
import re
import time
from statistics import median

from hil.common import interrupts
from hil.common.errors import DeviceError, SettingError
from hil.config.keys.meter import MeterConfig
from hil.devices.meters.instrument import IDLE_WINDOW_S, Instrument
from hil.devices.meters.profiles import PROFILES, reading_time_s
from hil.devices.meters.session import PATIENCE_S, Session
from hil.devices.protocols import Reading

_NUMBER = re.compile(r"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*[A-Za-z]*\s*")
_OVERLOAD = 9e37
"""SCPI's infinity is 9.9e37, and its not-a-number 9.91e37."""
_LONGEST_QUEUE = 100
_TIMED_READINGS = 5
_TIMING_S = 1.0


class BadReading(Exception):
    """A reply that gives no power. `reading` is the missing reading to record for it."""

    def __init__(self, problem: str, overload: bool = False) -> None:
        self.reading = Reading.missing(problem, overload)


class ScpiMeter(Instrument):
    """A load's power is the mean of V²/R. A capacitor's is the rise in ½CV² over the time taken."""

    _overload_cure = "raise bench.meter.range_v"

    def __init__(self, config: MeterConfig, address: str) -> None:
        self._config = config
        self._profile = PROFILES[config.profile]
        self._setup = (
            self._profile.setup if config.setup_commands is None else config.setup_commands
        )
        is_stated = config.read_command != MeterConfig.model_fields["read_command"].default
        self._read_command = config.read_command if is_stated else self._profile.read
        self._session = session = Session(config, address)
        super().__init__(session.identity, reading_time_s(config))
        self.warnings += session.warnings
        if session.line:
            self.facts["serial"] = vars(session.line)
        try:
            self._set_up()
        except BaseException as error:
            self.close()
            if isinstance(error, DeviceError):
                hint = ""
                if config.profile in ("keithley_2450", "keithley_dmm6500"):
                    hint = ". A 2450 or DMM6500 must have SCPI as its command set"
                raise DeviceError(f"the meter at {address} was not set up: {error}{hint}") from None
            raise

    def rehearse(self) -> Reading:
        taken: list[float] = []
        while len(taken) < _TIMED_READINGS and sum(taken) < _TIMING_S:
            asked = time.perf_counter()
            self._ask(PATIENCE_S + self._config.timeout_s + 2 * self.reading_s)
            taken.append(time.perf_counter() - asked)
        self.reading_s, self.fastest_s = median(taken), min(taken)
        if "nplc" in self.facts:
            self._read_back_nplc()  # A MEAS? command puts NPLC back to its default.
        nplc = self.facts.get("nplc", 0)
        if nplc > 2 * self._config.nplc:
            self.warnings.append(
                f"The meter integrates for {nplc:g} cycles, where bench.meter.nplc asks for "
                f"{self._config.nplc:g}. A reading takes {self.reading_s * 1e3:.3g} ms"
            )
        return self.measure(IDLE_WINDOW_S)

    def measure(self, window_s: float) -> Reading:
        began = time.perf_counter()
        watts: list[float] = []
        try:
            if self._config.model == "capacitor":
                return self._charging_power(began + window_s)
            while not watts or time.perf_counter() + self.reading_s < began + window_s:
                reply = self._read()[1]
                watts.append(self._watts(reply))
        except BadReading as bad:
            return bad.reading
        return self._mean_of(watts, time.perf_counter() - began, self._field(reply, 0))

    def close(self) -> None:
        self._session.close()

    def _set_up(self) -> None:
        # *RST does not empty the error queue, and an old error would be blamed on a new command.
        self._session.write("*CLS")
        for _ in range(_LONGEST_QUEUE):
            if self._next_error() is None:
                break
        for command in self._setup:
            for key in ("range_v", "nplc", "source_v", "current_limit_a"):
                command = command.replace(f"{{{key}}}", f"{getattr(self._config, key) or 0:g}")
            self._demand(command)
        for command, consequence in self._profile.optional_setup:
            self._session.write(command)
            if self._next_error():
                self.warnings.append(f"The meter refused {command!r}, so {consequence}")
        self._read_back_nplc()

    def _demand(self, command: str) -> None:
        if re.match(r"\s*\S+\?", command):
            self._session.query(command)
        else:
            self._session.write(command)
        if error := self._next_error():
            raise SettingError(
                "bench.meter",
                f"{self.identity} refused {command!r}: {error}. "
                "Check that value and bench.meter.profile, or give setup_commands",
            )

    def _next_error(self) -> str | None:
        entry = self._session.query("SYST:ERR?")
        return None if re.match(r"[+-]?0+\b", entry) else entry

    def _read_back_nplc(self) -> None:
        """Ask for the integration time in force.

        A meter with fixed steps rounds the one that was set upwards, and reports no error.
        """
        setting = re.search(r"(?im)^(\S*NPLC\w*) +\S+$", "\n".join(self._setup))
        if not setting:
            return
        try:
            reply = self._session.query(f"{setting[1]}?", self._config.timeout_s + 0.5)
        except DeviceError:  # The meter has no such query, so only timing its readings can tell.
            self._session.resynchronise()
            self._session.write("*CLS")
            return
        number = _NUMBER.fullmatch(reply)
        nplc = float(number[1]) if number else 0.0
        if 0 < nplc < _OVERLOAD:
            self.facts["nplc"] = nplc
            if self.fastest_s is None:
                self.reading_s = reading_time_s(self._config.model_copy(update={"nplc": nplc}))

    def _charging_power(self, end: float) -> Reading:
        """The power into the capacitor, from its voltage now and at the time `end`."""
        began, reply = self._read()
        before = self._field(reply, 0)
        pause_s = max(end - self.reading_s - time.perf_counter(), 0)
        self.keep_alive(pause_s)
        interrupts.sleep(pause_s)
        ended, reply = self._read()
        after = self._field(reply, 0)
        energy_j = (self._config.capacitance_f or math.nan) / 2 * (after**2 - before**2)
        return Reading(
            energy_j / (ended - began),
            ended - began,
            2,
            source=self.source,
            voltage_v=after,
            voltage_time_s=ended,
        )

    def _watts(self, reply: str) -> float:
        return self._field(reply, 0) ** 2 / (self._config.load_ohm or math.nan)

    def _read(self) -> tuple[float, str]:
        """The time at the middle of a reading, and the reply."""
        asked = time.perf_counter()
        reply = self._ask(self._config.timeout_s + self.reading_s)
        return (asked + time.perf_counter()) / 2, reply

    def _ask(self, patience_s: float) -> str:
        self.keep_alive(patience_s)
        try:
            return self._session.query(self._read_command, patience_s)
        except DeviceError as error:
            # The run mutes the beam and opens the meter anew, which passes over a late reply.
            raise DeviceError(f"the meter gave no reading: {error}") from None

    def _field(self, reply: str, after_first: int) -> float:
        """The number that stands `after_first` fields behind `reply_field` in a reply."""
        fields = re.split(r"[,;]", reply)
        index = self._config.reply_field + after_first
        number = _NUMBER.fullmatch(fields[index]) if index < len(fields) else None
        if not number:
            raise BadReading(f"the reply {reply[:60]!r} has no number in field {index}")
        value = float(number[1])
        if abs(value) >= _OVERLOAD:
            raise BadReading(f"overload: {self._overload_cure}", overload=True)
        return value
