"""wpt-hil: a hardware-in-the-loop testbed controller for multi-antenna wireless power transfer.

The names here are the whole public API. They are imported on first use, so that the command line
starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from hil.api.calibrate import calibrate
    from hil.api.doctor import doctor
    from hil.api.emulate import emulate
    from hil.api.export import export
    from hil.api.init import init
    from hil.api.off import off
    from hil.api.plan import plan
    from hil.api.receiver import receiver
    from hil.api.replay import Replay, replay
    from hil.api.report import report
    from hil.api.reproduce import reproduce
    from hil.api.results import Run, open_run
    from hil.api.run import resume, run
    from hil.benches.emulated import Emulator
    from hil.devices import Reading
    from hil.errors import InputError, RunError
    from hil.feedback.keys import keys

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
    "Replay": "api.replay",
    "Run": "api.results",
    "RunError": "errors",
    "calibrate": "api.calibrate",
    "doctor": "api.doctor",
    "emulate": "api.emulate",
    "export": "api.export",
    "init": "api.init",
    "keys": "feedback.keys",
    "off": "api.off",
    "open_run": "api.results",
    "plan": "api.plan",
    "receiver": "api.receiver",
    "replay": "api.replay",
    "report": "api.report",
    "reproduce": "api.reproduce",
    "resume": "api.run",
    "run": "api.run",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'hil' has no attribute {name!r}")
        return getattr(import_module(f"hil.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
