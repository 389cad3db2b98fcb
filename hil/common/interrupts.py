"""Making sure that Ctrl-C stops a run.

Python drops an exception that is raised in a finaliser, and libiio frees every buffer in one.
pyadi-iio also has a handler that catches everything. So a request to stop is remembered as well as
raised, and the loops ask for it before they go on.

A second Ctrl-C must not cut short the steps that turn RF off and close the run. It counts only
once those have had their time, and the watchdog then turns RF off.
"""

import signal
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_CLEANUP_S = 10.0

_asked = threading.local()


def check() -> None:
    """Raise KeyboardInterrupt if one was asked for. Never call this while cleaning up."""
    if getattr(_asked, "to_stop", False):
        raise KeyboardInterrupt


@contextmanager
def remembered() -> Iterator[None]:
    """Within this block, remember the signals that would raise KeyboardInterrupt."""
    is_main = threading.current_thread() is threading.main_thread()
    numbers = [
        n for n in signal.valid_signals() if signal.getsignal(n) is signal.default_int_handler
    ]
    if not (is_main and numbers):
        yield
        check()
        return
    try:
        for number in numbers:
            signal.signal(number, _handle)
        yield
        check()
    finally:
        for number in numbers:
            signal.signal(number, signal.default_int_handler)
        _asked.to_stop = False


@contextmanager
def until_exit() -> Iterator[None]:
    """For a whole command. Once it was asked to stop, no signal changes how the process exits."""
    numbers = (
        [signal.SIGINT] if signal.getsignal(signal.SIGINT) is signal.default_int_handler else []
    )
    # A closed terminal stops a run as Ctrl-C does, unless nohup has asked to ignore it.
    for name in ("SIGTERM", "SIGHUP", "SIGBREAK"):
        if (number := getattr(signal, name, None)) and signal.getsignal(number) == signal.SIG_DFL:
            numbers.append(number)
    try:
        for number in numbers:
            signal.signal(number, _handle)
        yield
    finally:
        for number in numbers if getattr(_asked, "to_stop", False) else []:
            signal.signal(number, signal.SIG_IGN)


def _handle(number: int, frame: FrameType | None) -> None:
    now = time.monotonic()
    if getattr(_asked, "to_stop", False) and now < _asked.at + _CLEANUP_S:
        return
    _asked.to_stop, _asked.at = True, now
    # A finaliser is left to end, or its buffer would stay on the air.
    # So is the making of a buffer, or nothing could free it and its finaliser would fail.
    callers = (caller.f_code.co_qualname for caller, _ in traceback.walk_stack(frame))
    if not any(name.endswith("__del__") or name == "Buffer.__init__" for name in callers):
        raise KeyboardInterrupt
