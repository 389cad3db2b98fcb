"""Calls to a radio's libraries: their errors, and those that run while the controller works."""

import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager

from hil.common.errors import DeviceError, InputError, RunError, reason
from hil.devices.worker import Worker


@contextmanager
def device_errors(uri: str) -> Iterator[None]:
    """Whatever the libraries raise becomes a DeviceError. pyadi-iio raises bare Exceptions."""
    try:
        yield
    except BaseException as error:
        _release_frames(error)
        if isinstance(error, InputError | RunError) or not isinstance(error, Exception):
            raise
        cause = error.__context__ if str(error) == "No device found" else None
        raise DeviceError(f"{uri}: {reason(cause or error)}") from None


def _release_frames(error: BaseException | None) -> None:
    """A traceback keeps its frames' variables, and with them a context or a buffer open."""
    while error:
        traceback.clear_frames(error.__traceback__)
        error = error.__context__


class Background:
    """One job at a time on the radio at `uri`. Its error, if any, is raised by `finish`."""

    def __init__(self, uri: str) -> None:
        self._uri, self._worker = uri, Worker()
        self._job: Future[None] | None = None

    def start(self, job: Callable[[], None]) -> None:
        self.finish()
        self._job = self._worker.submit(lambda: self._guarded(job))

    def finish(self) -> None:
        self.settle()
        job, self._job = self._job, None
        if job:
            job.result()

    def settle(self) -> None:
        """Wait for the job, and keep its error for later."""
        if self._job:
            wait([self._job])

    def close(self) -> None:
        self.settle()
        self._worker.close()

    def _guarded(self, job: Callable[[], None]) -> None:
        with device_errors(self._uri):
            job()
