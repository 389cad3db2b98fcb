"""Running simulated points on Dask. Workers get a plan and a position, and send steps back.

They touch no file, so they need no shared file system. A task is a pure function of its arguments,
so one that dies with its worker is run again with the same result.
"""

import logging
import re
import secrets
import signal
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from importlib import metadata
from typing import Any

from hil.campaign.ledger import Ledger
from hil.campaign.runner import Runner, batch_frames
from hil.common.errors import InputError, RunError, reason
from hil.loop.feedback.local import LocalConnection
from hil.plans.plan import Plan
from hil.store.step import Position, Step

_TASK_FRAMES = 250
_TASK_SAMPLES = 2**23
_CONNECT_TIMEOUT_S = 10


def is_portable(plan: Plan) -> bool:
    """Whether a point can run on a worker."""
    return not (plan.bench.has_radios or plan.bench.is_remote)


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
    import dask
    import distributed

    with ExitStack() as stack:
        stack.enter_context(dask.config.set({"distributed.scheduler.allowed-failures": 20}))
        address: Any = scheduler or stack.enter_context(
            distributed.LocalCluster(  # type: ignore[no-untyped-call]
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
                silence_logs=logging.CRITICAL,
            )
        )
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


def _ignore_ctrl_c() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def run_on_cluster(plans: Sequence[Plan], client: Any, ledger: Ledger) -> None:
    """Each point is a chain of tasks. The chains run side by side."""
    import distributed

    finished: Any = distributed.as_completed(loop=client.loop)  # type: ignore[no-untyped-call]
    version, tag = metadata.version("wpt-hil"), secrets.token_hex(4)
    waiting = [plan for plan in reversed(plans) if not ledger.is_finished(plan)]
    running: dict[Any, tuple[Plan, Any]] = {}

    def submit(plan: Plan, sent: Any) -> None:
        position = ledger.position(plan)
        stop = min(ledger.next_stop(plan), position.frames + _task_frames(plan))
        key = f"wpt-hil-{tag}-{plan.index}-{position.frames}"
        future = client.submit(_work, sent, position, stop, version, key=key)
        running[future] = plan, sent
        finished.add(future)

    while waiting or running:
        room = 2 * max(sum(client.nthreads().values()), 1) if waiting else 0
        while waiting and len(running) < room:
            plan = waiting.pop()
            # As a task's result, unlike scattered data, a plan outlives the worker that holds it.
            submit(plan, client.submit(_keep, plan, key=f"wpt-hil-{tag}-plan-{plan.index}"))
        try:
            future = next(finished)
            (plan, sent), steps = running.pop(future), future.result()
        except Exception as error:
            raise RunError(f"the cluster failed: {reason(error)}") from error
        for step in steps:
            ledger.add(step)
        if not ledger.is_finished(plan):
            submit(plan, sent)


def _task_frames(plan: Plan) -> int:
    if plan.bench.backend == "symbol":
        size = batch_frames(plan)
        return size * max((2**12 if plan.adapts else 2**20) // size, 1)
    return min(_TASK_FRAMES, _TASK_SAMPLES // (plan.layout.capture if plan.layout else 1))


def _keep(plan: Plan) -> Plan:
    return plan


def _work(plan: Plan, position: Position, stop: int, version: str) -> list[Step]:
    if (own := metadata.version("wpt-hil")) != version:
        raise RunError(f"a worker has wpt-hil {own}, and the controller {version}")
    with closing(LocalConnection()) as connection:
        return list(Runner([plan], connection, lambda key, value: None).steps(plan, position, stop))
