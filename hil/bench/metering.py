"""How a bench of radios reads power: with its receiver, a DC instrument, or both."""

from collections.abc import Iterable
from contextlib import ExitStack

from hil.bench.emulated import DrivenEmulator, is_emulated
from hil.bench.probe import InstrumentMeter, radio_probe
from hil.bench.window_mean import WindowMean
from hil.config.keys.bench import BenchConfig
from hil.devices.meters.factory import open_instrument
from hil.devices.meters.instrument import Instrument
from hil.devices.meters.model import ModelMeter, Probe
from hil.devices.protocols import Meter
from hil.devices.safety.guard import Guard
from hil.devices.safety.waits import WallClock
from hil.loop.feedback.proxy import ReceiverProxy
from hil.plans.meter_window import check_timing
from hil.plans.plan import Plan


def instrument_for(
    plan: Plan,
    timed: Iterable[Plan],
    guard: Guard,
    emulator: DrivenEmulator | None,
    stack: ExitStack,
) -> Instrument | None:
    """The point's DC instrument, open until `stack` closes. It must keep up with the `timed`."""
    config = plan.bench.meter
    if config.model == "receiver":
        return None
    address = emulator.meter_address if emulator else str(config.address)
    own = plan.point.own_class("meter")
    meter = stack.enter_context(open_instrument(guard, config, address, own, bool(emulator)))
    if is_emulated(meter.identity):
        meter.source = meter.facts["idle_reading"]["source"] = "emulated"
    for each in timed:
        check_timing(each, meter)
    return meter


class Metering:
    """Makes each point's meter from the devices that the points share."""

    def __init__(
        self,
        config: BenchConfig,
        receiver: ReceiverProxy,
        instrument: Instrument | None,
        guard: Guard,
    ) -> None:
        self._config, self._receiver = config, receiver
        self._instrument, self._guard = instrument, guard
        # A user's receiver may need the thread that made it.
        self._may_use_thread = config.is_remote or config.receiver.model != "custom"

    def for_steady_beam(self, plan: Plan) -> Meter:
        """It reads RF power once in a window."""
        probe = self._probe(plan)
        beside = self._instrument_meter(probe if self._config.has_receiver else None)
        return beside or ModelMeter(probe, plan.harvester)

    def for_fading_beam(self, plan: Plan, clock: WallClock) -> Meter:
        """It reads RF power all through a window, in which an array's phases drift."""
        probe = ModelMeter(self._probe(plan), plan.harvester)
        return WindowMean(probe, self._instrument_meter(None), clock, self._may_use_thread)

    def fading_warnings(self) -> list[str]:
        """What the meter `for_fading_beam` cannot do here."""
        if self._instrument is None or self._may_use_thread:
            return []
        return [
            "Your own receiver cannot be read while the meter is. So the array's RF power is "
            "the mean of each window's two ends, which is wrong if the beam fades within it"
        ]

    def _probe(self, plan: Plan) -> Probe:
        return radio_probe(self._receiver, plan.unit_power_w, self._config.sample_rate_hz)

    def _instrument_meter(self, probe: Probe | None) -> InstrumentMeter | None:
        if self._instrument is None:
            return None
        settle_s = self._config.meter.settle_s
        return InstrumentMeter(self._instrument, probe, settle_s, self._guard.keep_alive)
