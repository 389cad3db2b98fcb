"""Runs of an earlier format: read as they are, and brought up to date when they are resumed.

A column of `frames` that the first format lacks is null in the frames that were stored without it.
"""

import sqlite3

from hil.store import layout
from hil.store.columns import COLUMN_TYPES

_SQL_TYPES = {bool: "INTEGER", int: "INTEGER", float: "REAL", str: "TEXT"}


def migrate(database: sqlite3.Connection) -> None:
    """Bring a run to the present format, wholly or not at all. No stored value changes."""
    with database:
        database.execute("BEGIN IMMEDIATE")
        for name in _absent_columns(database):
            kind = "BLOB" if name in layout.VECTOR_COLUMNS else _SQL_TYPES[COLUMN_TYPES[name]]
            database.execute(f"ALTER TABLE frames ADD COLUMN {name} {kind}")
        database.execute(
            "CREATE TABLE IF NOT EXISTS replaced_batches AS "
            "SELECT CAST(0 AS INTEGER) AS extension, * FROM batches WHERE 0"
        )
        database.execute(f"PRAGMA user_version = {layout.FORMAT_VERSION}")


def view_as_present(database: sqlite3.Connection) -> None:
    """Let this connection's queries see the present format. Nothing is written to the run."""
    if absent := _absent_columns(database):
        columns = [f"NULL AS {name}" if name in absent else name for name in layout.FRAME_COLUMNS]
        # SQLite looks for a name among the temporary ones first.
        database.execute(f"CREATE TEMP VIEW frames AS SELECT {', '.join(columns)} FROM main.frames")


def _absent_columns(database: sqlite3.Connection) -> list[str]:
    stored = {row[1] for row in database.execute("PRAGMA main.table_info(frames)")}
    return [name for name in layout.FRAME_COLUMNS if name not in stored]
