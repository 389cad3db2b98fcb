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
        return (1 + self.data_bits + (self.parity != "none") + self.stop_bits) / self.baud

    def __str__(self) -> str:
        framing = f"{self.data_bits}{self.parity[0].upper()}{self.stop_bits}"
        return f"{self.baud} baud, {framing}, handshake {self.handshake}"


@dataclass(frozen=True)
class Profile:
    """`wishes` are commands that a run can do without, each with what then follows.

    On a serial line, `breaks` says that Ctrl-C drops a pending reply, and `remote` comes first.
    """

    setup: tuple[str, ...]
    line: Line = Line()
    read: str = "READ?"
    breaks: bool = True
    remote: str | None = None
    wishes: tuple[tuple[str, str], ...] = ()


_SHORTED = "with its output off it holds the harvester at 0 V"
PROFILES = {
    # Of this family only the 34401A has RS-232.
    "keysight_344xx": Profile(
        ("*RST", "CONF:VOLT:DC {range_v}", "VOLT:DC:NPLC {nplc}", "TRIG:SOUR IMM"),
        Line(data_bits=7, parity="even", stop_bits=2, handshake="dtr_dsr"),
        remote="SYST:REM",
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
    ),
    "keithley_dmm6500": Profile(
        ("*RST", ':SENS:FUNC "VOLT:DC"', ":SENS:VOLT:RANG {range_v}", ":SENS:VOLT:NPLC {nplc}"),
        breaks=False,
    ),
    # The limit comes before the range, which may not exceed it.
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
        wishes=((":OUTP:SMOD HIMP", _SHORTED),),
    ),
    # After a reset it measures its source's voltage with each reading.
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
        breaks=False,
        wishes=((":OUTP:VOLT:SMOD HIMP", _SHORTED),),
    ),
}
_READING_CHARACTERS = 22
"""`READ?` and a number of nine digits, with their terminators."""


def reading_time_s(config: MeterConfig) -> float:
    """A guess from the keys alone: the integration, as much for auto-zero, and the transfer."""
    transfer_s = 0.003
    if config.is_serial:
        line = PROFILES[config.profile].line.changed_by(config.serial)
        transfer_s += _READING_CHARACTERS * line.character_s
    return 2 * config.nplc / config.line_hz + transfer_s
