"""A SCPI multimeter through PyVISA: across a known load, or across a storage capacitor."""

import math
import re
import time
from collections.abc import Callable
from contextlib import suppress
from statistics import fmean
from typing import Any, Literal

from hil.devices import Reading
from hil.errors import DeviceError, InputError, SettingError, reason
from hil.schema.devices import MeterConfig

_PROFILES = {
    "keysight_344xx": (
        "*RST",
        "*CLS",
        "CONF:VOLT:DC {range_v}",
        "VOLT:DC:NPLC {nplc}",
        "TRIG:SOUR IMM",
    ),
    "keithley_2000": (
        "*RST",
        "*CLS",
        ":CONF:VOLT:DC",
        ":SENS:VOLT:DC:RANG {range_v}",
        ":SENS:VOLT:DC:NPLC {nplc}",
        ":INIT:CONT OFF",
    ),
    "keithley_dmm6500": (
        "*RST",
        "*CLS",
        ':SENS:FUNC "VOLT:DC"',
        ":SENS:VOLT:RANG {range_v}",
        ":SENS:VOLT:NPLC {nplc}",
    ),
}
_NUMBER = re.compile(r"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*[A-Za-z]*\s*")
_OVERLOAD = 9e37
"""SCPI's infinity is 9.9e37, and its not-a-number 9.91e37."""
_OPEN_TIMEOUT_MS = 3000


def reading_time_s(config: MeterConfig) -> float:
    """What one reading takes: its integration, the same again for auto-zero, and the transfer."""
    return 2 * config.nplc / config.line_hz + 0.003


class _BadReading(Exception):
    def __init__(self, problem: str, overload: bool = False) -> None:
        self.reading = Reading.missing(problem, overload)


class ScpiMeter:
    """A load's power is the mean of V²/R. A capacitor's is the rise in ½CV² over the time taken."""

    def __init__(self, config: MeterConfig, address: str) -> None:
        self._config, self._address = config, address
        self.keep_alive: Callable[[float], None] = lambda seconds: None
        self.source: Literal["meter", "emulated"] = "meter"
        try:
            import pyvisa
            import pyvisa_py  # noqa: F401
        except ImportError:
            raise InputError(
                'a SCPI meter needs PyVISA and pyvisa-py: pip install ".[meters]" in a checkout'
            ) from None
        self._session: Any = None
        try:
            self._session = pyvisa.ResourceManager("@py").open_resource(
                address,
                open_timeout=_OPEN_TIMEOUT_MS,
                timeout=_OPEN_TIMEOUT_MS,
                read_termination="\n",
                write_termination="\n",
            )
            self.identity = str(self._session.query("*IDN?")).strip()
            self._set_up()
        except Exception as error:  # pyvisa-py raises bare Exceptions too
            self.close()
            if isinstance(error, InputError):
                raise
            raise DeviceError(f"the meter at {address} does not answer: {reason(error)}") from None

    def measure(self, window_s: float) -> Reading:
        config, began = self._config, time.perf_counter()
        last_start = began + window_s - reading_time_s(config)
        try:
            if config.model == "capacitor":
                return self._rise(last_start)
            volts = [self._read()[1]]
            while time.perf_counter() < last_start:
                volts.append(self._read()[1])
        except _BadReading as bad:
            return bad.reading
        power_w = fmean(v * v for v in volts) / (config.load_ohm or math.nan)
        return Reading(power_w, time.perf_counter() - began, len(volts), source=self.source)

    def close(self) -> None:
        if self._session is not None:
            with suppress(Exception):
                self._session.close()

    def _set_up(self) -> None:
        config = self._config
        commands = config.setup_commands
        for command in _PROFILES[config.profile] if commands is None else commands:
            for key in ("range_v", "nplc"):
                command = command.replace(f"{{{key}}}", f"{getattr(config, key):g}")
            self._session.write(command)
            if not re.match(r"\s*[+-]?0\b", error := self._session.query("SYST:ERR?")):
                raise SettingError(
                    "bench.meter",
                    f"{self.identity} refused {command!r}: {error.strip()}. "
                    "Check bench.meter.profile, or give setup_commands",
                )
        self._session.timeout = 1000 * (config.timeout_s + reading_time_s(config))

    def _rise(self, last_start: float) -> Reading:
        began, before = self._read()
        pause_s = max(last_start - time.perf_counter(), 0)
        self.keep_alive(pause_s)
        time.sleep(pause_s)
        ended, after = self._read()
        energy_j = (self._config.capacitance_f or math.nan) / 2 * (after**2 - before**2)
        return Reading(energy_j / (ended - began), ended - began, 2, source=self.source)

    def _read(self) -> tuple[float, float]:
        """The middle of a reading in time, and its volts."""
        config, asked = self._config, time.perf_counter()
        self.keep_alive(config.timeout_s + reading_time_s(config))
        try:
            reply = str(self._session.query(config.read_command))
        except Exception as error:
            # The reply may still come, and must not pass for the next: only a new session is safe.
            raise DeviceError(f"the meter gave no reading: {reason(error)}") from None
        fields = re.split(r"[,;]", reply)
        field = fields[config.reply_field] if config.reply_field < len(fields) else ""
        if not (number := _NUMBER.fullmatch(field)):
            raise _BadReading(
                f"the reply {reply[:60]!r} has no number in field {config.reply_field}"
            )
        if abs(volts := float(number[1])) >= _OVERLOAD:
            raise _BadReading("overload: raise bench.meter.range_v", overload=True)
        return (asked + time.perf_counter()) / 2, volts
