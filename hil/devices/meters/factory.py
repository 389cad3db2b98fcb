"""The DC instrument that a bench names, open and timed."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict

from hil.common.errors import DeviceError, RunError
from hil.config.inputs.user_class import UserClass
from hil.config.keys.meter import MeterConfig
from hil.devices.meters.custom import CustomMeter
from hil.devices.meters.instrument import Instrument
from hil.devices.meters.profiler import EnergyProfiler
from hil.devices.meters.scpi import ScpiMeter
from hil.devices.meters.source_meter import SourceMeter

_DRIVERS = {
    "scpi": ScpiMeter,
    "capacitor": ScpiMeter,
    "smu": SourceMeter,
    "energy_profiler": EnergyProfiler,
}


@contextmanager
def open_instrument(
    config: MeterConfig, address: str, own: UserClass | None = None
) -> Iterator[Instrument]:
    """RF must be off, for the idle reading. The instrument is closed however the block ends."""
    driver = _DRIVERS.get(config.model)
    meter = driver(config, address) if driver else CustomMeter(own or UserClass.read(config))
    earlier = ""
    try:
        time.sleep(config.settle_s)
        meter.facts["idle_reading"] = asdict(meter.rehearse())
        meter.facts["identity"] = meter.identity
        if meter.fastest_s is not None:
            meter.facts["reading_s"] = meter.reading_s
        yield meter
    except RunError as error:
        earlier = f"{error}. "  # it may say that RF is still on, and must not be lost
        raise
    finally:
        try:
            meter.close()
        except DeviceError as error:
            raise DeviceError(f"{earlier}{error}") from None
