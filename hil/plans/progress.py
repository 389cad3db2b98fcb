"""Saying that planning goes on, once it has taken long."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_LOG = logging.getLogger("hil")
_QUIET_S, _EVERY_S = 2.0, 5.0
_IS_ANNOUNCED = ContextVar("is_announced", default=False)


@contextmanager
def announced(count: int = 1, done: Callable[[], int] = lambda: 0) -> Iterator[None]:
    """Of `count` points, so many are `done`. Within another announcement, this says nothing.

    A thread does the telling, since one point's plan can take many seconds.
    """
    if _IS_ANNOUNCED.get():
        yield
        return
    began, ended = time.monotonic(), threading.Event()

    def tell() -> None:
        wait_s = _QUIET_S
        while not ended.wait(wait_s):
            taken_s, wait_s = time.monotonic() - began, _EVERY_S
            _LOG.info(f"Planning: {done():,} of {count:,} points done after {taken_s:.0f} s")

    thread, token = threading.Thread(target=tell, daemon=True), _IS_ANNOUNCED.set(True)
    thread.start()
    try:
        yield
    finally:
        _IS_ANNOUNCED.reset(token)
        ended.set()
        thread.join()
