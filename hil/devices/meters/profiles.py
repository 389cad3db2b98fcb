"""What each kind of SCPI instrument is told, and how its serial port leaves the factory."""

from dataclasses import dataclass, replace

from hil.config.keys.meter import MeterConfig, SerialConfig


@dataclass(frozen=True)
class Line:
    """A serial port's settings. The defaults are VISA's."""

    baud: int = 9600
    data_bits: int = 8
    parity: str = "none"
    stop_bits: int = 1
    handshake: str = "none"
    terminator: str = "lf"

    def changed_by(self, stated: SerialConfig) -> "Line":
        return replace(self, **stated.model_dump(exclude_none=True))

    @property
    def character_s(self) -> float:
        """The time that one character takes, with its start bit."""
        parity_bits = 0 if self.parity == "none" else 1
        return (1 + self.data_bits + parity_bits + self.stop_bits) / self.baud

    def __str__(self) -> str:
        framing = f"{self.data_bits}{self.parity[0].upper()}{self.stop_bits}"
        return f"{self.baud} baud, {framing}, handshake {self.handshake}"


@dataclass(frozen=True)
class Profile:
    """The commands of one family of instruments.

    The instrument must accept each command in `setup`. It may refuse those in `optional_setup`,
    each of which comes with the consequence to warn of. On a serial line, `remote` puts it under
    remote control, and `clears_on_ctrl_c` says that Ctrl-C makes it drop a pending reply.
    `serial_advice` is for a user whose meter is silent there.
    """

    setup: tuple[str, ...]
    line: Line = Line()
    read: str = "READ?"
    clears_on_ctrl_c: bool = True
    remote: str | None = None
    serial_advice: str = "Check in its menu that RS-232 is its interface"
    optional_setup: tuple[tuple[str, str], ...] = ()


_SHORTED = "with its output off it holds the harvester at 0 V"
_SET_TO_GPIB = "It leaves the factory set to GPIB, so select RS-232 in its menu"
PROFILES = {
    # Of this family only the 34401A has RS-232.
    "keysight_344xx": Profile(
        ("*RST", "CONF:VOLT:DC {range_v}", "VOLT:DC:NPLC {nplc}", "TRIG:SOUR IMM"),
        Line(data_bits=7, parity="even", stop_bits=2, handshake="dtr_dsr"),
        remote="SYST:REM",
        serial_advice="A 34401A needs a null-modem cable, and RS-232 selected in its menu",
    ),
    "keithley_2000": Profile(
        (
            "*RST",
            ":CONF:VOLT:DC",
            ":SENS:VOLT:DC:RANG {range_v}",
            ":SENS:VOLT:DC:NPLC {nplc}",
            ":INIT:CONT OFF",
        ),
        Line(baud=4800, terminator="crlf"),
        serial_advice=_SET_TO_GPIB,
    ),
    "keithley_dmm6500": Profile(
        ("*RST", ':SENS:FUNC "VOLT:DC"', ":SENS:VOLT:RANG {range_v}", ":SENS:VOLT:NPLC {nplc}"),
        clears_on_ctrl_c=False,
    ),
    # The current limit is set before the range, because the range may not exceed it.
    "keithley_2400": Profile(
        (
            "*RST",
            ":SOUR:FUNC VOLT",
            ":SOUR:VOLT:LEV {source_v}",
            ':SENS:FUNC "VOLT","CURR"',
            ":SENS:CURR:PROT {current_limit_a}",
            ":SENS:CURR:RANG {current_limit_a}",
            ":SENS:CURR:NPLC {nplc}",
            ":FORM:ELEM VOLT,CURR",
        ),
        Line(terminator="crlf"),
        serial_advice=_SET_TO_GPIB,
        optional_setup=((":OUTP:SMOD HIMP", _SHORTED),),
    ),
    # A 2450 needs no command to measure its source's voltage: after a reset it does so anyway.
    "keithley_2450": Profile(
        (
            "*RST",
            ":SOUR:FUNC VOLT",
            ":SOUR:VOLT:LEV {source_v}",
            ':SENS:FUNC "CURR"',
            ":SOUR:VOLT:ILIM {current_limit_a}",
            ":SENS:CURR:RANG {current_limit_a}",
            ":SENS:CURR:NPLC {nplc}",
        ),
        read=':READ? "defbuffer1",SOUR,READ',
        clears_on_ctrl_c=False,
        optional_setup=((":OUTP:VOLT:SMOD HIMP", _SHORTED),),
    ),
}
_READING_CHARACTERS = 22
"""The length of `READ?` and of a reply of nine digits, with their terminators."""


def reading_time_s(config: MeterConfig) -> float:
    """How long a reading should take: the integration, as long for auto-zero, and the transfer."""
    transfer_s = 0.003
    if config.is_serial:
        line = PROFILES[config.profile].line.changed_by(config.serial)
        transfer_s += _READING_CHARACTERS * line.character_s
    return 2 * config.nplc / config.line_hz + transfer_s
