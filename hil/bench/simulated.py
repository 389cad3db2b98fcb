"""The `symbol` and `loopback` backends."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from dsp.arrays import Complex
from dsp.streams import Stream, generator
from hil.bench.runners import BenchRunner, FrameRunner
from hil.bench.stored_energy import simulate_charging
from hil.common.errors import DeviceError
from hil.config.keys.bench import BenchConfig
from hil.devices.meters.model import ModelMeter
from hil.devices.protocols import Reading, Receiver
from hil.loop.charging import Charging
from hil.loop.devices import Devices
from hil.loop.faults import DEAD_DAEMON_S, faults_of
from hil.loop.feedback.connection import Exchange, exchange_over, timed
from hil.loop.feedback.messages import Expect, Feedback, Request
from hil.loop.feedback.proxy import ReceiverProxy
from hil.loop.receiver import ReceiverEnd
from hil.loop.records import Position, Step
from hil.plans.on_air import antenna_unit_w
from hil.plans.plan import Plan
from sim_backend.air.channels import ChannelSource, RandomChannel, TraceChannel, static_channel
from sim_backend.air.impairments import ArrayPhases, FrontEnd, Impairments
from sim_backend.loopback import Air, ArrayAir, LoopbackReceiver, LoopbackTransmitter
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


class SymbolRunner(BenchRunner):
    def steps(self, plan: Plan, position: Position, stop: int) -> Iterator[Step]:
        simulator, charging = symbol_simulator(plan), Charging(plan, position.state)
        if position.state:
            simulator.policy.restore(position.state["agent"])
        first = position.frames
        while first < stop:
            count = min(plan.step_end(first), stop) - first
            totals, voltages = simulate_charging(plan, simulator, charging, first, count)
            state = {"agent": simulator.policy.state()} | charging.state()
            yield Step(plan.index, totals, Position(first + totals.frames, state), None, voltages)
            if charging.is_full:
                return
            first += count


class LoopbackRunner(FrameRunner):
    def _open(self, plan: Plan) -> tuple[Devices, ReceiverEnd]:
        if not self._run.connection.is_connected:
            self._run.connection.await_receiver()
        bench = LoopbackBench(plan)
        receiver = ReceiverEnd({plan.index: plan}, bench.radio)
        exchange = exchange_over(self._run.connection, receiver.respond, lambda: None)
        return bench.devices(exchange), receiver


def impairments(bench: BenchConfig) -> Impairments:
    stated = bench.impairments.model_dump(
        exclude={"preset", "phase_drift_deg_per_s", "radio_offsets_ppm"}
    )
    values: dict[str, Any] = {key: None if v == "random" else v for key, v in stated.items()}
    values["sample_clock_offset_ppm"] = bench.impairments.clock_offset_ppm
    return Impairments(**values)


def array_phases(plan: Plan, offsets_hz: Sequence[float] = ()) -> ArrayPhases:
    bench, rng = plan.bench, generator(plan.seed, Stream.EMULATOR)
    radios = len(bench.transmitter.uris)
    return ArrayPhases(radios, bench.impairments.phase_drift_deg_per_s, offsets_hz, rng)


def _array_air(plan: Plan) -> ArrayAir:
    bench, antennas = plan.bench, plan.link.antennas
    ports = bench.transmitter.assumed_ports(antennas)
    owners = [radio for radio, count in enumerate(ports) for _ in range(count)][:antennas]
    unit_w = antenna_unit_w(plan)
    gains = [math.sqrt(watts / unit_w.mean()) for watts in unit_w]
    offsets = [ppm * 1e-6 * bench.carrier_hz for ppm in bench.impairments.radio_offsets_ppm or ()]
    phases, frame_s = array_phases(plan, offsets), plan.link.slots * bench.slot_s
    return ArrayAir(
        channel_source(plan), plan.seed, owners, gains, phases, frame_s, bench.sample_rate_hz
    )


class LoopbackBench:
    """One point's simulated radios and meter. They fail as `bench.faults` asks."""

    def __init__(self, plan: Plan) -> None:
        self._plan, config = plan, plan.bench
        faults = impairments(config)
        if config.radios > 1:
            self._air: Air = _array_air(plan)
            faults = replace(faults, delay_samples=0)  # each radio has a delay of its own
        else:
            self._air = Air(channel_source(plan), plan.seed)
        self._transmitter = LoopbackTransmitter(self._air, config.impairments.converter_bits)
        front_end = FrontEnd(faults, config.carrier_hz, config.sample_rate_hz)
        self._receiver = LoopbackReceiver(self._air, front_end, plan.sample_noise)
        self._meter = ModelMeter(self._probe, plan.harvester)
        self._faults: set[str] = set()

    def devices(self, exchange: Exchange) -> Devices:
        plan, clock = self._plan, self._air.clock
        exchange = timed(exchange, clock, plan.bench.feedback.timeout_s)
        return Devices(
            transmitter=self,
            receiver=ReceiverProxy(exchange, self._receiver.unit_amplitude),
            meter=self,
            clock=clock,
            layout=plan.layout,
            unit_w=antenna_unit_w(plan),
            begin_frame=self._begin_frame,
            listening_ns=self._listening_ns,
            true_channel=lambda: self._air.channel,
        )

    def radio(self, request: Request | Expect) -> Receiver:
        if "short_read" in self._faults:
            raise DeviceError("the receiver gave too few samples (simulated fault)")
        return self._receiver

    def mirrored_radio(self, request: Request | Expect) -> Receiver:
        """The radio of a receiver in another process, which has to simulate the air for itself."""
        self._begin_frame(request.frame)
        if layout := self._plan.layout:
            pilots = self._plan.rules.steering.pilot_block(layout.slots).pilots
            samples = self._plan.bench.waveform.samples(
                layout, request.point, request.frame, pilots
            )
            self._transmitter.transmit(samples)
        return self.radio(request)

    def transmit(self, waveform: Complex) -> None:
        self._check_connection()
        self._transmitter.transmit(waveform)

    def beam(self, weights: Complex) -> None:
        self._check_connection()
        (one_tone,) = weights
        self._transmitter.beam(one_tone)

    def mute(self) -> None:
        self._transmitter.mute()

    def measure(self, window_s: float) -> Reading:
        if "stalled_meter" in self._faults:
            self._wait(self._plan.bench.meter.timeout_s)
            return Reading.missing("the meter gave no reading (simulated fault)")
        if not isinstance(self._air, ArrayAir):
            return self._meter.measure(window_s)
        # An array's beam moves, and a harvester's curve at the mean power is not its mean output.
        rf_w = self._air.received_powers(window_s) * self._plan.unit_power_w
        return Reading(
            float(self._plan.harvester.dc_power(rf_w).mean()),
            window_s,
            source="model",
            rf_power_w=float(rf_w.mean()),
            rf_drift_w=float(rf_w[-1] - rf_w[0]),
        )

    def _wait(self, seconds: float) -> None:
        clock = self._air.clock
        clock.sleep_until(clock.now_ns() + round(seconds * 1e9))

    def _listening_ns(self, feedback: Feedback) -> int:
        """A separate receiver's captures do not move our virtual clock. Stale ones take no time."""
        bench, layout = self._plan.bench, self._plan.layout
        assert layout is not None
        captures = max((feedback.captures or 1) - bench.impairments.stale_buffers, 1)
        return captures * round(layout.capture / bench.sample_rate_hz * 1e9)

    def _begin_frame(self, frame: int) -> None:
        self._air.begin_frame(frame)
        self._faults = faults_of(self._plan, frame)

    def _check_connection(self) -> None:
        if "dead_daemon" in self._faults:
            self._wait(DEAD_DAEMON_S)
        if self._faults & {"dropped_connection", "dead_daemon"}:
            raise DeviceError("the transmitter does not answer (simulated fault)")

    def _probe(self, window_s: float) -> Reading:
        rf_power_w = self._air.received_power() * self._plan.unit_power_w
        return Reading(None, window_s, rf_power_w=rf_power_w)
