"""The DRAMCO Energy Profiler: a load that sends its own samples over a serial port, unasked."""

import itertools
import re
import struct
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import reduce
from operator import xor
from typing import NamedTuple

from hil.common.errors import DeviceError, InputError, reason
from hil.common.formatting import quantity
from hil.config.keys.meter import MeterConfig
from hil.devices.meters.instrument import Instrument
from hil.devices.meters.profiles import Line
from hil.devices.protocols import Reading

_BAUDS = (460_800, 115_200)
"""Its makers' board file has the first, and their scripts for the 1v3 have the second."""
_AT_EACH_BAUD_S = 0.45
"""Time for two packets."""
_START = b"\x02\x11"
"""A packet starts with STX, and the count of the bytes that follow."""
_PACKET = struct.Struct(">2xIIIIx")
"""A packet's last byte is a checksum, which makes the XOR of all its bytes zero."""
_FULL_SCALE_PW = 2**32 - 1
_RAIL_MV = 3250
"""Its converter and its load run on 3.3 V, and follow no input above that. This allows 1.5 %."""
_BOOT_LOAD_OHM = 900e3
"""It starts at its highest load, of about 960 kΩ."""
_FIRST_PACKET_S = 2.5
_TIMED_PACKETS = 3
_TIMING_S = 0.15
_POLL_S = 0.002
_NO_PACKET = (
    "it sent no valid packet. Check bench.meter.serial.baud, and that its firmware sends four "
    "values with a checksum"
)


class _Sample(NamedTuple):
    millivolts: int
    ohms: int
    picowatts: int
    potentiometer: int


class EnergyProfiler(Instrument):
    """Its packets carry no time, so those that came before a window are thrown away."""

    sends_unasked = True

    def __init__(self, config: MeterConfig, address: str) -> None:
        try:
            import serial
        except ImportError:
            raise InputError(
                'the Energy Profiler needs pyserial: pip install ".[meters]" in a checkout'
            ) from None
        super().__init__("DRAMCO Energy Profiler", _FIRST_PACKET_S)
        self._config = config
        self._line = line = Line(baud=_BAUDS[0]).changed_by(config.serial)
        self._name = address.removeprefix("ASRL").rpartition("::")[0]
        if sys.platform == "win32" and self._name.isdigit():
            self._name = f"COM{self._name}"
        self._pending = bytearray()
        self._between_packets = bytearray()
        with self._errors():
            self._port = serial.serial_for_url(
                self._name,
                line.baud,
                bytesize=line.data_bits,
                parity=line.parity[0].upper(),
                stopbits=line.stop_bits,
                xonxoff=line.handshake == "xon_xoff",
                rtscts=line.handshake == "rts_cts",
                dsrdtr=line.handshake == "dtr_dsr",
                timeout=0,
                exclusive=True,  # A second reader would take half of the bytes.
            )

    def rehearse(self) -> Reading:
        if self._config.serial.baud is None:
            self._find_baud()
        self.facts["serial"] = vars(self._line)
        self._discard_input()
        self._collect(0)
        began = time.perf_counter()
        samples: list[_Sample] = []
        while len(samples) < _TIMED_PACKETS - 1 or time.perf_counter() < began + _TIMING_S:
            samples += self._collect(0)
        window_s = time.perf_counter() - began
        self.reading_s = self.fastest_s = window_s / len(samples)
        self.facts |= {"load_ohm": samples[-1].ohms, "potentiometer": samples[-1].potentiometer}
        if (ohms := samples[-1].ohms) >= _BOOT_LOAD_OHM:
            self.warnings.append(
                f"The profiler's load is {quantity(ohms, 'Ω')}, as after a restart. Unless its "
                f"firmware tunes that, {_range_at(ohms)}. Set a lower load with its makers' scripts"
            )
        if text_lines := re.findall(rb"([ -~]{8,60})\r?\n", self._between_packets):
            self.identity += f" ({text_lines[-1].decode()})"
        return self._reading(samples, window_s)

    def measure(self, window_s: float) -> Reading:
        began = time.perf_counter()
        self._discard_input()
        samples = self._collect(window_s)
        return self._reading(samples, time.perf_counter() - began)

    def close(self) -> None:
        with suppress(OSError):
            self._port.close()

    def _reading(self, samples: list[_Sample], window_s: float) -> Reading:
        if any(sample.picowatts == _FULL_SCALE_PW for sample in samples):
            return Reading.missing("overload: the profiler reads up to 4.29 mW", overload=True)
        if railed := [sample for sample in samples if sample.millivolts >= _RAIL_MV]:
            problem = f"overload: {_range_at(railed[0].ohms)}. Set a lower load"
            return Reading.missing(problem, overload=True)
        watts = [sample.picowatts * 1e-12 for sample in samples]
        return self._mean_of(watts, window_s, samples[-1].millivolts / 1000)

    def _find_baud(self) -> None:
        """Listen at each of its speeds in turn. Nothing is sent, so a wrong one does no harm."""
        deadline = time.perf_counter() + len(_BAUDS) * (self._config.timeout_s + self.reading_s)
        for baud in itertools.cycle(_BAUDS):
            self._line = replace(self._line, baud=baud)
            with self._errors():
                self._port.baudrate = baud
            self._discard_input()
            turn_ends = min(time.perf_counter() + _AT_EACH_BAUD_S, deadline)
            while time.perf_counter() < turn_ends:
                time.sleep(_POLL_S)
                if self._arrived():
                    return
            if turn_ends == deadline:
                raise DeviceError(f"the Energy Profiler at {self._name}: {_NO_PACKET}")

    def _arrived(self) -> list[_Sample]:
        self.keep_alive(_POLL_S)
        with self._errors():
            self._pending += self._port.read(4096)
        return list(self._unpack())

    def _discard_input(self) -> None:
        with self._errors():
            self._port.reset_input_buffer()
        self._pending.clear()

    def _collect(self, window_s: float) -> list[_Sample]:
        """The samples of the next `window_s` seconds, or else the first one after them."""
        samples: list[_Sample] = []
        began = heard = time.perf_counter()
        while True:
            new, now = self._arrived(), time.perf_counter()
            if new:
                samples += new
                heard = now
            elif now > heard + self._config.timeout_s + self.reading_s:
                raise DeviceError(f"the Energy Profiler at {self._name}: {_NO_PACKET}")
            if samples and now + _POLL_S >= began + window_s:
                return samples
            time.sleep(_POLL_S)

    def _unpack(self) -> Iterator[_Sample]:
        """Take the whole packets out of the pending bytes.

        The start bytes also occur within packets and text, so the checksum decides what is one.
        """
        pending = self._pending
        while len(pending) >= _PACKET.size:
            packet = pending[: _PACKET.size]
            if packet.startswith(_START) and reduce(xor, packet) == 0:
                del pending[: _PACKET.size]
                yield _Sample(*_PACKET.unpack(packet))
            else:
                self._between_packets.append(pending.pop(0))
        del self._between_packets[:-256]

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # Not every failure is an OSError: termios has its own.
            raise DeviceError(f"the Energy Profiler at {self._name}: {reason(error)}") from None


def _range_at(ohms: int) -> str:
    volts = _RAIL_MV / 1000
    most = quantity(volts**2 / max(ohms, 1), "W")
    return f"the profiler reads up to {volts:g} V, which is {most} at its load"
