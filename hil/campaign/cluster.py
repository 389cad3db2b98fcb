"""Running simulated points on Dask. Workers get a plan and a position, and send steps back.

They touch no file, so they need no shared file system.
"""

import itertools
import logging
import pickle
import re
import secrets
import signal
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from importlib import metadata
from typing import Any

from hil.campaign import tasks
from hil.campaign.ledger import Ledger, next_check
from hil.common import interrupts
from hil.common.errors import InputError, RunError, reason
from hil.loop.records import Position
from hil.plans.plan import Plan

_LOG = logging.getLogger("hil")
_CONNECT_TIMEOUT_S = 10
_COUNT_EVERY_S = 1.0
_TASKS_PER_THREAD = 3
_SMALL_PLAN_BYTES = 2**20
_MOST_MISSES = 3
"""After so many tasks in a row that began in a wrong state, a point's tasks wait for each other."""


@contextmanager
def open_cluster(workers: int, scheduler: str | None) -> Iterator[Any]:
    """A Dask client, or None if this process is to do the work. May raise ImportError."""
    if scheduler is None and workers == 1:
        yield None
        return
    if scheduler is not None and not re.fullmatch(
        r"((tcp|tls)://)?[\w.:\[\]-]+:\d{1,5}", scheduler
    ):
        raise InputError(f"--scheduler: must be like tcp://127.0.0.1:8786, got {scheduler!r}")
    import distributed

    with ExitStack() as stack:
        address = scheduler or stack.enter_context(local_cluster(workers))
        try:
            client = distributed.Client(  # type: ignore[no-untyped-call]
                address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False
            )
        except (OSError, ValueError, TypeError) as error:
            raise InputError(f"--scheduler {scheduler}: cannot connect: {reason(error)}") from None
        stack.enter_context(client)
        if scheduler is None:  # Ctrl-C reaches the workers too, and is ours to handle
            client.run(_ignore_ctrl_c)
        yield client


@contextmanager
def local_cluster(workers: int) -> Iterator[Any]:
    import dask
    import distributed

    settings = {
        "distributed.scheduler.allowed-failures": 20,
        # Dask would have workers give memory back at once, which makes NumPy four times slower.
        "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
        # It would also wake each process 150 times a second, for a dashboard that is not there.
        "distributed.worker.profile.enabled": False,
        "distributed.admin.tick.interval": "500ms",
        "distributed.worker.memory.monitor-interval": "1s",
        "distributed.scheduler.work-stealing-interval": "200ms",
    }
    with (
        dask.config.set(settings),
        distributed.LocalCluster(  # type: ignore[no-untyped-call]
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
            silence_logs=logging.CRITICAL,
        ) as cluster,
    ):
        yield cluster


def _ignore_ctrl_c() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def run_on_cluster(plans: Sequence[Plan], client: Any, ledger: Ledger) -> None:
    """Points run side by side. Threads that are left over share the points' later frames."""
    cluster = _Cluster(client)
    waiting = [plan for plan in reversed(plans) if not ledger.is_finished(plan)]
    running: list[_PointTasks] = []
    while waiting or running:
        room = _TASKS_PER_THREAD * max(cluster.threads(), 1) - sum(len(p.pending) for p in running)
        while waiting and room > 0:
            running.append(_PointTasks(waiting.pop(), cluster, ledger))
            room -= 1
        while room > 0 and (able := [point for point in running if point.can_run_ahead]):
            min(able, key=lambda point: len(point.pending)).submit()
            room -= 1
        cluster.wait()
        for point in running:
            point.store_finished()
        running = [point for point in running if point.pending]


class _Cluster:
    """The client's calls, whose faults become errors of the run."""

    def __init__(self, client: Any) -> None:
        self._client, self._tag, self._numbers = client, secrets.token_hex(4), itertools.count()
        self._news = threading.Event()
        self._threads, self._count_at = -1, 0.0
        self.version = metadata.version("wpt-hil")

    def threads(self) -> int:
        """Of all workers. It says so when there are none."""
        if time.monotonic() >= self._count_at:
            before, self._count_at = self._threads, time.monotonic() + _COUNT_EVERY_S
            with _as_run_error():
                self._threads = sum(self._client.nthreads().values())
            if before and not self._threads:
                address = self._client.scheduler.address
                _LOG.warning(
                    "The scheduler has no workers, so the run waits. Start one: dask worker %s",
                    address,
                )
        return self._threads

    def submit(self, function: Any, *arguments: Any) -> Any:
        """Earlier tasks go first, since steps are stored in order."""
        number = next(self._numbers)
        with _as_run_error():
            future = self._client.submit(
                function, *arguments, key=f"wpt-hil-{self._tag}-{number}", priority=-number
            )
        future.add_done_callback(lambda _: self._news.set())
        return future

    def wait(self) -> None:
        """Until a task ends, or it is time to count the workers."""
        self._news.wait(_COUNT_EVERY_S)
        self._news.clear()
        interrupts.check()


class _PointTasks:
    """A point's `pending` tasks with their stops, in order. There is one until it is finished."""

    def __init__(self, plan: Plan, cluster: _Cluster, ledger: Ledger) -> None:
        self._plan, self._cluster, self._ledger = plan, cluster, ledger
        # Tasks queue where their plan is until other workers steal them, so a small plan goes with
        # each. A large one is a task's result, which unlike scattered data outlives its worker.
        is_small = tasks.is_independent(plan) and len(pickle.dumps(plan)) < _SMALL_PLAN_BYTES
        self._sent = plan if is_small else cluster.submit(_keep, plan)
        self._misses = 0
        self.pending: deque[tuple[Any, int]] = deque()
        self.submit()

    @property
    def can_run_ahead(self) -> bool:
        has_more = self.pending[-1][1] < self._plan.frames
        return has_more and tasks.is_independent(self._plan) and self._misses < _MOST_MISSES

    def submit(self) -> None:
        position = self._ledger.position(self._plan)
        first = self.pending[-1][1] if self.pending else position.frames
        stop = min(next_check(self._plan, first), first + tasks.task_frames(self._plan))
        self.pending.append(self._task(first if self.pending else position, stop))

    def store_finished(self) -> None:
        plan, ledger = self._plan, self._ledger
        while self.pending and self.pending[0][0].done():
            future, stop = self.pending.popleft()
            with _as_run_error():
                stretch = future.result()
            if steps := tasks.joined(plan, ledger.position(plan), stretch):
                if steps is not stretch.steps:  # it ran ahead, and was right
                    self._misses = 0
                ledger.add(*steps)
            else:
                self._misses += 1
                self.pending.appendleft(self._task(ledger.position(plan), stop))
            if ledger.is_finished(plan):
                self.pending.clear()  # a point that is precise enough has no use for the rest
            elif not self.pending:
                self.submit()

    def _task(self, start: Position | int, stop: int) -> tuple[Any, int]:
        cluster = self._cluster
        return cluster.submit(tasks.work, self._sent, start, stop, cluster.version), stop


@contextmanager
def _as_run_error() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise RunError(f"the cluster failed: {reason(error)}") from error


def _keep(plan: Plan) -> Plan:
    return plan
