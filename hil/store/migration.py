"""Runs of an earlier format: read as they are, and brought up to date when they are resumed.

Formats only add columns and tables, so one migration serves all. It goes by what a run lacks, and
not by its number. A column that it lacks is null in its rows, and a table that it lacks is empty.
"""

import sqlite3

from hil.store import layout
from hil.store.columns import COLUMN_TYPES

_SQL_TYPES = {bool: "INTEGER", int: "INTEGER", float: "REAL", str: "TEXT"}
_FRAME_COLUMNS = {
    name: "BLOB" if name in layout.VECTOR_COLUMNS else _SQL_TYPES[COLUMN_TYPES[name]]
    for name in layout.FRAME_COLUMNS
}
_GROWING_TABLES = {"frames": _FRAME_COLUMNS} | layout.OPTIONAL_TABLES


def migrate(database: sqlite3.Connection) -> None:
    """Bring a run to the present format, wholly or not at all. No stored value changes."""
    with database:
        database.execute("BEGIN IMMEDIATE")
        for table in layout.OPTIONAL_TABLES:
            database.execute(
                f"CREATE TABLE IF NOT EXISTS {table} "
                "(point INTEGER NOT NULL REFERENCES points, frame INTEGER NOT NULL)"
            )
            database.execute(f"CREATE INDEX IF NOT EXISTS {table}_order ON {table} (point, frame)")
        for table, columns in _GROWING_TABLES.items():
            stored = _stored_columns(database, table)
            for name, kind in columns.items():
                if name not in stored:
                    database.execute(f"ALTER TABLE {table} ADD COLUMN {name} {kind}")
        database.execute(
            "CREATE TABLE IF NOT EXISTS replaced_batches AS "
            "SELECT CAST(0 AS INTEGER) AS extension, * FROM batches WHERE 0"
        )
        database.execute(f"PRAGMA user_version = {layout.FORMAT_VERSION}")


def view_as_present(database: sqlite3.Connection) -> None:
    """Let this connection's queries see the present format. Nothing is written to the run."""
    for table, columns in _GROWING_TABLES.items():
        stored = _stored_columns(database, table)
        if not stored.issuperset(columns):
            terms = ", ".join(name if name in stored else f"NULL AS {name}" for name in columns)
            is_absent = table in layout.OPTIONAL_TABLES and not stored
            rows = "WHERE 0" if is_absent else f"FROM main.{table}"
            # SQLite looks for a name among the temporary ones first.
            database.execute(f"CREATE TEMP VIEW {table} AS SELECT {terms} {rows}")


def _stored_columns(database: sqlite3.Connection, table: str) -> set[str]:
    return {row[1] for row in database.execute(f"PRAGMA main.table_info({table})")}
