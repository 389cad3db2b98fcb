"""Keeping Python's garbage collector from stopping the controller while RF is on.

A full collection walks every object, and no other thread runs meanwhile. With the objects of a
large notebook that takes long enough to stretch a beam, and to trip the watchdog.
"""

import gc
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_GROWTH = 1.25
"""As in Python's own rule for when a full collection is due."""


class _Heap:
    """Frozen for as long as any thread asks for that."""

    def __init__(self) -> None:
        self._lock, self._users, self._survivors = threading.Lock(), 0, 0

    @contextmanager
    def frozen(self) -> Iterator[None]:
        """Within it, collections leave out the objects that were there before."""
        with self._lock:
            if not self._users:
                self._freeze()
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    gc.unfreeze()

    def _freeze(self) -> None:
        gc.freeze()
        # Without this, runs that follow each other closely would keep all their garbage.
        if self._survivors and gc.get_freeze_count() > _GROWTH * self._survivors:
            gc.unfreeze()
            gc.collect()
            gc.freeze()
            self._survivors = 0
        self._survivors = self._survivors or gc.get_freeze_count()


frozen_heap = _Heap().frozen
