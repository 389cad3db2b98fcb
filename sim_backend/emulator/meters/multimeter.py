"""Multimeters across the emulated harvester's output, on DC volts, after their manuals."""

import time
from dataclasses import dataclass

from sim_backend.air.rectifier import Rectifier
from sim_backend.emulator.meters.scpi import (
    OVERLOAD,
    Commands,
    EmulatedInstrument,
    ScpiError,
    choice,
    number,
    step_up,
    switch,
)

_RANGES_V = (0.1, 1, 10, 100, 1000)
_OVERRANGE = 1.2
_SHORT_APERTURES_S = {0.02: 0.3e-3, 0.2: 3e-3}
"""By NPLC. A 34461A has these at any line frequency."""
_VOLTS = "[:SENSe[1]]:VOLTage[:DC]"


@dataclass(frozen=True)
class _Model:
    """`cycles` has every NPLC of a meter with `steps`, and else the least and the most."""

    cycles: tuple[float, ...]
    steps: bool
    reset_cycles: float
    auto_zero: str


_MODELS = {
    "34461A": _Model((0.02, 0.2, 1, 10, 100), True, 10, f"{_VOLTS}:ZERO:AUTO"),
    "34401A": _Model((0.02, 0.2, 1, 10, 100), True, 10, "[:SENSe]:ZERO:AUTO"),
    "MODEL 2000": _Model((0.01, 10), False, 1, ":SYSTem:AZERo:STATe"),
    "MODEL DMM6500": _Model((0.0005, 12), False, 1, f"{_VOLTS}:AZERo[:STATe]"),
}


class EmulatedMultimeter(EmulatedInstrument):
    def __init__(
        self, model: str, rectifier: Rectifier, line_hz: float, baud: int | None = None
    ) -> None:
        self._model = _MODELS[model]
        self._rectifier = rectifier
        self._line_hz = line_hz
        self._apertures_s = _SHORT_APERTURES_S if model == "34461A" else {}
        self._remote = not (model == "34401A" and baud)
        commands: Commands = {
            ":READ?": self._read,
            ":MEASure:VOLTage[:DC]?": self._read if model == "MODEL DMM6500" else self._measure,
            f"{_VOLTS}:RANGe[:UPPer]": self._set_range,
            f"{_VOLTS}:RANGe[:UPPer]?": lambda _: f"{self._range_v or 10:+.8E}",
            f"{_VOLTS}:RANGe:AUTO": lambda on: self._set_range("AUTO" if switch(on) else "10"),
            f"{_VOLTS}:NPLCycles": self._set_cycles,
            f"{_VOLTS}:NPLCycles?": lambda _: f"{self._cycles:+.8E}",
            "[:SENSe[1]]:FUNCtion[:ON]": lambda name: _accept(name, "VOLTage[:DC]"),
            self._model.auto_zero: lambda on: setattr(self, "_auto_zero", switch(on)),
        }
        if model == "MODEL DMM6500":
            self.obeys_break = False
            self.command_ends = b"\n"
            self.no_error = '0,"No error;0;0 0"'
        else:
            commands[":CONFigure:VOLTage[:DC]"] = self._configure
            commands[":TRIGger:SOURce"] = lambda source: _accept(source, "IMMediate")
            commands[":TRIGger:COUNt"] = commands[":SAMPle:COUNt"] = lambda n: _accept(n, "1")
        if model == "MODEL 2000":
            commands[":INITiate:CONTinuous"] = lambda on: _accept(on, "OFF", "0")
        elif model.startswith("344"):
            commands[":ROUTe:TERMinals?"] = lambda _: "FRON"  # only its switch can change them
            self.ending = "\r\n"
            self.command_ends = b"\n"
            self.no_error = '+0,"No error"'
        if baud and model != "MODEL DMM6500":
            commands[":SYSTem:REMote"] = lambda _: setattr(self, "_remote", True)
            commands[":SYSTem:LOCal"] = lambda _: setattr(self, "_remote", model != "34401A")
        super().__init__(model, commands, baud)

    def reset(self) -> None:
        self._range_v: float | None = None
        self._cycles = self._model.reset_cycles
        self._auto_zero = True

    def _configure(self, parameters: str) -> None:
        """It also puts the integration time back to its default."""
        self.reset()
        self._set_range(parameters.partition(",")[0] or "AUTO")

    def _measure(self, parameters: str) -> str | None:
        self._configure(parameters)
        return self._read("")

    def _set_range(self, text: str) -> None:
        is_auto = text.upper() == "AUTO"
        self._range_v = None if is_auto else step_up(number(text, 0, 1010, 10), _RANGES_V)

    def _set_cycles(self, text: str) -> None:
        model = self._model
        least = 0 if model.steps else model.cycles[0]
        cycles = number(text, least, model.cycles[-1], model.reset_cycles)
        self._cycles = step_up(cycles, model.cycles) if model.steps else cycles

    def _read(self, _: str) -> str | None:
        if not self._remote:
            raise ScpiError(550, "Command not allowed in local")
        if self.is_stalled():
            return None
        integration_s = self._apertures_s.get(self._cycles, self._cycles / self._line_hz)
        volts = self._rectifier.mean_voltage(integration_s)
        time.sleep(integration_s * self._auto_zero)
        return f"{OVERLOAD if volts > _OVERRANGE * (self._range_v or 1000) else volts:+.8E}"


def _accept(text: str, *words: str) -> None:
    """For a setting of which one value is emulated."""
    choice(text, *words)
