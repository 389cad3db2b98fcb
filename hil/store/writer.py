"""Writing a run. Each frame is committed before the next begins."""

import json
import sqlite3
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from dsp.statistics import Totals
from hil.common.errors import InputError
from hil.common.formatting import timestamp
from hil.loop.records import FrameRecord
from hil.store import captures, layout
from hil.store.reader import RunReader
from hil.store.step import Position, Step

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
            set_entries(self._database, values)

    def finish(self, status: str, error: str | None = None, traceback: str | None = None) -> None:
        # With a full disk this fails too, and the run then reads as interrupted.
        with suppress(sqlite3.OperationalError):
            self.note(status=status, error=error, traceback=traceback, ended=timestamp())
        with suppress(sqlite3.OperationalError, InputError):
            captures.describe(self.reader)


def _frame_row(record: FrameRecord) -> dict[str, Any]:
    row = dict(vars(record))
    for name in layout.VECTOR_COLUMNS:
        if row[name] is not None:
            row[name] = np.asarray(row[name], layout.VECTOR_TYPE).tobytes()
    return row


def set_entries(database: sqlite3.Connection, values: dict[str, Any]) -> None:
    """In the `run` table, within the caller's transaction."""
    rows = [(key, json.dumps(value)) for key, value in values.items()]
    database.executemany("INSERT OR REPLACE INTO run VALUES (?, ?)", rows)
