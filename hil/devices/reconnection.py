"""Trying a device again, a bounded number of times."""

from collections.abc import Callable
from typing import TypeVar

from hil.common import interrupts
from hil.common.errors import DeviceError

_Opened = TypeVar("_Opened")


def reconnect(connect: Callable[[], _Opened], attempts: int) -> _Opened:
    """The result of `connect`. The pause between attempts doubles from 0.5 s, up to 10 s."""
    problem = "bench.reconnect_attempts is 0"
    for attempt in range(attempts):
        interrupts.sleep(min(0.25 * 2**attempt, 10) if attempt else 0)
        try:
            return connect()
        except DeviceError as error:
            problem = str(error)
    raise DeviceError(f"a device was lost, and {attempts} attempts to reconnect failed: {problem}")
