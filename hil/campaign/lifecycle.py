"""A run from its first frame to its recorded end, however that comes."""

import logging
import os
import shlex
import sqlite3
import subprocess
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hil.bench.equipment import permit_for
from hil.campaign.cluster import open_cluster, run_on_cluster
from hil.campaign.ledger import Ledger, Progress
from hil.campaign.manual import (
    Ask,
    ask_on_standard_input,
    confirm_rf_off,
    described,
    manual_groups,
    values_to_set,
)
from hil.campaign.order import run_locally
from hil.campaign.planning import plan_points
from hil.campaign.resumption import Resumption, prepare, recall
from hil.campaign.runner import Runner
from hil.campaign.tasks import is_portable
from hil.common import interrupts
from hil.common.errors import InputError, RunError, TurnedOff, reason
from hil.common.formatting import timestamp
from hil.config.load import Overrides, Source
from hil.config.objects import Objects, resume_call
from hil.config.points import Experiment
from hil.devices.libiio import load_adi
from hil.devices.safety.permit import Permit
from hil.loop.feedback.connection import open_connection
from hil.plans.plan import Plan
from hil.plans.storage import storage_warnings
from hil.store import journal
from hil.store.extension import extend, take_back
from hil.store.folder import check_unused, create_run, reopen_run
from hil.store.writer import RunWriter

_LOG = logging.getLogger("hil")
_NO_DASK = 'Dask is not installed: pip install ".[dask]" in a checkout'
_ENDING = ("status", "error", "traceback", "ended")


@dataclass(frozen=True)
class Options:
    """How a run is carried out. No result depends on these."""

    workers: int = 1
    scheduler: str | None = None
    progress: Progress | None = None
    ask: Ask | None = None

    def __post_init__(self) -> None:
        if not 1 <= self.workers <= 1024:
            raise InputError(f"--workers: must be from 1 to 1024, got {self.workers}")
        if self.ask is not None and not callable(self.ask):
            raise InputError(f"ask: must be a function of the manual values, got {self.ask!r}")


class _Unanswered(Exception):
    """Nobody is there to set a manual value."""


def start(experiment: Experiment, source: Source, folder: Path, options: Options) -> None:
    check_unused(folder)
    permit = permit_for(experiment.points, source, folder)
    file = None if isinstance(source, Mapping) else os.path.realpath(source)
    with permit.in_force(folder):
        plans = plan_points(experiment)
        _conduct(plans, lambda: create_run(folder, experiment, plans, file), permit, options)


def go_on(folder: Path, overrides: Overrides, objects: Objects, options: Options) -> None:
    todo = prepare(folder, overrides, objects)
    if todo.plans:
        file = todo.record.get("source") or folder
        permit = permit_for([plan.point for plan in todo.plans], file, folder)
        with permit.in_force(folder):
            _conduct(todo.plans, lambda: _resumed(folder, todo), permit, options, todo.warnings)
    elif todo.extension or not journal.is_plain(folder):
        with _taken_over(folder, todo) as writer:
            if todo.extension:
                extend(writer, todo.extension)


@contextmanager
def _taken_over(folder: Path, todo: Resumption) -> Iterator[RunWriter]:
    with reopen_run(folder) as writer:
        if any(writer.reader.record.get(k) != todo.record.get(k) for k in ("resumed", "extended")):
            raise InputError(f"{folder}: another process has just resumed it. Try again")
        yield writer


@contextmanager
def _resumed(folder: Path, todo: Resumption) -> Iterator[RunWriter]:
    with _taken_over(folder, todo) as writer:
        writer.note(status="running", error=None, traceback=None, ended=None)
        writer.append("resumed", timestamp())
        before = extend(writer, todo.extension) if todo.extension else None
        writer.note(frames_at_resume=sum(at.frames for at in writer.positions().values()))
        writer.checkpoint()
        try:
            yield writer
        except InputError:
            # A device refused what was added, which would otherwise stop every later resume too.
            if before and not writer.has_added:
                take_back(writer, before)
                writer.note(**{key: todo.record.get(key) for key in _ENDING})
            raise


def _conduct(
    plans: Sequence[Plan],
    open_writer: Callable[[], AbstractContextManager[RunWriter]],
    permit: Permit,
    options: Options,
    known_warnings: Sequence[str] = (),
) -> None:
    if any(plan.bench.needs_libiio for plan in plans):
        load_adi()
    on_radios = (plan for plan in plans if plan.bench.kind.is_real_time)
    for warning in dict.fromkeys(text for plan in on_radios for text in storage_warnings(plan)):
        _LOG.warning("Warning: %s", warning)
    warnings, writer = list(known_warnings), None
    try:
        with interrupts.remembered(), ExitStack() as stack:
            client = None
            try:
                if any(map(is_portable, plans)):
                    client = stack.enter_context(open_cluster(options.workers, options.scheduler))
            except ImportError:
                if options.scheduler:
                    raise InputError(f"--scheduler: {_NO_DASK}") from None
                warnings.append(f"One process did the work. {_NO_DASK}")
            connection = stack.enter_context(open_connection(plans))
            writer = stack.enter_context(open_writer())
            with _recorded_end(writer, permit):
                permit.keep_notes_in(writer.folder)
                writer.note(keeps_rf_notes=True)
                for warning in warnings:
                    _LOG.warning("Warning: %s", warning)
                    writer.append("warnings", warning)
                recall(plans, writer.reader)
                benches = list(writer.reader.record.get("benches") or [])
                with closing(Runner(plans, connection, writer.append, permit, benches)) as runner:
                    _run_points(plans, runner, client, writer, permit, options)
    except KeyboardInterrupt as interrupt:
        if writer:
            interrupt.add_note(_how_to_go_on(writer))
        raise


def _run_points(
    plans: Sequence[Plan],
    runner: Runner,
    client: Any,
    writer: RunWriter,
    permit: Permit,
    options: Options,
) -> None:
    ledger = Ledger(plans, writer, options.progress)
    for group in manual_groups(plans):
        if all(map(ledger.is_finished, group)):
            continue
        if values := values_to_set(group[0], ledger.position(group[0]).frames > 0):
            confirm_rf_off(plans, runner, permit)
            interrupts.check()
            try:
                (options.ask or ask_on_standard_input)(dict(values))
            except EOFError:
                raise _Unanswered(described(values)) from None
            interrupts.check()
            writer.append("manual", {"time": timestamp(), "values": values})
        if client:
            run_on_cluster([plan for plan in group if is_portable(plan)], client, ledger)
        run_locally(group, runner, ledger)


@contextmanager
def _recorded_end(writer: RunWriter, permit: Permit) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        writer.finish("interrupted")
        raise
    except _Unanswered as question:
        writer.finish("interrupted")
        raise RunError(
            f"the input ended before anyone had set {question}. RF is off.\n"
            + _how_to_go_on(writer)
        ) from None
    except TurnedOff as request:
        writer.finish("interrupted", str(request))
        raise TurnedOff(f"the run stopped: {request}\n{_how_to_go_on(writer)}") from None
    except Exception as error:
        if writer.is_displaced:  # whatever failed first, this is the cause, and nothing can resume
            raise RunError(f"the run stopped: {writer.rescue(permit.move_notes_to)}") from error
        writer.finish("failed", reason(error), traceback.format_exc())
        if isinstance(error, RunError | OSError | sqlite3.Error):
            raise RunError(f"the run stopped: {reason(error)}\n{_how_to_go_on(writer)}") from error
        raise
    writer.finish("complete")


def _how_to_go_on(writer: RunWriter) -> str:
    folder = writer.folder
    if objects := writer.reader.record.get("objects"):
        return f"Its frames are stored. To go on: {resume_call(repr(str(folder)), objects)}"
    quoted = subprocess.list2cmdline([folder]) if os.name == "nt" else shlex.quote(str(folder))
    return f"Its frames are stored. To go on: wpt-hil resume {quoted}"
