"""Writing a run. Each frame is committed before the next begins."""

import json
import os
import sqlite3
import tempfile
from collections.abc import Callable
from contextlib import closing, suppress
from operator import itemgetter
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from dsp.totals import Totals
from hil.common.errors import InputError, RunError, reason
from hil.common.formatting import timestamp
from hil.loop.records import FrameRecord, Position, Step
from hil.store import captures, layout
from hil.store.journal import count_text
from hil.store.reader import RunReader

_INSERT_FRAME = (
    f"INSERT INTO frames ({', '.join(layout.FRAME_COLUMNS)}) "
    f"VALUES ({', '.join('?' * len(layout.FRAME_COLUMNS))})"
)
_INSERT_VOLTAGES = (
    f"INSERT INTO voltages ({', '.join(layout.VOLTAGE_COLUMNS)}) "
    f"VALUES ({', '.join('?' * len(layout.VOLTAGE_COLUMNS))})"
)
_in_column_order = itemgetter(*layout.FRAME_COLUMNS)


class RunWriter:
    """The one process that may add to the run in `folder`. It keeps the file `count` current."""

    def __init__(self, folder: Path, database: sqlite3.Connection, count: BinaryIO) -> None:
        self.folder, self._database, self._count = folder, database, count
        self.has_added = False
        self._path = os.fspath((folder / layout.DATABASE).absolute())
        self._file = _identity(self._path)
        self.reread()

    def reread(self) -> None:
        """Take in what was changed in the database directly."""
        self.reader = RunReader(self.folder, self._database, has_writer=True)
        self._frames = dict(self._database.execute("SELECT point, frames FROM progress"))
        self._total = sum(self._frames.values())
        self._write_count()
        # Either setting survives a killed process. Only FULL survives a power cut, which matters
        # for frames that cannot be computed again.
        measured = any(point.kind.is_measured for point in self.reader.points)
        self._database.execute(f"PRAGMA synchronous = {'FULL' if measured else 'NORMAL'}")

    @property
    def is_displaced(self) -> bool:
        """SQLite goes on writing to a file that was deleted, and reports no error."""
        return _identity(self._path) != self._file

    def rescue(self, saved_to: Callable[[Path], None]) -> str:
        """Save a displaced run's frames while its file is still open, and say what happened."""
        lost = f"{self.folder} was deleted or moved while the run wrote to it"
        beside = self.folder.absolute()
        try:
            folder = Path(tempfile.mkdtemp(prefix=f"{beside.name}-rescued-", dir=beside.parent))
            with closing(sqlite3.connect(folder / layout.DATABASE)) as copy:
                self._database.backup(copy)
                with copy:
                    set_entries(copy, {"status": "failed", "error": lost, "ended": timestamp()})
                copy.execute("PRAGMA journal_mode = DELETE").fetchall()
        except (OSError, sqlite3.Error) as error:
            return f"{lost}, and its frames could not be saved elsewhere: {reason(error)}"
        saved_to(folder)
        return (
            f"{lost}. If it was moved, resume it there. Its frames were also saved to {folder}, "
            "which can be read and not resumed"
        )

    def positions(self) -> dict[int, Position]:
        """How far each point that has begun has come."""
        rows = self._database.execute("SELECT point, frames, state FROM progress")
        return {point: Position(frames, json.loads(state)) for point, frames, state in rows}

    def add(self, *steps: Step) -> None:
        """Store successive steps of one point and the position after them, all or none."""
        database, point, after = self._database, steps[-1].point, steps[-1].position
        with database:
            for step in steps:
                if isinstance(step.result, Totals):
                    row = _batch_row(step, step.result)
                    marks = ", ".join("?" * len(row))
                    database.execute(f"INSERT INTO batches VALUES ({marks})", row)
                elif step.result:
                    database.executemany(_INSERT_FRAME, _frame_rows(step.result))
                if step.voltages:
                    _add_voltages(database, step)
                if step.capture:
                    captures.append(self.folder, database, step.capture)
            database.execute(
                "INSERT OR REPLACE INTO progress VALUES (?, ?, ?)",
                (point, after.frames, json.dumps(after.state)),
            )
        self.has_added = True
        self._total += after.frames - self._frames.get(point, 0)
        self._frames[point] = after.frames
        self._write_count()
        self._check_place()

    def _check_place(self) -> None:
        if self.is_displaced:
            raise RunError(f"{self.folder}: was deleted or moved")

    def _write_count(self) -> None:
        self._count.seek(0)
        self._count.write(count_text(self._total))

    def append(self, key: str, value: Any) -> None:
        """Add `value` to a list in the `run` table, unless it is there."""
        values = self.reader.record.setdefault(key, [])
        if value not in values:
            values.append(value)
            self.note(**{key: values})

    def note(self, **values: Any) -> None:
        """Set entries of the `run` table."""
        with self._database:
            set_entries(self._database, values)
        self.reader.record.update(values)

    def checkpoint(self) -> None:
        """Bring the database's own file up to date, as far as readers allow."""
        self._database.execute("PRAGMA wal_checkpoint").fetchall()

    def finish(self, status: str, error: str | None = None, traceback: str | None = None) -> None:
        # With a full disk this fails too, and the run then reads as interrupted.
        with suppress(sqlite3.OperationalError):
            self.note(status=status, error=error, traceback=traceback, ended=timestamp())
        with suppress(sqlite3.OperationalError, InputError):
            captures.describe(self.reader)


def _identity(path: str) -> tuple[int, int] | None:
    try:
        status = os.stat(path)  # noqa: PTH116 - for each frame, and a Path costs twice the time
    except OSError:
        return None
    return status.st_dev, status.st_ino


def _batch_row(step: Step, totals: Totals) -> list[float]:
    row: list[float] = [step.point, step.position.frames - totals.frames]
    row += [totals.frames, totals.idle]
    for name in layout.QUANTITIES:
        row += [getattr(totals, name).total, getattr(totals, name).squares]
    return row


def _add_voltages(database: sqlite3.Connection, step: Step) -> None:
    """Later rows are left over from batches that an extension has set aside."""
    query = "DELETE FROM voltages WHERE point = ? AND frame >= ?"
    database.execute(query, (step.point, step.voltages[0].frame))
    database.executemany(_INSERT_VOLTAGES, [(step.point, *row) for row in step.voltages])


def _frame_rows(record: FrameRecord) -> list[tuple[Any, ...]]:
    """One for each receiver, of which this format holds one. Vectors go tone after tone."""
    rows = record.rows()
    for row in rows:
        for name, value in row.items():
            if isinstance(value, np.generic):  # sqlite3 would store its bytes, as a BLOB
                row[name] = value.item()
        for name in layout.VECTOR_COLUMNS:
            if row[name] is not None:
                row[name] = np.asarray(row[name], layout.VECTOR_TYPE).tobytes()
    return list(map(_in_column_order, rows))


def set_entries(database: sqlite3.Connection, values: dict[str, Any]) -> None:
    """In the `run` table, within the caller's transaction."""
    rows = [(key, json.dumps(value)) for key, value in values.items()]
    database.executemany("INSERT OR REPLACE INTO run VALUES (?, ?)", rows)
