"""A run from its first frame to its recorded end, however that comes."""

import sqlite3
import traceback
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack, closing
from pathlib import Path

from hil.campaign.cluster import is_portable, open_cluster, run_on_cluster
from hil.campaign.ledger import Ledger, Progress
from hil.campaign.order import run_locally
from hil.campaign.runner import Runner
from hil.campaign.stored_plans import stored_plans
from hil.common import interrupts
from hil.common.errors import InputError, RunError, reason
from hil.common.formatting import timestamp
from hil.config.points import Experiment
from hil.devices.libiio import load_adi
from hil.loop.feedback.connection import open_connection
from hil.plans.plan import Plan
from hil.plans.planner import plan_experiment
from hil.store.folder import check_unused, create_run, reopen_run
from hil.store.reader import read_run
from hil.store.writer import RunWriter

_NO_DASK = 'Dask is not installed: pip install ".[dask]" in a checkout'


def start(
    experiment: Experiment,
    folder: Path,
    workers: int,
    scheduler: str | None,
    progress: Progress | None,
) -> None:
    check_unused(folder)
    plans = plan_experiment(experiment)
    _conduct(plans, lambda: create_run(folder, experiment, plans), workers, scheduler, progress)


def go_on(folder: Path, workers: int, scheduler: str | None, progress: Progress | None) -> None:
    with read_run(folder) as reader:
        status, stored = reader.record["status"], reader.points
    if status == "running":
        raise InputError(f"{folder}: is still running in another process")
    if status != "complete":
        plans = stored_plans(folder, stored)
        _conduct(plans, lambda: reopen_run(folder), workers, scheduler, progress, resumed=True)


def _conduct(
    plans: Sequence[Plan],
    open_writer: Callable[[], AbstractContextManager[RunWriter]],
    workers: int,
    scheduler: str | None,
    progress: Progress | None,
    resumed: bool = False,
) -> None:
    if not 1 <= workers <= 1024:
        raise InputError(f"--workers: must be from 1 to 1024, got {workers}")
    if any(plan.bench.has_radios for plan in plans):
        load_adi()
    portable, warnings = [plan for plan in plans if is_portable(plan)], []
    with interrupts.remembered(), ExitStack() as stack:
        client = None
        try:
            client = stack.enter_context(open_cluster(workers, scheduler)) if portable else None
        except ImportError:
            if scheduler:
                raise InputError(f"--scheduler: {_NO_DASK}") from None
            warnings.append(f"One process did the work. {_NO_DASK}")
        connection = stack.enter_context(open_connection(plans))
        writer = stack.enter_context(open_writer())
        try:
            if resumed:
                writer.note(status="running", error=None, traceback=None, ended=None)
                writer.append("resumed", timestamp())
            for warning in warnings:
                writer.append("warnings", warning)
            ledger = Ledger(plans, writer, progress)
            if client:
                run_on_cluster(portable, client, ledger)
            with closing(Runner(plans, connection, writer.append)) as runner:
                run_locally(plans, runner, ledger)
        except KeyboardInterrupt:
            writer.finish("interrupted")
            raise
        except Exception as error:
            writer.finish("failed", reason(error), traceback.format_exc())
            if isinstance(error, RunError | OSError | sqlite3.Error):
                raise RunError(
                    f"the run stopped: {reason(error)}\n"
                    f"Its frames are stored. To go on: wpt-hil resume {writer.folder}"
                ) from error
            raise
        writer.finish("complete")
