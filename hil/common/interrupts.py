"""Making sure that Ctrl-C stops a run.

Python drops an exception that is raised in a finaliser, and libiio frees every buffer in one.
pyadi-iio also has a handler that catches everything. So a request to stop is remembered as well as
raised, and the loops ask for it before they go on.
"""

import signal
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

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


def _handle(number: int, frame: FrameType | None) -> None:
    _asked.to_stop = True
    # A finaliser is left to end, or its buffer would stay on the air.
    if not any(caller.f_code.co_name == "__del__" for caller, _ in traceback.walk_stack(frame)):
        raise KeyboardInterrupt
