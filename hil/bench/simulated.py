"""The `symbol` and `loopback` backends."""

from typing import Any

from dsp.arrays import Complex
from dsp.waveform.iq_signals import FrameCode, training_waveform
from hil.common.errors import DeviceError
from hil.config.keys.bench import BenchConfig
from hil.devices.meters.model import ModelMeter
from hil.devices.protocols import Reading, Receiver
from hil.loop.devices import Devices
from hil.loop.faults import faults_of
from hil.loop.feedback.local import Exchange
from hil.loop.feedback.messages import Request
from hil.loop.feedback.proxy import ReceiverProxy
from hil.plans.plan import Plan
from sim_backend.air.channels import ChannelSource, RandomChannel, TraceChannel, static_channel
from sim_backend.air.impairments import FrontEnd, Impairments
from sim_backend.loopback import Air, LoopbackReceiver, LoopbackTransmitter
from sim_backend.symbol import SymbolSimulator


def channel_source(plan: Plan) -> ChannelSource:
    if plan.point.trace is not None:
        return TraceChannel(plan.point.trace)
    if plan.point.config.channel.model == "static":
        return TraceChannel(static_channel(plan.link.antennas, plan.seed))
    return RandomChannel(plan.channel, plan.seed)


def symbol_simulator(plan: Plan) -> SymbolSimulator:
    return SymbolSimulator(
        plan.start(), channel_source(plan), plan.harvester, plan.unit_power_w, plan.seed
    )


def impairments(bench: BenchConfig) -> Impairments:
    stated = bench.impairments.model_dump(exclude={"preset"})
    values: dict[str, Any] = {key: None if v == "random" else v for key, v in stated.items()}
    values["sample_clock_offset_ppm"] = bench.impairments.clock_offset_ppm
    return Impairments(**values)


class LoopbackBench:
    """One point's simulated radios and meter. They fail as `bench.faults` asks."""

    def __init__(self, plan: Plan) -> None:
        self._plan, config = plan, plan.bench
        self._air = Air(channel_source(plan), plan.seed)
        self._transmitter = LoopbackTransmitter(self._air, config.impairments.converter_bits)
        front_end = FrontEnd(impairments(config), config.carrier_hz, config.sample_rate_hz)
        self._receiver = LoopbackReceiver(self._air, front_end, plan.sample_noise)
        self._faults: set[str] = set()

    def devices(self, exchange: Exchange) -> Devices:
        return Devices(
            transmitter=self,
            receiver=ReceiverProxy(exchange, self._receiver.unit_amplitude),
            meter=ModelMeter(self._probe, self._plan.harvester),
            clock=self._air.clock,
            begin_frame=self._begin_frame,
            true_channel=lambda: self._air.channel,
        )

    def radio(self, request: Request) -> Receiver:
        if "short_read" in self._faults:
            raise DeviceError("the receiver gave too few samples (simulated fault)")
        return self._receiver

    def mirrored_radio(self, request: Request) -> Receiver:
        """The radio of a receiver in another process, which has to simulate the air for itself."""
        self._begin_frame(request.frame)
        if layout := self._plan.layout:
            pilots = self._plan.rules.steering.pilot_block(layout.slots).pilots
            code = FrameCode.of(layout, request.point, request.frame)
            self._transmitter.transmit(training_waveform(layout, code, pilots))
        return self.radio(request)

    def transmit(self, waveform: Complex) -> None:
        self._check_connection()
        self._transmitter.transmit(waveform)

    def beam(self, weights: Complex) -> None:
        self._check_connection()
        self._transmitter.beam(weights)

    def mute(self) -> None:
        self._transmitter.mute()

    def _begin_frame(self, frame: int) -> None:
        self._air.begin_frame(frame)
        self._faults = faults_of(self._plan, frame)

    def _check_connection(self) -> None:
        if self._faults & {"dropped_connection", "dead_daemon"}:
            raise DeviceError("the transmitter does not answer (simulated fault)")

    def _probe(self, window_s: float) -> Reading:
        if "stalled_meter" in self._faults:
            return Reading.missing("the meter gave no reading (simulated fault)")
        rf_power_w = self._air.received_power() * self._plan.unit_power_w
        return Reading(None, window_s, rf_power_w=rf_power_w)
