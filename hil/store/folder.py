"""Starting a run in a new folder, and taking over one that was stopped."""

import json
import platform
import shutil
import sqlite3
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from importlib import metadata
from pathlib import Path

import yaml
from filelock import Timeout

from hil.common.errors import InputError, reason
from hil.common.formatting import timestamp
from hil.config.points import Experiment
from hil.config.resolved import resolved_experiment, resolved_point
from hil.plans.document import plan_document
from hil.plans.plan import Plan
from hil.store import layout
from hil.store.migration import migrate
from hil.store.writer import RunWriter, set_entries

_PACKAGES = ("wpt-hil", "numpy", "scipy", "pyzmq", "pydantic", "pyadi-iio", "pylibiio", "pyvisa")
_DRAFT = f"{layout.DATABASE}.new"


@contextmanager
def create_run(folder: Path, experiment: Experiment, plans: Sequence[Plan]) -> Iterator[RunWriter]:
    """Start a run in `folder`, which must be new or empty."""
    with ExitStack() as stack:
        try:
            check_unused(folder)
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(layout.writer_lock(folder).acquire(timeout=0))
            check_unused(folder)
            try:
                _lay_out(folder, experiment, plans)
            except BaseException:
                _clear(folder)
                raise
        except Timeout:
            raise InputError(f"{folder}: another process is writing a run there") from None
        except (OSError, sqlite3.OperationalError) as error:
            raise InputError(f"{folder}: cannot hold a run: {reason(error)}") from None
        is_empty = False
        try:
            with _open_writer(folder) as writer:
                try:
                    yield writer
                finally:
                    is_empty = isinstance(sys.exception(), InputError) and not writer.positions()
        finally:
            if is_empty:  # a device refused a setting, and there is nothing to keep or to resume
                _clear(folder)


@contextmanager
def reopen_run(folder: Path) -> Iterator[RunWriter]:
    """Take over the run in `folder`, which must have been read once to check its format."""
    with ExitStack() as stack:
        try:
            # A reader may hold the lock for an instant.
            stack.enter_context(layout.writer_lock(folder).acquire(timeout=1))
        except Timeout:
            raise InputError(f"{folder}: is still running in another process") from None
        except OSError as error:
            raise InputError(f"{folder}: cannot be written: {reason(error)}") from None
        try:
            with closing(sqlite3.connect(folder / layout.DATABASE, timeout=30)) as database:
                migrate(database)
        except sqlite3.Error as error:
            raise InputError(f"{folder}: cannot be written: {error}") from None
        yield stack.enter_context(_open_writer(folder))


@contextmanager
def _open_writer(folder: Path) -> Iterator[RunWriter]:
    with closing(sqlite3.connect(folder / layout.DATABASE, timeout=30)) as database:
        writer = RunWriter(folder, database)
        # Either setting survives a killed process. Only FULL survives a power cut, which matters
        # for frames that cannot be computed again.
        measured = any(point.backend == "iio" for point in writer.reader.points)
        database.execute(f"PRAGMA synchronous = {'FULL' if measured else 'NORMAL'}")
        yield writer


def check_unused(folder: Path) -> None:
    try:
        _check_unused(folder)
    except OSError as error:
        raise InputError(f"{folder}: cannot hold a run: {reason(error)}") from None


def _check_unused(folder: Path) -> None:
    if (folder / layout.DATABASE).exists():
        raise InputError(
            f"{folder}: already holds a run, which is kept. Resume it, or choose another --out"
        )
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file, and a run needs a folder. Choose another --out")
    if (folder / _DRAFT).exists():  # a start that was killed before its first frame
        return
    if folder.is_dir() and any(entry.name != layout.LOCK for entry in folder.iterdir()):
        raise InputError(f"{folder}: is not empty. Choose a new or empty folder for --out")


def _lay_out(folder: Path, experiment: Experiment, plans: Sequence[Plan]) -> None:
    # The database gets its name once it is whole, so no reader meets half a run.
    draft = folder / _DRAFT
    draft.write_bytes(b"")
    Path(f"{draft}-journal").unlink(missing_ok=True)
    copies: dict[Path, str] = {}

    def relocate(path: Path) -> str:
        if path not in copies:
            copies[path] = f"{layout.INPUTS}/{path.name}"
            if list(copies.values()).count(copies[path]) > 1:
                copies[path] = f"{layout.INPUTS}/{len(copies)}/{path.name}"
            if path.is_file():
                (folder / copies[path]).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(path, folder / copies[path])
        return copies[path]

    resolved = resolved_experiment(experiment, relocate)
    text = yaml.safe_dump(resolved, sort_keys=False, allow_unicode=True)
    (folder / layout.CONFIG).write_text(text, encoding="utf-8")

    with closing(sqlite3.connect(draft)) as database:
        database.executescript(layout.FIRST_TABLES)
        migrate(database)
        with database:
            config = experiment.config
            start = {"name": config.name, "seed": config.seed, "status": "running"}
            set_entries(database, start | {"started": timestamp(), "versions": _versions()})
            for plan in plans:
                documents = resolved_point(plan.point.config, relocate), plan_document(plan)
                database.execute(
                    "INSERT INTO points (point, config, plan) VALUES (?, ?, ?)",
                    (plan.index, *map(json.dumps, documents)),
                )
        database.execute("PRAGMA journal_mode = WAL")
    draft.rename(folder / layout.DATABASE)


def _clear(folder: Path) -> None:
    """Take back a start that failed, so that the folder can be used again."""
    shutil.rmtree(folder / layout.INPUTS, ignore_errors=True)
    for path in (folder / layout.CONFIG, *folder.glob(f"{layout.DATABASE}*")):
        path.unlink(missing_ok=True)


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version(), "system": platform.platform()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions
