"""wpt-hil: a hardware-in-the-loop testbed controller for multi-antenna wireless power transfer.

The names here are the whole public API. They are imported on first use, so that the command line
starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from hil.errors import InputError, RunError
    from hil.examples import init
    from hil.exporting import export
    from hil.planning import plan
    from hil.reproduction import reproduce
    from hil.results import Run, open_run
    from hil.running import run

__all__ = [
    "InputError",
    "Run",
    "RunError",
    "export",
    "init",
    "open_run",
    "plan",
    "reproduce",
    "run",
]

_HOMES = {
    "InputError": "errors",
    "Run": "results",
    "RunError": "errors",
    "export": "exporting",
    "init": "examples",
    "open_run": "results",
    "plan": "planning",
    "reproduce": "reproduction",
    "run": "running",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'hil' has no attribute {name!r}")
        return getattr(import_module(f"hil.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
