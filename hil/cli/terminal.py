"""Keeping control characters from the terminal. A name in a file may hold any, and so may an error.

They are spelled out on the way to standard output and standard error, whoever prints them.
"""

import sys
from collections.abc import Iterable
from typing import Any, TextIO

from hil.common.formatting import visible


class _Guarded:
    def __init__(self, stream: TextIO) -> None:
        self.stream = stream

    def write(self, text: str) -> int:
        self.stream.write(visible(text))
        return len(text)

    def writelines(self, lines: Iterable[str]) -> None:
        self.stream.writelines(map(visible, lines))

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)


def guard_streams() -> None:
    for name in ("stdout", "stderr"):
        if (stream := getattr(sys, name)) is not None:
            setattr(sys, name, _Guarded(unguarded(stream)))


def unguarded(stream: Any) -> Any:
    """For `display.console`, which must move the cursor to draw a progress bar."""
    return stream.stream if isinstance(stream, _Guarded) else stream
