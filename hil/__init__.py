"""wpt-hil: a hardware-in-the-loop testbed controller for multi-antenna wireless power transfer.

The names here are the whole public API. They are imported on first use, so that the command line
starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from hil.api import plan, resume, run
    from hil.bench.calibration import calibrate
    from hil.bench.doctor.diagnosis import doctor
    from hil.bench.emulated import Emulator, emulate
    from hil.bench.off.command import off
    from hil.bench.receiver_process import receiver
    from hil.common.errors import InputError, RunError
    from hil.config.examples import init
    from hil.devices.protocols import Reading, Receiver, Transmitter
    from hil.loop.feedback.keys import keys
    from hil.maths import (
        best_fixed_length,
        harvester_curve,
        least_squares,
        lmmse,
        optimal_beam,
        pilots,
        thresholds,
    )
    from hil.results.comparisons.document import compare
    from hil.results.export.files import export
    from hil.results.paper.output import reproduce
    from hil.results.replay import Replay, replay
    from hil.results.report.page import report
    from hil.results.run import Run, open_run
    from hil.results.watch.server import watch

__all__ = [
    "Emulator",
    "InputError",
    "Reading",
    "Receiver",
    "Replay",
    "Run",
    "RunError",
    "Transmitter",
    "best_fixed_length",
    "calibrate",
    "compare",
    "doctor",
    "emulate",
    "export",
    "harvester_curve",
    "init",
    "keys",
    "least_squares",
    "lmmse",
    "off",
    "open_run",
    "optimal_beam",
    "pilots",
    "plan",
    "receiver",
    "replay",
    "report",
    "reproduce",
    "resume",
    "run",
    "thresholds",
    "watch",
]

_HOMES = {
    "Emulator": "bench.emulated",
    "InputError": "common.errors",
    "Reading": "devices.protocols",
    "Receiver": "devices.protocols",
    "Replay": "results.replay",
    "Run": "results.run",
    "RunError": "common.errors",
    "Transmitter": "devices.protocols",
    "best_fixed_length": "maths",
    "harvester_curve": "maths",
    "least_squares": "maths",
    "lmmse": "maths",
    "optimal_beam": "maths",
    "pilots": "maths",
    "thresholds": "maths",
    "calibrate": "bench.calibration",
    "compare": "results.comparisons.document",
    "doctor": "bench.doctor.diagnosis",
    "emulate": "bench.emulated",
    "export": "results.export.files",
    "init": "config.examples",
    "keys": "loop.feedback.keys",
    "off": "bench.off.command",
    "open_run": "results.run",
    "plan": "api",
    "receiver": "bench.receiver_process",
    "replay": "results.replay",
    "report": "results.report.page",
    "reproduce": "results.paper.output",
    "resume": "api",
    "run": "api",
    "watch": "results.watch.server",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'hil' has no attribute {name!r}")
        return getattr(import_module(f"hil.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
