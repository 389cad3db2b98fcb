"""Writing a run. Each frame is committed before the next begins."""

import json
import platform
import shutil
import sqlite3
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from filelock import Timeout

from dsp.statistics import Totals
from hil.config.load import Experiment
from hil.config.resolved import resolved_experiment, resolved_point
from hil.errors import InputError, reason
from hil.plan_document import plan_document
from hil.planning import Plan
from hil.store import captures, layout
from hil.store.frame import FrameRecord
from hil.store.reader import RunReader
from hil.store.step import Position, Step

_PACKAGES = ("wpt-hil", "numpy", "scipy", "pyzmq", "pydantic", "pyadi-iio", "pylibiio", "pyvisa")
_DRAFT = f"{layout.DATABASE}.new"
_INSERT_FRAME = (
    f"INSERT INTO frames ({', '.join(layout.FRAME_COLUMNS)}) "
    f"VALUES ({', '.join(f':{name}' for name in layout.FRAME_COLUMNS)})"
)


class RunWriter:
    """The one process that may add to the run in `folder`."""

    def __init__(self, folder: Path, database: sqlite3.Connection) -> None:
        self.folder, self._database = folder, database
        self.reader = RunReader(folder, database, has_writer=True)

    def positions(self) -> dict[int, Position]:
        """How far each point that has begun has come."""
        rows = self._database.execute("SELECT point, frames, state FROM progress")
        return {point: Position(frames, json.loads(state)) for point, frames, state in rows}

    def add(self, step: Step) -> None:
        """Store a step and the position after it, both or neither."""
        database, result = self._database, step.result
        with database:
            if isinstance(result, Totals):
                row = [step.point, step.position.frames - result.frames, result.frames, result.idle]
                for name in layout.QUANTITIES:
                    row += [getattr(result, name).total, getattr(result, name).squares]
                database.execute(f"INSERT INTO batches VALUES ({', '.join('?' * len(row))})", row)
            else:
                database.execute(_INSERT_FRAME, _frame_row(result))
            if step.capture:
                captures.append(self.folder, database, step.capture)
            database.execute(
                "INSERT OR REPLACE INTO progress VALUES (?, ?, ?)",
                (step.point, step.position.frames, json.dumps(step.position.state)),
            )

    def append(self, key: str, value: Any) -> None:
        """Add `value` to a list in the `run` table, unless it is there."""
        values = self.reader.record.setdefault(key, [])
        if value not in values:
            values.append(value)
            self.note(**{key: values})

    def note(self, **values: Any) -> None:
        """Set entries of the `run` table."""
        with self._database:
            _note(self._database, values)

    def finish(self, status: str, error: str | None = None, traceback: str | None = None) -> None:
        # With a full disk this fails too, and the run then reads as interrupted.
        with suppress(sqlite3.OperationalError):
            self.note(status=status, error=error, traceback=traceback, ended=now())
        with suppress(sqlite3.OperationalError, InputError):
            captures.describe(self.reader)


def _frame_row(record: FrameRecord) -> dict[str, Any]:
    row = dict(vars(record))
    for name in layout.VECTOR_COLUMNS:
        if row[name] is not None:
            row[name] = np.asarray(row[name], layout.VECTOR_TYPE).tobytes()
    return row


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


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
        yield stack.enter_context(_open_writer(folder))


@contextmanager
def _open_writer(folder: Path) -> Iterator[RunWriter]:
    with closing(sqlite3.connect(folder / layout.DATABASE, 30)) as database:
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
        database.executescript(layout.TABLES)
        with database:
            config = experiment.config
            start = {"name": config.name, "seed": config.seed, "status": "running"}
            _note(database, start | {"started": now(), "versions": _versions()})
            for plan in plans:
                documents = resolved_point(plan.config, relocate), plan_document(plan)
                database.execute(
                    "INSERT INTO points (point, config, plan) VALUES (?, ?, ?)",
                    (plan.point.index, *map(json.dumps, documents)),
                )
        database.execute("PRAGMA journal_mode = WAL")
    draft.rename(folder / layout.DATABASE)


def _clear(folder: Path) -> None:
    """Take back a start that failed, so that the folder can be used again."""
    shutil.rmtree(folder / layout.INPUTS, ignore_errors=True)
    for path in (folder / layout.CONFIG, *folder.glob(f"{layout.DATABASE}*")):
        path.unlink(missing_ok=True)


def _note(database: sqlite3.Connection, values: dict[str, Any]) -> None:
    rows = [(key, json.dumps(value)) for key, value in values.items()]
    database.executemany("INSERT OR REPLACE INTO run VALUES (?, ?)", rows)


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version(), "system": platform.platform()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions
