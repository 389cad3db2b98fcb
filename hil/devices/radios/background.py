"""Work that a radio does while the controller does something else."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait

from hil.devices.radios.radio import Radio, device_errors


class Background:
    """One job at a time on a `radio`. Its error, if any, is raised by `finish`."""

    def __init__(self, radio: Radio) -> None:
        self._uri, self._thread = radio.uri, ThreadPoolExecutor(1)
        self._job: Future[None] | None = None
        radio.before_freeing.append(self.settle)

    def start(self, job: Callable[[], None]) -> None:
        self.finish()
        self._job = self._thread.submit(self._guarded, job)

    def finish(self) -> None:
        self.settle()
        job, self._job = self._job, None
        if job:
            job.result()

    def settle(self) -> None:
        """Wait for the job, and keep its error for later."""
        if self._job:
            wait([self._job])

    def _guarded(self, job: Callable[[], None]) -> None:
        with device_errors(self._uri):
            job()
