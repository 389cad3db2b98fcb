"""A Keithley 2400 or 2450 as the emulated harvester's load, after their manuals.

Only the voltage source is emulated. The harvester gives the power of its curve at any voltage.
"""

import time

from sim_backend.air.rectifier import Rectifier
from sim_backend.emulator.meters.scpi import (
    NOT_A_NUMBER,
    OVERLOAD,
    Commands,
    EmulatedInstrument,
    ScpiError,
    choice,
    number,
    step_up,
    switch,
)

_RANGES_A = (1e-8, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1)
_OVERRANGE = 1.05
_REVERSE_OHM = 1e9
"""Of the rectifier, through which the source drives a little current."""
_ELEMENTS = ("VOLTage", "CURRent", "RESistance", "TIME", "STATus")
_COMPLIANCE_BIT = 8
_READ_BACK = ":SOURce[1]:VOLTage:READ:BACK"
_AMPS, _LEVEL = "[:SENSe[1]]:CURRent[:DC]", ":SOURce[1]:VOLTage[:LEVel][:IMMediate][:AMPLitude]"


class EmulatedSourceMeter(EmulatedInstrument):
    """Current out of its HI terminal is positive, so a harvester's current reads negative.

    The harvester is `wired_to` the front or the rear terminals, and the others are open.
    """

    wired_to = "FRONt"

    def __init__(
        self, model: str, rectifier: Rectifier, line_hz: float, baud: int | None = None
    ) -> None:
        self._rectifier = rectifier
        self._line_hz = line_hz
        self._started = time.perf_counter()
        self._is_2400 = model == "MODEL 2400"
        commands: Commands = {
            ":OUTPut[1][:STATe]": lambda on: setattr(self, "output_on", switch(on)),
            ":OUTPut[1][:STATe]?": lambda _: str(int(self.output_on)),
            ":ROUTe:TERMinals": self._set_terminals,
            ":ROUTe:TERMinals?": lambda _: self._terminals[:4],
            ":SOURce[1]:FUNCtion[:MODE]": self._set_source,
            _LEVEL: lambda v: setattr(self, "_level_v", number(v, -210, 210, 0)),
            f"{_LEVEL}?": lambda _: f"{self._level_v:+.6E}",
            f"{_AMPS}:RANGe[:UPPer]": self._set_range,
            f"{_AMPS}:RANGe:AUTO": self._set_auto_range,
            f"{_AMPS}:NPLCycles": lambda n: setattr(self, "_cycles", number(n, 0.01, 10, 1)),
            f"{_AMPS}:NPLCycles?": lambda _: f"{self._cycles:.2f}",
        }
        if self._is_2400:
            self.ending = "\r"
            limit = f"{_AMPS}:PROTection[:LEVel]"
            commands[":OUTPut[1]:SMODe"] = self._set_off_state
            commands["[:SENSe[1]]:FUNCtion[:ON]"] = self._add_functions
            commands[":FORMat:ELEMents[:SENSe[1]]"] = self._set_elements
            commands[":READ?"] = self._read_2400
        else:
            self.no_error = '0,"No error;0;0 0"'
            limit = ":SOURce[1]:VOLTage:ILIMit[:LEVel]"
            commands[":OUTPut[1][:VOLTage]:SMODe"] = self._set_off_state
            commands["[:SENSe[1]]:FUNCtion[:ON]"] = self._set_function
            commands[":READ?"] = self._read_2450
            commands[_READ_BACK] = lambda on: setattr(self, "_reads_back", switch(on))
            commands[f"{_READ_BACK}?"] = lambda _: str(int(self._reads_back))
            commands["*LANG?"] = lambda _: "SCPI"
        commands[limit] = lambda a: setattr(self, "_limit_a", number(a, 1e-9, 1.05, 1.05e-4))
        commands[f"{limit}?"] = lambda _: f"{self._limit_a:+.6E}"
        super().__init__(model, commands, baud)

    def reset(self) -> None:
        self.output_on = False
        self.off_state = "NORMal"
        self._terminals = "FRONt"
        self._reads_back = True
        self._level_v = 0.0
        self._cycles = 1.0
        self._limit_a = 1.05e-4
        self._range_a = 1.0
        self._functions = {"CURRent[:DC]"}
        self._elements = set(_ELEMENTS)

    def _set_source(self, name: str) -> None:
        choice(name, "VOLTage")

    def _set_off_state(self, name: str) -> None:
        self.off_state = choice(name, "NORMal", "HIMPedance", "ZERO", "GUARd")

    def _set_terminals(self, name: str) -> None:
        """A change of terminals turns the output off."""
        terminals = choice(name, "FRONt", "REAR")
        self.output_on &= terminals == self._terminals
        self._terminals = terminals

    def _set_auto_range(self, text: str) -> None:
        self._range_a = 1 if switch(text) else 1e-4

    def _set_range(self, text: str) -> None:
        range_a = step_up(number(text, 0, 1.05, 1e-4) / _OVERRANGE, _RANGES_A)
        if self._is_2400 and range_a > step_up(self._limit_a / _OVERRANGE, _RANGES_A):
            raise ScpiError(824, "Cannot exceed compliance range")
        self._range_a = range_a

    def _add_functions(self, names: str) -> None:
        self._functions |= {choice(n, "VOLTage[:DC]", "CURRent[:DC]") for n in names.split(",")}

    def _set_function(self, name: str) -> None:
        self._functions = {choice(name, "VOLTage[:DC]", "CURRent[:DC]")}

    def _set_elements(self, names: str) -> None:
        self._elements = {choice(name, *_ELEMENTS) for name in names.split(",")}

    def _read_2400(self, _: str) -> str | None:
        """Elements come in a fixed order. A voltage that is not measured is the programmed one."""
        if not self.output_on:
            raise ScpiError(803, "Not permitted with OUTPUT off")
        if self.is_stalled():
            return None
        volts, amps, limited = self._convert()
        volts = volts if "VOLTage[:DC]" in self._functions else self._level_v
        age_s = time.perf_counter() - self._started
        values = volts, amps, NOT_A_NUMBER, age_s, _COMPLIANCE_BIT if limited else 0
        pairs = zip(_ELEMENTS, values, strict=True)
        return ",".join(f"{value:+.6E}" for name, value in pairs if name in self._elements)

    def _read_2450(self, parameters: str) -> str | None:
        """Elements come in the order asked for, after a buffer's name. Off, it reads nothing."""
        buffer, *names = (parameters or "defbuffer1").split(",")
        choice(buffer, "DEFBUFFER1", "DEFBUFFER2")
        elements = [choice(name, "READing", "SOURce") for name in names or ["READ"]]
        if self.is_stalled():
            return None
        volts, amps, _ = self._convert()
        amps = OVERLOAD if abs(amps) > _OVERRANGE * self._range_a else amps
        values = {
            "SOURce": volts if self._reads_back else self._level_v,
            "READing": amps if "CURRent[:DC]" in self._functions else volts,
        }
        return ",".join(f"{values[name] if self.output_on else 0:.6E}" for name in elements)

    def _convert(self) -> tuple[float, float, bool]:
        """Volts, amperes, and whether the limit holds them. Auto-zero takes two more turns."""
        integration_s = self._cycles / self._line_hz
        power_w = self._rectifier.mean_voltage(integration_s) ** 2 / self._rectifier.load_ohm
        time.sleep(2 * integration_s)
        if self._terminals != self.wired_to:
            return self._level_v, 0.0, False
        limit_a = self._limit_a
        if self._is_2400:  # its range limits the current too, where a 2450's overflows
            limit_a = min(limit_a, _OVERRANGE * self._range_a)
        if power_w > limit_a * self._level_v:
            return power_w / limit_a, -limit_a, True
        harvested_a = power_w / self._level_v if power_w else 0.0
        return self._level_v, self._level_v / _REVERSE_OHM - harvested_a, False
