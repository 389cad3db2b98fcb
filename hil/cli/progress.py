"""What a command says on standard error while it works: progress, waits, warnings and questions."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

from hil.cli.display import console
from hil.common.errors import RunError
from hil.common.formatting import duration

_FIRST_LINE_S, _LONGEST_GAP_S = 5.0, 300.0


class Commentary(logging.Handler):
    """A bar on a terminal, and a line now and then anywhere else. `said` is what was logged."""

    def __init__(self) -> None:
        super().__init__()
        self.said: set[str] = set()
        output = console(stderr=True)
        columns = ("frames", BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
        self._bar = Progress(*columns, console=output, refresh_per_second=4)
        self._task, self._has_bar = self._bar.add_task("frames"), output.is_interactive
        self._first: tuple[float, int] | None = None
        self._next_line = 0.0
        self._unsaid: tuple[int, int] | None = None

    def emit(self, record: logging.LogRecord) -> None:
        self.said.add(text := record.getMessage())
        _say(text)

    def progress(self, done: int, total: int) -> None:
        if self._has_bar:
            self._bar.update(self._task, completed=done, total=total)
            if not self._bar.live.is_started:
                self._bar.start()
            return
        now, self._unsaid = time.monotonic(), (done, total)
        if self._first is None:
            self._first, self._next_line = (now, done), now + _FIRST_LINE_S
        elif now >= self._next_line and self._first[1] < done < total:
            elapsed, gained = now - self._first[0], done - self._first[1]
            self._line(f", about {duration(elapsed * (total - done) / gained)} left")
            # Often at first, to show that all is well, and seldom in the night.
            self._next_line = now + min(max(elapsed / 2, _FIRST_LINE_S), _LONGEST_GAP_S)

    def ask(self, values: dict[str, Any]) -> None:
        from hil.campaign.manual import ask_on_standard_input

        self.pause()
        ask_on_standard_input(values)

    def pause(self) -> None:
        """Show how far the run has come, and leave the cursor free until the next frame."""
        if self._bar.live.is_started:
            self._bar.stop()
        self._line()
        self._first = None

    def _line(self, ending: str = "") -> None:
        if self._unsaid:
            (done, total), self._unsaid = self._unsaid, None
            _say(f"{time.strftime('%H:%M:%S')} frames {done}/{total}{ending}")


def _say(text: str) -> None:
    with suppress(OSError):  # a log that can no longer be written is no reason to stop a run
        print(text, file=sys.stderr, flush=True)


@contextmanager
def commentary() -> Iterator[Commentary]:
    logger, handler = logging.getLogger("hil"), Commentary()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield handler
    except KeyboardInterrupt as interrupt:
        notes = "\n".join(getattr(interrupt, "__notes__", []))
        raise RunError(f"interrupted. {notes}" if notes else "interrupted") from None
    finally:
        handler.pause()
        logger.setLevel(level)
        logger.removeHandler(handler)
