"""Starting a run in a new folder, and taking over one that was stopped."""

import logging
import platform
import shutil
import sqlite3
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from filelock import Timeout

from hil.common.errors import InputError, reason
from hil.common.formatting import timestamp
from hil.config.objects import described, resume_call
from hil.config.points import Experiment
from hil.config.stored import as_written
from hil.plans.plan import Plan
from hil.store import description, journal, layout
from hil.store.migration import migrate
from hil.store.writer import RunWriter, set_entries

_LOG = logging.getLogger("hil")
_PACKAGES = ("wpt-hil", "numpy", "scipy", "pyzmq", "pydantic", "pyadi-iio", "pylibiio", "pyvisa")
_DRAFT = f"{layout.DATABASE}.new"


@contextmanager
def create_run(
    folder: Path, experiment: Experiment, plans: Sequence[Plan], source: str | None
) -> Iterator[RunWriter]:
    """Start a run in `folder`, which must be new or empty. `source` is the experiment's file."""
    with ExitStack() as stack:
        try:
            check_unused(folder)
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(layout.writer_lock(folder).acquire(timeout=0))
            check_unused(folder)
            try:
                _lay_out(folder, experiment, plans, source)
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
            writer = stack.enter_context(_open_writer(folder))
        except (OSError, sqlite3.Error) as error:
            raise InputError(f"{folder}: cannot be written: {reason(error)}") from None
        yield writer


@contextmanager
def _open_writer(folder: Path) -> Iterator[RunWriter]:
    (folder / layout.COUNT).touch()
    with closing(sqlite3.connect(folder / layout.DATABASE, timeout=30)) as database:
        writer = None
        try:
            with (folder / layout.COUNT).open("r+b", buffering=0) as count:
                writer = RunWriter(folder, database, count)
                database.execute("PRAGMA journal_mode = WAL").fetchall()
                yield writer
        finally:
            is_gone = writer is not None and writer.is_displaced
            if not (is_gone or journal.make_plain(folder, database)):
                _LOG.warning(
                    "Warning: %s is open elsewhere or its disk is full, so it still needs %s. "
                    "Resuming the run makes it one file",
                    folder / layout.DATABASE,
                    layout.LOG,
                )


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


def _lay_out(
    folder: Path, experiment: Experiment, plans: Sequence[Plan], source: str | None
) -> None:
    # The database gets its name once it is whole, so no reader meets half a run.
    draft = folder / _DRAFT
    draft.write_bytes(b"")
    Path(f"{draft}-journal").unlink(missing_ok=True)
    inputs = description.InputCopies(folder)
    text = description.config_text(experiment, inputs.relocate)
    (folder / layout.CONFIG).write_text(text, encoding="utf-8")
    inputs.copy()
    (folder / layout.COUNT).write_bytes(journal.count_text(0))

    with closing(sqlite3.connect(draft)) as database:
        database.executescript(layout.FIRST_TABLES)
        migrate(database)
        with database:
            config = experiment.config
            start = {"name": config.name, "seed": config.seed, "status": "running"}
            set_entries(database, start | {"started": timestamp(), "versions": _versions()})
            written = as_written(experiment, inputs.relocate)
            set_entries(database, {"written": written, "inputs": description.file_digests(folder)})
            set_entries(database, {"code_origins": inputs.code_origins, "source": source})
            if objects := described(experiment):
                set_entries(database, {"objects": objects, "warnings": [_needs(objects)]})
            description.add_points(database, plans, inputs.relocate)
        database.execute("PRAGMA journal_mode = WAL")
    draft.rename(folder / layout.DATABASE)


def _needs(objects: dict[str, dict[str, Any]]) -> str:
    lost = [kept["class"] for kept in objects.values() if not kept["source"]]
    kept = f"Python had no source of {', '.join(lost)}" if lost else "It keeps their source"
    return (
        f"This run was given objects, which config.yaml cannot make again. {kept}. Resuming it "
        f"needs {resume_call('run', objects)}"
    )


def _clear(folder: Path) -> None:
    """Take back a start that failed, so that the folder can be used again."""
    shutil.rmtree(folder / layout.INPUTS, ignore_errors=True)
    for path in (
        folder / layout.CONFIG,
        folder / layout.COUNT,
        *folder.glob(f"{layout.DATABASE}*"),
    ):
        path.unlink(missing_ok=True)


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version(), "system": platform.platform()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions
