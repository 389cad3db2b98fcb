"""Making sure that Ctrl-C, or another request to stop, ends a run.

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
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

_CLEANUP_S = 10.0
_SLICE_S = 0.05


class _Asked(threading.local):
    to_stop, at = False, 0.0
    is_deferred = False
    began_ns: int | None = None
    other_checks: tuple[Callable[[], None], ...] = ()


_asked = _Asked()


def check() -> None:
    """Raise if this thread was asked to stop. Never call this while cleaning up."""
    _check_signals()
    for other_check in _asked.other_checks:
        other_check()


def is_signalled() -> bool:
    return _asked.to_stop


def sleep(seconds: float) -> None:
    """As `time.sleep`, but it ends as soon as `check` raises."""
    end = time.perf_counter() + seconds
    check()
    while (left_s := end - time.perf_counter()) > 0:
        time.sleep(min(left_s, _SLICE_S))
        if left_s > _SLICE_S:
            check()


@contextmanager
def also_checking(other_check: Callable[[], None]) -> Iterator[None]:
    """Within this block, `check` also raises what `other_check` does."""
    before = _asked.other_checks
    _asked.other_checks = (*before, other_check)
    try:
        yield
    finally:
        _asked.other_checks = before


@contextmanager
def deferred() -> Iterator[None]:
    """Within this block, a first signal is only remembered."""
    before, _asked.is_deferred = _asked.is_deferred, True
    try:
        yield
    finally:
        _asked.is_deferred = before


@contextmanager
def command() -> Iterator[None]:
    """Marks when a command or a public call began, since a request to stop counts from then."""
    before, _asked.began_ns = _asked.began_ns, began_ns()
    try:
        yield
    finally:
        _asked.began_ns = before


def began_ns() -> int:
    """When the outermost `command` began, in nanoseconds since 1970. Outside any, it is now."""
    return _asked.began_ns or time.time_ns()


def _check_signals() -> None:
    if _asked.to_stop:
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
        _check_signals()
        return
    try:
        for number in numbers:
            signal.signal(number, _handle)
        yield
        _check_signals()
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
        with command():
            yield
    finally:
        for number in numbers if _asked.to_stop else []:
            signal.signal(number, signal.SIG_IGN)


def _handle(number: int, frame: FrameType | None) -> None:
    now = time.monotonic()
    if _asked.to_stop and now < _asked.at + _CLEANUP_S:
        return
    is_first, _asked.to_stop, _asked.at = not _asked.to_stop, True, now
    if is_first and _asked.is_deferred:
        return
    # A finaliser is left to end, or its buffer would stay on the air.
    # So is the making of a buffer, or nothing could free it and its finaliser would fail.
    callers = (caller.f_code.co_qualname for caller, _ in traceback.walk_stack(frame))
    if not any(name.endswith("__del__") or name == "Buffer.__init__" for name in callers):
        raise KeyboardInterrupt
