"""The `symbol` and `loopback` backends."""

from typing import Any

from hil.config.bench_schema import BenchConfig
from hil.devices import Bench
from hil.meters.model import ModelMeter
from hil.planning import Plan
from sim_backend.channel import ChannelSource, RandomChannel, TraceChannel
from sim_backend.impairments import FrontEnd, Impairments
from sim_backend.loopback import Air, LoopbackReceiver, LoopbackTransmitter
from sim_backend.symbol import SymbolSimulator


def channel_source(plan: Plan) -> ChannelSource:
    if plan.point.trace is not None:
        return TraceChannel(plan.point.trace)
    return RandomChannel(plan.channel, plan.point.seed)


def symbol_simulator(plan: Plan) -> SymbolSimulator:
    return SymbolSimulator(
        plan.start(), channel_source(plan), plan.harvester, plan.unit_power_w, plan.point.seed
    )


def front_end(bench: BenchConfig) -> FrontEnd:
    stated = bench.impairments.model_dump(exclude={"preset"})
    values: dict[str, Any] = {
        key: None if value == "random" else value for key, value in stated.items()
    }
    values["sample_clock_offset_ppm"] = bench.impairments.clock_offset_ppm
    return FrontEnd(Impairments(**values), bench.carrier_hz, bench.sample_rate_hz)


def loopback_bench(plan: Plan) -> Bench:
    config = plan.config
    air = Air(channel_source(plan), plan.point.seed)
    # Averaging a symbol's samples brings their noise down to σ².
    sample_noise = config.link.noise_variance * config.bench.symbol_samples
    return Bench(
        transmitter=LoopbackTransmitter(air, config.bench.impairments.converter_bits),
        receiver=LoopbackReceiver(air, front_end(config.bench), sample_noise),
        meter=ModelMeter(air.received_power, plan.harvester, plan.unit_power_w),
        clock=air.clock,
        description={"radios": "simulated", "clock": "virtual"},
        begin_frame=air.begin_frame,
        true_channel=lambda: air.channel,
    )
