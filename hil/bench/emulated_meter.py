"""The emulated instrument that stands in for a bench's meter."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from hil.config.keys.bench import BenchConfig
from sim_backend.air.rectifier import Rectifier
from sim_backend.emulator.meters import profiler
from sim_backend.emulator.meters.multimeter import EmulatedMultimeter
from sim_backend.emulator.meters.scpi import EmulatedInstrument
from sim_backend.emulator.meters.source_meter import EmulatedSourceMeter
from sim_backend.emulator.server import HOST, LocalServer
from sim_backend.emulator.terminal import HAS_TERMINALS, LocalTerminal

_MODELS = {
    "keysight_344xx": ("34461A", 9600),
    "keithley_2000": ("MODEL 2000", 4800),
    "keithley_dmm6500": ("MODEL DMM6500", 9600),
    "keithley_2400": ("MODEL 2400", 9600),
    "keithley_2450": ("MODEL 2450", 9600),
}
"""Each with the speed of its serial port."""


def serve_meter(
    bench: BenchConfig, rectifier: Rectifier, listen: Callable[[Any], LocalServer], stack: ExitStack
) -> tuple[EmulatedInstrument | profiler.EmulatedProfiler, str]:
    """The instrument and its address. It is on a serial line if the bench's own meter is."""
    config = bench.meter
    meter: EmulatedInstrument | profiler.EmulatedProfiler
    if config.model == "energy_profiler":
        baud = config.serial.baud or profiler.BAUD
        meter = profiler.EmulatedProfiler(rectifier, bench.emulator.profiler_rate_hz)
    else:
        model, baud = _MODELS[config.profile]
        model = "34401A" if config.is_serial and model == "34461A" else model
        baud = config.serial.baud or baud
        kind = EmulatedSourceMeter if model.startswith("MODEL 24") else EmulatedMultimeter
        meter = kind(model, rectifier, config.line_hz, baud if config.is_serial else None)
    if not config.is_serial:
        return meter, f"TCPIP::{HOST}::{listen(meter.serve).port}::SOCKET"
    if not HAS_TERMINALS:
        return meter, f"ASRLsocket://{HOST}:{listen(meter.serve).port}::INSTR"
    return meter, f"ASRL{stack.enter_context(LocalTerminal(meter.serve, baud)).path}::INSTR"
