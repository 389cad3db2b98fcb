"""Keeping Python's garbage collector from stopping the controller while RF is on.

A full collection walks every object, and no other thread runs meanwhile. With the objects of a
large notebook that takes long enough to stretch a beam, and to trip the watchdog.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

from hil.common.shared_context import SharedContext

_GROWTH = 1.25
"""As in Python's own rule for when a full collection is due."""


class _Heap:
    def __init__(self) -> None:
        self._survivors = 0

    @contextmanager
    def frozen(self) -> Iterator[None]:
        """Within it, collections leave out the objects that were there before."""
        self._freeze()
        try:
            yield
        finally:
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


frozen_heap = SharedContext(_Heap().frozen)
