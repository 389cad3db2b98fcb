"""A thread for calls to a device that may never answer."""

import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

_Result = TypeVar("_Result")


class Worker:
    """Does one job at a time. Unlike an executor's threads, it cannot keep Python from exiting."""

    def __init__(self) -> None:
        self._jobs: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None]
        self._jobs = queue.SimpleQueue()
        threading.Thread(target=self._work, daemon=True).start()

    def submit(self, job: Callable[[], _Result]) -> Future[_Result]:
        answer: Future[_Result] = Future()
        self._jobs.put((job, answer))
        return answer

    def close(self) -> None:
        """The thread ends after the jobs that it has."""
        self._jobs.put(None)

    def _work(self) -> None:
        while task := self._jobs.get():
            fulfil(*task)
            del task  # it would keep a device open while the thread waits


def fulfil(job: Callable[[], _Result], answer: Future[_Result]) -> None:
    """Do the `job` in this thread, and put its result or its error into `answer`."""
    try:
        answer.set_result(job())
    except Exception as error:
        answer.set_exception(error)


def in_background(job: Callable[[], _Result]) -> Future[_Result]:
    worker = Worker()
    answer = worker.submit(job)
    worker.close()
    return answer
