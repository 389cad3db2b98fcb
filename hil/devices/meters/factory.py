"""The DC instrument that a bench names, open and timed."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict

from hil.common import interrupts
from hil.config.inputs.user_class import UserClass
from hil.config.keys.meter import MeterConfig
from hil.devices.meters.custom import CustomMeter
from hil.devices.meters.instrument import Instrument
from hil.devices.meters.off import source_at
from hil.devices.meters.profiler import EnergyProfiler
from hil.devices.meters.scpi import ScpiMeter
from hil.devices.meters.source_meter import SourceMeter
from hil.devices.safety.guard import Guard

_DRIVERS = {"scpi": ScpiMeter, "capacitor": ScpiMeter, "energy_profiler": EnergyProfiler}


@contextmanager
def open_instrument(
    guard: Guard,
    config: MeterConfig,
    address: str,
    own: UserClass | None = None,
    is_emulated: bool = False,
) -> Iterator[Instrument]:
    """RF must be off, for the idle reading. The instrument is closed however the block ends.

    A source-measure unit has an output, so it is the `guard`'s to switch off and to close.
    """
    if is_emulated:  # a lab's library may be missing here, and knows no pseudo-terminal
        config = config.model_copy(update={"visa_library": "py"})
    with ExitStack() as stack:
        meter: Instrument
        if config.model == "smu":
            meter = _switched_on(guard, config, address, is_emulated)
        else:
            driver = _DRIVERS.get(config.model)
            meter = (
                driver(config, address) if driver else CustomMeter(own or UserClass.read(config))
            )
            stack.callback(meter.close)
        meter.keep_alive = guard.keep_alive
        interrupts.sleep(config.settle_s)
        meter.facts["idle_reading"] = asdict(meter.rehearse())
        meter.facts["identity"] = meter.identity
        if meter.fastest_s is not None:
            meter.facts["reading_s"] = meter.reading_s
        yield meter


def _switched_on(guard: Guard, config: MeterConfig, address: str, is_emulated: bool) -> SourceMeter:
    held = guard.hold(source_at(config, address, is_emulated), will_send=True)

    def connect() -> None:
        held.device = SourceMeter(config, address)

    guard.run({held: connect})
    meter = held.device
    assert isinstance(meter, SourceMeter)
    guard.allow_on(held)
    guard.run({held: meter.switch_on})
    return meter
