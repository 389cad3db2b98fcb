"""A serial port with an emulated instrument at its far end. It needs pseudo-terminals."""

import os
import select
import threading
from collections.abc import Callable
from contextlib import suppress
from io import BufferedIOBase
from typing import Any

HAS_TERMINALS = hasattr(os, "openpty")


class LocalTerminal(BufferedIOBase):
    """Calls `serve` in a thread. A client opens `path`, and is understood only at `baud`.

    A pseudo-terminal has no parity and always has 8 data bits, so those are not checked.
    """

    def __init__(self, serve: Callable[[BufferedIOBase, BufferedIOBase], None], baud: int) -> None:
        import termios
        import tty

        # Our own hold on the client's end keeps the line up between clients, as a cable does.
        self._far, self._near = os.openpty()
        tty.setraw(self._near)
        os.set_blocking(self._far, False)
        self.path = os.ttyname(self._near)
        self._ending = threading.Event()
        speed = getattr(termios, f"B{baud}", None)
        self._agrees: Callable[[], bool] = lambda: speed in (None, termios.tcgetattr(self._near)[5])
        self._lock = threading.Lock()
        self._thread = threading.Thread(target=self._run, args=(serve,), daemon=True)
        self._thread.start()

    def read1(self, size: int = 1024, /) -> bytes:
        while not self._ending.is_set():
            if select.select([self._far], [], [], 0.02)[0]:
                with suppress(BlockingIOError):
                    return self._as_heard(os.read(self._far, size))
        return b""

    def write(self, data: Any, /) -> int:
        with self._lock, suppress(BlockingIOError):  # what nobody reads is lost
            if self._ending.is_set():
                raise BrokenPipeError
            os.write(self._far, self._as_heard(data))
        return len(data)

    def close(self) -> None:
        with self._lock:
            if self._ending.is_set():
                return
            self._ending.set()
        self._thread.join()
        os.close(self._far)
        os.close(self._near)

    def _as_heard(self, data: bytes) -> bytes:
        return data if self._agrees() else b"\xfe" * len(data)

    def _run(self, serve: Callable[[BufferedIOBase, BufferedIOBase], None]) -> None:
        with suppress(OSError):
            serve(self, self)
