"""A SCPI multimeter across the emulated harvester's output."""

import re
import time
from collections import deque
from io import BufferedIOBase

from sim_backend.iiod.description import IDENTITY
from sim_backend.rectifier import Rectifier

_OVERLOAD = 9.9e37
_OVERRANGE = 1.2
_NUMBER = r"(\d{1,9}(?:\.\d*)?(?:E[+-]?\d{1,2})?)"
_ACCEPTED = r'\*RST|\*CLS|TRIG:SOUR IMM|(SAMP|TRIG):COUN 1|INIT:CONT OFF|SENS:FUNC "VOLT:DC"'


class EmulatedMultimeter:
    """With `with_fields`, a reading comes with its unit, time and number, as a Keithley's can.

    It ignores the next `stalls` requests for a reading.
    """

    def __init__(self, rectifier: Rectifier, line_hz: float, with_fields: bool) -> None:
        self._rectifier, self._line_hz, self._with_fields = rectifier, line_hz, with_fields
        self._range_v, self._cycles = 10.0, 1.0
        self._errors: deque[str] = deque(maxlen=20)
        self._started, self._readings = time.perf_counter(), 0
        self.stalls = 0

    def serve(self, source: BufferedIOBase, sink: BufferedIOBase) -> None:
        while line := source.readline(1024):
            for command in line.decode("ascii", "replace").upper().split(";"):
                if reply := self._execute(command.strip().lstrip(":")):
                    sink.write(f"{reply}\n".encode())

    def _execute(self, command: str) -> str | None:
        if command == "*IDN?":
            return f"{IDENTITY},multimeter,0,1"
        if command == "SYST:ERR?":
            return self._errors.popleft() if self._errors else '+0,"No error"'
        if command in ("READ?", "MEAS:VOLT:DC?"):
            return self._read()
        if found := re.fullmatch(
            rf"(?:CONF:VOLT:DC|(?:SENS:)?VOLT(?::DC)?:RANG) {_NUMBER}", command
        ):
            self._range_v = float(found[1])
        elif found := re.fullmatch(rf"(?:SENS:)?VOLT(?::DC)?:NPLC {_NUMBER}", command):
            self._cycles = min(float(found[1]), 100)
        elif command == "*CLS":
            self._errors.clear()
        elif command not in ("", "CONF:VOLT:DC") and not re.fullmatch(_ACCEPTED, command):
            self._errors.append('-113,"Undefined header"')
        return None

    def _read(self) -> str | None:
        if self.stalls:
            self.stalls -= 1
            return None
        volts = self._rectifier.mean_voltage(self._cycles / self._line_hz)
        reading = f"{_OVERLOAD if volts > _OVERRANGE * self._range_v else volts:+.8E}"
        self._readings += 1
        if not self._with_fields:
            return reading
        return f"{reading}VDC,{time.perf_counter() - self._started:+.3f}SECS,+{self._readings}RDNG#"
