"""A source-measure unit that holds the harvester at a voltage, and sinks its current."""

import threading

from hil.common.errors import DeviceError
from hil.config.keys.meter import MeterConfig
from hil.devices.meters.off import output_off
from hil.devices.meters.scpi import BadReading, ScpiMeter

_AT_LIMIT = 0.995
_VOLTAGE_SHARE, _VOLTAGE_ERROR_V = 0.05, 0.005


class SourceMeter(ScpiMeter):
    """The power is the mean of -V·I: it counts the current that it sends out as positive."""

    _overload_cure = "raise bench.meter.current_limit_a"

    def __init__(self, config: MeterConfig, address: str) -> None:
        self._talking = threading.Lock()
        super().__init__(config, address)

    def switch_on(self) -> None:
        with self._talking:
            self._demand(":OUTP ON")

    def switch_off(self) -> None:
        """The guard's thread calls this, also in the midst of a window."""
        with self._talking:
            output_off(self._session)

    def _set_up(self) -> None:
        self._session.write(":OUTP OFF")  # so that no setting changes under a live output
        were_rear = self._uses_rear()
        super()._set_up()
        if terminals := self._config.terminals:  # *RST has selected the front ones
            self._demand(f":ROUT:TERM {'REAR' if terminals == 'rear' else 'FRON'}")
        elif were_rear and not self._uses_rear():
            self.warnings.append(
                "The source meter was on its rear terminals, and is now on its front ones. If the "
                "harvester is at the rear, it reads 0 W: set bench.meter.terminals: rear"
            )

    def _uses_rear(self) -> bool:
        """False too for another maker's unit, which may have no such query."""
        try:
            reply = self._session.query(":ROUT:TERM?", self._config.timeout_s + 0.5)
        except DeviceError:
            self._session.resynchronise()
            return False
        return reply.upper() == "REAR"

    def _ask(self, patience_s: float) -> str:
        with self._talking:
            return super()._ask(patience_s)

    def _read_back_nplc(self) -> None:
        with self._talking:
            super()._read_back_nplc()

    def _watts(self, reply: str) -> float:
        volts, amps = self._field(reply, 0), self._field(reply, 1)
        wanted_v = self._config.source_v or 0.0
        if abs(amps) >= _AT_LIMIT * self._config.current_limit_a:
            raise BadReading(f"the current is at its limit: {self._overload_cure}", overload=True)
        if abs(volts - wanted_v) > _VOLTAGE_SHARE * wanted_v + _VOLTAGE_ERROR_V:
            raise BadReading(f"the source does not hold {wanted_v:g} V. Is its output on?")
        return -volts * amps
