"""Running an experiment into a folder, and finishing one that was stopped."""

import itertools
import os
import re
import sqlite3
import traceback
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack, closing
from datetime import datetime
from pathlib import Path

from hil import interrupts
from hil.api.results import Run
from hil.benches.preparing import prepare_all
from hil.campaign.cluster import is_portable, open_cluster, run_on_cluster
from hil.campaign.lab import Lab
from hil.campaign.ledger import Ledger, Progress
from hil.campaign.local import run_locally
from hil.config.load import Overrides, Source, load
from hil.config.resolved import resolved_point
from hil.errors import InputError, RunError, reason
from hil.feedback.connect import open_link
from hil.libiio import load_adi
from hil.plans.plan import Plan
from hil.store import layout
from hil.store.folder import check_unused, create_run, reopen_run
from hil.store.reader import StoredPoint, read_run
from hil.store.writer import RunWriter
from hil.wording import timestamp

_NO_DASK = 'Dask is not installed: pip install ".[dask]" in a checkout'


def run(
    config: Source,
    out: str | os.PathLike[str] | None = None,
    overrides: Overrides = (),
    *,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Run:
    """Run an experiment or a sweep into the folder `out`, by default a new one under `runs`.

    Simulated points run on so many local Dask `workers`, or on the cluster of a `scheduler`.
    """
    experiment = load(config, overrides)
    folder = _new_folder(experiment.config.name) if out is None else Path(out)
    check_unused(folder)
    plans = prepare_all(experiment)
    _conduct(plans, lambda: create_run(folder, experiment, plans), workers, scheduler, progress)
    return Run(folder)


def resume(
    run: str | os.PathLike[str],
    *,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Run:
    """Finish the run in the folder `run`. A complete run is left as it is."""
    folder = Path(run)
    with read_run(folder) as reader:
        status, stored = reader.record["status"], reader.points
    if status == "running":
        raise InputError(f"{folder}: is still running in another process")
    if status != "complete":
        plans = stored_plans(folder, stored)
        _conduct(plans, lambda: reopen_run(folder), workers, scheduler, progress, resumed=True)
    return Run(folder)


def stored_plans(folder: Path, stored: Sequence[StoredPoint]) -> list[Plan]:
    """The plans of a run, from its own configuration, which must not have been edited."""
    home = folder.absolute()
    experiment = load(folder / layout.CONFIG)
    if len(experiment.points) != len(stored):
        raise InputError(f"{folder / layout.CONFIG}: no longer has {len(stored)} points")

    def relocate(path: Path) -> str:
        return path.relative_to(home).as_posix() if path.is_relative_to(home) else str(path)

    for point, original in zip(experiment.points, stored, strict=True):
        if key := _first_change(original.config, resolved_point(point.config, relocate)):
            raise point.error(key, "was changed after the run began. Put it back, or start anew")
    return prepare_all(experiment)


def _first_change(before: dict[str, object], after: dict[str, object], at: str = "") -> str | None:
    """The first key that differs. Addresses and patience may change, as after a repair."""
    for name, old in before.items():
        new, key = after.get(name), at + name
        if key.endswith((".uri", ".address", ".feedback", "max_failed_in_a_row", "_attempts")):
            continue
        if isinstance(old, dict) and isinstance(new, dict):
            if changed := _first_change(old, new, f"{key}."):
                return changed
        elif old != new:
            return key
    return None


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
    if any(plan.config.bench.has_radios for plan in plans):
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
        link = stack.enter_context(open_link(plans))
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
            with closing(Lab(plans, link, writer.append)) as lab:
                run_locally(plans, lab, ledger)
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


def _new_folder(name: str) -> Path:
    safe = re.sub(r"[^\w.-]+", "-", name).strip("-.")[:50] or "run"
    stem = f"{safe}-{datetime.now():%Y%m%d-%H%M%S}"
    names = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    return next(path for name in names if not (path := Path("runs", name)).exists())
