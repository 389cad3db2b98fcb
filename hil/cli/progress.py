"""How far a run has come, on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

from hil.cli.display import console
from hil.common.errors import RunError


@contextmanager
def progress_bar() -> Iterator[Callable[[int, int], None]]:
    """A bar on standard error. It appears with the first frame."""
    columns = ("frames", BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    bar = Progress(*columns, console=console(stderr=True), refresh_per_second=4)
    task = bar.add_task("frames")

    def update(done: int, total: int) -> None:
        bar.update(task, completed=done, total=total)
        if not bar.live.is_started:
            bar.start()

    try:
        yield update
    except KeyboardInterrupt:
        raise RunError(
            "interrupted. Its frames are stored, and `wpt-hil resume DIR` goes on"
        ) from None
    finally:
        if bar.live.is_started:
            bar.stop()
