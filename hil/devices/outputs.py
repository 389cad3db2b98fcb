"""What can be left on: a radio, or a source-measure unit. Its address says which driver it has.

This module is quick to import, since the watchdog and `wpt-hil off` start from it.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

Silencer = Callable[[], str | None]
"""Opens a device, switches it off, reads that back, and gives its serial number if it has one.

It raises a DeviceError unless the device is known to be off.
"""


@dataclass(frozen=True)
class Kind:
    """The driver's `package` has `off.silencer`, and for a radio `driver.open_radio`.

    A device that `is_shared` takes several clients at once. A user's code may need the thread that
    made it, and so `runs_in_callers_thread`. Where the `address_moves`, only the serial number
    tells a device. Opening it and switching it off can take `patience_s`.
    """

    package: str
    is_rf: bool = True
    is_shared: bool = False
    runs_in_callers_thread: bool = False
    address_moves: bool = False
    patience_s: float = 2.0


_KINDS = {
    "ip": Kind("radios", is_shared=True),
    "local": Kind("radios", is_shared=True),
    "usb": Kind("radios", address_moves=True),
    "class": Kind("own", runs_in_callers_thread=True, patience_s=15.0),
    "object": Kind("own", runs_in_callers_thread=True),
    "visa": Kind("meters", is_rf=False),
    "serial": Kind("meters", is_rf=False, patience_s=8.0),
}
_DAEMONS_PORT = ":30431"
_STEP_S = 0.5

_last_steps: dict[str, float] = {}
"""By address, when a device that this process is switching off last took a step of that."""


@dataclass(frozen=True)
class Output:
    """`label` names it to users, and `details` are what its driver needs besides the `address`.

    One that `ends_with_its_process` is emulated by the run that uses it. `user` is the class of a
    user's own radio, in the process that read it.
    """

    address: str
    label: str
    serial: str | None = field(default=None, compare=False)
    details: dict[str, Any] = field(default_factory=dict, compare=False)
    ends_with_its_process: bool = field(default=False, compare=False)
    user: Any = field(default=None, compare=False)

    @property
    def scheme(self) -> str:
        return self.address.partition(":")[0]

    @property
    def kind(self) -> Kind:
        return _KINDS[self.scheme]

    @property
    def name(self) -> str:
        """The same for every spelling of the address."""
        return self.address.lower().removesuffix(_DAEMONS_PORT)

    @property
    def is_going_off(self) -> bool:
        """Whether it is half-way off and answering. On a slow link that takes its time."""
        last = _last_steps.get(self.address)
        return last is not None and time.monotonic() - last < _STEP_S

    def driver(self, module: str) -> Any:
        return import_module(f"hil.devices.{self.kind.package}.{module}")

    def silencer(self) -> Silencer:
        """It loads its libraries and files now, so that the call itself is quick."""
        silencer: Silencer = self.driver("off").silencer(self)
        return silencer

    def warning(self, problem: str) -> str:
        """What to tell a user when it cannot be confirmed off."""
        problem = problem.removeprefix(f"{self.label}: ").rstrip(".")
        if self.kind.is_rf:
            cure = "Switch off the amplifier, then the radio"
            return f"RF MAY STILL BE ON at {self.label}: {problem}. {cure}"
        cure = "Switch it off at its front panel"
        return f"THE SOURCE METER'S OUTPUT MAY STILL BE ON at {self.label}: {problem}. {cure}"


def note_step(address: str, succeeded: bool) -> None:
    """For a driver that takes many steps to switch a device off."""
    if succeeded:
        _last_steps[address] = time.monotonic()
    else:
        _last_steps.pop(address, None)


def radio_at(uri: str, ends_with_its_process: bool = False) -> Output:
    """An AD936x radio. The `uri` must have passed `explicit_uri`."""
    return Output(uri, uri, ends_with_its_process=ends_with_its_process)
