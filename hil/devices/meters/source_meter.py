"""A source-measure unit that holds the harvester at a voltage, and sinks its current."""

from hil.common.errors import DeviceError
from hil.config.keys.meter import MeterConfig
from hil.devices.meters.output_guard import OutputGuard, output_off
from hil.devices.meters.scpi import BadReading, ScpiMeter

_AT_LIMIT = 0.995
_VOLTAGE_SHARE, _VOLTAGE_ERROR_V = 0.05, 0.005


class SourceMeter(ScpiMeter):
    """The power is the mean of -V·I: it counts the current that it sends out as positive."""

    _overload_cure = "raise bench.meter.current_limit_a"

    def __init__(self, config: MeterConfig, address: str) -> None:
        self._address = address
        self._guard: OutputGuard | None = None
        super().__init__(config, address)

    def close(self) -> None:
        """Turn the output off, and raise a DeviceError unless it is known to be."""
        guard, self._guard, is_off = self._guard, None, False
        try:
            is_off = guard is None or output_off(self._session)
        finally:
            super().close()
            is_off = guard is None or guard.close(is_off)
        if not is_off:
            raise DeviceError(
                f"THE SOURCE METER'S OUTPUT MAY STILL BE ON: {self._address} does not answer. "
                "Switch it off at its front panel"
            )

    def _set_up(self) -> None:
        self._session.write(":OUTP OFF")  # so that no setting changes under a live output
        super()._set_up()
        self._guard = OutputGuard(self._config, self._address)
        self._demand(":OUTP ON")

    def _watts(self, reply: str) -> float:
        volts, amps = self._field(reply, 0), self._field(reply, 1)
        wanted_v = self._config.source_v or 0.0
        if abs(amps) >= _AT_LIMIT * self._config.current_limit_a:
            raise BadReading(f"the current is at its limit: {self._overload_cure}", overload=True)
        if abs(volts - wanted_v) > _VOLTAGE_SHARE * wanted_v + _VOLTAGE_ERROR_V:
            raise BadReading(f"the source does not hold {wanted_v:g} V. Is its output on?")
        return -volts * amps
