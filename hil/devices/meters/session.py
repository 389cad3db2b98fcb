"""A conversation with a SCPI instrument through PyVISA, in which no reply answers another query."""

import re
import time
from contextlib import suppress
from dataclasses import replace
from typing import Any

from hil.common.errors import DeviceError, reason
from hil.config.keys.meter import MeterConfig, SerialConfig
from hil.devices.meters.profiles import PROFILES, Line
from hil.devices.meters.visa import advice_on_bus, resource_manager

PATIENCE_S = 3.0
_QUIET_S = 0.1
_POLL_S = 0.0005
_LONGEST_REPLY_CHARACTERS = 200
_CTRL_C = "\x03"
_TERMINATORS = {"lf": "\n", "cr": "\r", "crlf": "\r\n", "lfcr": "\n\r"}
_HANDSHAKES = {"none": 0, "xon_xoff": 1, "rts_cts": 2, "dtr_dsr": 4}
_PARITIES = {"none": 0, "odd": 1, "even": 2}
_IDENTITY = re.compile(r"[A-Za-z][ -~]{3,}")
"""An identity, as opposed to a reading, an error, a Keithley's `DCL`, or noise on the line."""


class Session:
    """`line` has the settings in force on a serial port. Every failure is a DeviceError."""

    def __init__(self, config: MeterConfig, address: str) -> None:
        manager = resource_manager(config.visa_library)
        self._profile = PROFILES[config.profile]
        self._visa: Any = None
        self.identity = ""
        self.warnings: list[str] = []
        self.line: Line | None = None
        wanted = self._profile.line.changed_by(config.serial)
        hint = advice_on_bus(config.visa_library, address)
        try:
            self._visa = manager.open_resource(
                address,
                open_timeout=round(1000 * PATIENCE_S),
                timeout=1000 * PATIENCE_S,
                read_termination="\n",
                write_termination="\n",
            )
            if address.startswith("ASRL"):
                hint = (
                    f". Check the cable, and bench.meter.serial against the meter: {wanted}. "
                    f"{self._profile.serial_advice}"
                )
                self._open_serial(wanted, may_fall_back=config.serial == SerialConfig())
            else:
                self.identity = self.query("*IDN?")
                # A serial server may first pass on a late reply to an earlier connection.
                if not _IDENTITY.fullmatch(self.identity):
                    with suppress(Exception):
                        self.identity = self._read(3 * _QUIET_S)
        except BaseException as error:  # pyvisa-py raises bare Exceptions too.
            self.close()
            if not isinstance(error, Exception):
                raise
            raise DeviceError(
                f"the meter at {address} does not answer: {reason(error).rstrip('.')}{hint}"
            ) from None

    def write(self, command: str) -> None:
        try:
            self._visa.write(command)
        except Exception as error:
            raise DeviceError(reason(error)) from None

    def query(self, command: str, patience_s: float = PATIENCE_S) -> str:
        """The reply. After a failure it may still come, so call `resynchronise` or `close`."""
        try:
            if self.line:
                self._discard_input()
            self._visa.write(command)
            return self._read(patience_s)
        except Exception as error:
            raise DeviceError(reason(error)) from None

    def interrupt(self) -> None:
        """On a serial line, cancel what is pending, and end any command that was half sent."""
        if self.line:
            self.write(_CTRL_C if self._profile.clears_on_ctrl_c else "")
            time.sleep(_QUIET_S / 2)

    def resynchronise(self) -> None:
        """Pass over replies that are still on their way. They all come before the identity."""
        deadline = time.monotonic() + PATIENCE_S
        reply = self.query("*IDN?", PATIENCE_S)
        try:
            while not self._is_identity(reply):
                reply = self._read(deadline - time.monotonic())
        except Exception as error:
            raise DeviceError(reason(error)) from None
        # Read on until a serial line is quiet. An earlier attempt may have asked for the identity
        # too, and the tail of a reading can look like one.
        with suppress(Exception):
            while self.line:
                further = self._read(min(_QUIET_S, deadline - time.monotonic()))
                if _IDENTITY.fullmatch(further):
                    reply = further
        self.identity = self.identity or reply

    def close(self) -> None:
        if self._visa is not None:
            with suppress(Exception):
                self._visa.close()

    def _is_identity(self, reply: str) -> bool:
        if self.identity:
            return reply == self.identity
        return bool(_IDENTITY.fullmatch(reply))

    def _open_serial(self, wanted: Line, may_fall_back: bool) -> None:
        """Reach the meter with the `wanted` settings, or else with VISA's defaults."""
        try:
            self._identify_at(wanted)
        except DeviceError:
            # A bench file that states no serial keys may be meant for a meter at VISA's defaults.
            if not may_fall_back or wanted == Line():
                raise
            self._identify_at(Line())
            self.warnings.append(
                f"The meter answers at {Line()}, and not at its factory's {wanted}. "
                "State that under bench.meter.serial"
            )

    def _identify_at(self, line: Line) -> None:
        """Set the port up, and pass over any replies that an earlier connection left on it."""
        visa = self._visa
        visa.baud_rate = line.baud
        visa.stop_bits = 10 * line.stop_bits  # VISA counts them in tenths.
        visa.flow_control = _HANDSHAKES[line.handshake]
        visa.write_termination = _TERMINATORS[line.terminator]
        if not self._try_setting("data_bits", line.data_bits, 8):
            line = replace(line, data_bits=8)
        if not self._try_setting("parity", _PARITIES[line.parity], _PARITIES["none"]):
            line = replace(line, parity="none")
        self.line = line
        self.interrupt()
        self.resynchronise()
        if self._profile.remote:
            self.write(self._profile.remote)

    def _try_setting(self, name: str, value: int, fallback: int) -> bool:
        """Set an attribute of the port to `value`, or else to `fallback`. True if it took `value`.

        A pseudo-terminal, as to a serial server, has no framing. It may refuse a value only at the
        next change, so the value is set twice.
        """
        try:
            for _ in range(2):
                setattr(self._visa, name, value)
        except Exception:
            setattr(self._visa, name, fallback)
            return False
        return True

    def _discard_input(self) -> None:
        from pyvisa.constants import BufferOperation

        # pyvisa-py empties the port for the first, and VISA's standard for the second.
        self._visa.flush(
            BufferOperation.discard_read_buffer | BufferOperation.discard_receive_buffer
        )

    def _read(self, patience_s: float) -> str:
        if patience_s <= 0:
            raise TimeoutError("it sends something else than was asked for")
        if self.line:
            return self._read_serial(patience_s, self.line)
        self._visa.timeout = max(1000 * patience_s, 1)
        return str(self._visa.read_raw().decode("ascii", "replace").strip())

    def _read_serial(self, patience_s: float, line: Line) -> str:
        """It keeps its own time, and takes a reply with any ending, since a menu sets that.

        A new time-out would make pyserial set the whole port up again. On Windows that garbles what
        a USB adapter is still sending.
        """
        began, reply = time.monotonic(), b""
        transfer_s = _LONGEST_REPLY_CHARACTERS * line.character_s
        while True:
            is_late = time.monotonic() - began > patience_s + (transfer_s if reply.strip() else 0)
            if is_waiting := self._visa.bytes_in_buffer > 0:
                byte = self._visa.read_bytes(1)
                if byte in b"\r\n" and reply.strip():
                    return reply.decode("ascii", "replace").strip()
                reply += byte
            else:
                time.sleep(_POLL_S)
            # What arrived while this host stood still is read all the same.
            if is_late and (not is_waiting or len(reply) > _LONGEST_REPLY_CHARACTERS):
                raise TimeoutError("its reply has no end" if reply.strip() else "no reply in time")
