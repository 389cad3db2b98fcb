"""wpt-hil: a hardware-in-the-loop testbed controller for multi-antenna wireless power transfer.

The names here are the whole public API. They are imported on first use, so that the command line
starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from hil.benches.emulated import Emulator, emulate
    from hil.calibrating import calibrate
    from hil.devices import Reading
    from hil.doctoring import doctor
    from hil.errors import InputError, RunError
    from hil.examples import init
    from hil.exporting import export
    from hil.feedback.keys import keys
    from hil.preparing import plan
    from hil.replaying import Replay, replay
    from hil.reporting import report
    from hil.reproduction import reproduce
    from hil.results import Run, open_run
    from hil.running import resume, run
    from hil.serving import receiver
    from hil.switching_off import off

__all__ = [
    "Emulator",
    "InputError",
    "Reading",
    "Replay",
    "Run",
    "RunError",
    "calibrate",
    "doctor",
    "emulate",
    "export",
    "init",
    "keys",
    "off",
    "open_run",
    "plan",
    "receiver",
    "replay",
    "report",
    "reproduce",
    "resume",
    "run",
]

_HOMES = {
    "Emulator": "benches.emulated",
    "InputError": "errors",
    "Reading": "devices",
    "Replay": "replaying",
    "Run": "results",
    "RunError": "errors",
    "calibrate": "calibrating",
    "doctor": "doctoring",
    "emulate": "benches.emulated",
    "export": "exporting",
    "init": "examples",
    "keys": "feedback.keys",
    "off": "switching_off",
    "open_run": "results",
    "plan": "preparing",
    "receiver": "serving",
    "replay": "replaying",
    "report": "reporting",
    "reproduce": "reproduction",
    "resume": "running",
    "run": "running",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'hil' has no attribute {name!r}")
        return getattr(import_module(f"hil.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
