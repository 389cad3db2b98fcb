"""Reading a run, while it is written or after. A reader never blocks the writer."""

import json
import logging
import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dsp.totals import Moments
from dsp.units import from_db
from hil.common.errors import InputError
from hil.config.backends import BACKENDS
from hil.config.backends.base import Backend
from hil.config.backends.emulator import EmulatorBackend
from hil.loop.records import Position, VoltageRow
from hil.plans.stored import is_first_release
from hil.store import layout
from hil.store.journal import Journal, reading
from hil.store.migration import view_as_present


@dataclass(frozen=True)
class StoredPoint:
    """A point's resolved `config`, and its `plan` as `plan --json` gave it."""

    index: int
    config: dict[str, Any]
    plan: dict[str, Any]
    run_record: dict[str, Any] = field(repr=False)

    @property
    def antennas(self) -> int:
        return int(self.config["link"]["antennas"])

    @property
    def has_frames(self) -> bool:
        return self.kind.stores_frames

    @property
    def kind(self) -> Backend:
        """The backend that really ran, which answers what its frames are."""
        return BACKENDS[self.backend]

    @property
    def backend(self) -> str:
        """As configured, except that `iio` at an emulator's addresses counts as `emulator`."""
        backend = self.config["bench"]["backend"]
        benches = self.run_record.get("benches", [])
        emulated = any(b.get("backend") == backend and b.get("emulated") for b in benches)
        return EmulatorBackend.name if emulated else str(backend)

    @property
    def emulated(self) -> list[str]:
        """What the bench really emulated, of "fading" and "noise"."""
        if not self.kind.uses("bench.emulate"):
            return []
        stated = self.config["bench"].get("emulate") or {}
        return [name for name, is_on in stated.items() if is_on]

    @property
    def is_from_first_release(self) -> bool:
        """Whether the first release began this point. Later ones may have added frames to it.

        Resuming changes a run's format, but a point keeps the configuration that it began with.
        """
        return is_first_release(self.config)

    @property
    def parameters(self) -> dict[str, Any]:
        return dict(self.plan["parameters"])


class RunReader:
    """One consistent view of a run. `missing` says what a copy lacks, and is a warning too."""

    def __init__(
        self,
        folder: Path,
        database: sqlite3.Connection,
        has_writer: bool,
        journal: Journal | None = None,
    ) -> None:
        self.folder, self.database = folder, database
        self.record: dict[str, Any] = {
            key: json.loads(value) for key, value in database.execute("SELECT key, value FROM run")
        }
        was_killed = self.record["status"] == "running" and not has_writer
        if was_killed:
            self.record["status"] = "interrupted"
        self.missing = journal.missing(database, was_killed) if journal and not has_writer else None
        if self.missing:
            self.record["warnings"] = [self.missing, *(self.record.get("warnings") or [])]
        self.points = [
            StoredPoint(index, json.loads(config), json.loads(plan), self.record)
            for index, config, plan in database.execute(
                "SELECT point, config, plan FROM points ORDER BY point"
            )
        ]

    def warn_if_incomplete(self) -> None:
        """For results that have no place for the record's warnings."""
        if self.missing:
            logging.getLogger("hil").warning("Warning: %s", self.missing)

    def counts(self, point: StoredPoint, column: str, where: str) -> dict[Any, int]:
        """How many of a point's frames have each value of `column`, `where` a condition holds."""
        assert column in layout.FRAME_COLUMNS
        query = (
            f"SELECT {column}, count(*) FROM frames "
            f"WHERE point = ? AND ({where}) AND {column} IS NOT NULL GROUP BY 1"
        )
        return dict(self.database.execute(query, (point.index,)))

    def extent(self, point: StoredPoint) -> int:
        """One more than the number of a point's last stored frame."""
        if point.has_frames:
            query = "SELECT frame + 1 FROM frames WHERE point = ? ORDER BY frame DESC"
        else:
            query = (
                "SELECT first_frame + frames FROM batches WHERE point = ? ORDER BY first_frame DESC"
            )
        rows = self.database.execute(f"{query} LIMIT 1", (point.index,)).fetchall()
        return int(rows[0][0]) if rows else 0

    def aggregate(self, point: StoredPoint, *expressions: str, where: str = "1") -> tuple[Any, ...]:
        """Our own SQL `expressions`, over a point's frames or batches `where` a condition holds."""
        table = "frames" if point.has_frames else "batches"
        query = f"SELECT {', '.join(expressions)} FROM {table} WHERE point = ? AND ({where})"
        return tuple(self.database.execute(query, (point.index,)).fetchone())

    def stored_batches(self, point: StoredPoint, column: str, first: int = 0) -> dict[int, Moments]:
        """The batches of a `symbol` point from frame `first` on, in order, by their first frame."""
        assert column in layout.QUANTITIES
        query = (
            f"SELECT first_frame, frames, {column}_total, {column}_squares FROM batches "
            "WHERE point = ? AND first_frame >= ? ORDER BY first_frame"
        )
        rows = self.database.execute(query, (point.index, first))
        return {row[0]: Moments(*row[1:]) for row in rows}

    def position(self, point: StoredPoint) -> Position:
        query = "SELECT frames, state FROM progress WHERE point = ?"
        row = self.database.execute(query, (point.index,)).fetchone()
        return Position(row[0], json.loads(row[1])) if row else Position()

    def voltages(self, point: StoredPoint, end: int) -> list[VoltageRow]:
        """The log of a point's capacitors, before frame `end`."""
        query = (
            f"SELECT {', '.join(VoltageRow._fields)} FROM voltages "
            "WHERE point = ? AND frame < ? ORDER BY frame"
        )
        return list(map(VoltageRow._make, self.database.execute(query, (point.index, end))))

    def longest_idle_streak(self, point: StoredPoint) -> int:
        """The most frames in a row that sent no power."""
        query = "SELECT frame FROM frames WHERE point = ? AND power = 0 ORDER BY frame"
        longest = streak = 0
        previous = -1
        for (frame,) in self.database.execute(query, (point.index,)):
            streak = streak + 1 if frame == previous + 1 else 1
            longest = max(longest, streak)
            previous = frame
        return longest

    def frames(self, point: StoredPoint) -> sqlite3.Cursor:
        """A point's rows, in the order of `FRAME_COLUMNS`."""
        query = (
            f"SELECT {', '.join(layout.FRAME_COLUMNS)} FROM frames WHERE point = ? ORDER BY frame"
        )
        return self.database.execute(query, (point.index,))


def _milliwatts(dbm: float | None) -> float | None:
    """For queries, since not every SQLite is built with pow()."""
    return None if dbm is None else from_db(dbm)


@contextmanager
def read_run(folder: Path) -> Iterator[RunReader]:
    path = folder / layout.DATABASE
    if not os.path.isfile(path):  # noqa: PTH113 - unlike Path.is_file, this never raises
        raise InputError(f"{folder}: is not a run folder: it has no {layout.DATABASE}")
    # Ask before reading, so that a run which ends meanwhile reads as ended and not as dead.
    has_writer = layout.has_writer(folder)
    journal = Journal.of(folder)
    try:
        with reading(folder, journal, has_writer) as database:
            layout.check_format(database, folder)
            view_as_present(database)
            database.execute("PRAGMA query_only = ON")
            database.create_function("milliwatts", 1, _milliwatts)
            yield RunReader(folder, database, has_writer or layout.has_writer(folder), journal)
    except sqlite3.DatabaseError as error:
        lacks_log = not journal.has_log and (journal.has_index or journal.counted is not None)
        hint = f". It was copied without {layout.LOG}. Copy the whole folder" if lacks_log else ""
        raise InputError(f"{path}: cannot be read: {error}{hint}") from None
