"""SQLite's write-ahead log, which a run has only while it is written or after a kill.

The log holds the last frames, and is easily left behind in a copy. The database alone cannot tell,
so the writer keeps the number of stored frames in a file of its own.
"""

import os
import shutil
import sqlite3
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path, PurePath
from urllib.parse import quote

from hil.store import layout

_PATIENCE_S = 5.0
"""How long the end of a run waits for its readers."""
_NEEDS_WRITING = sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY


def count_text(frames: int) -> bytes:
    """Of a fixed width, so that one write replaces it."""
    return f"{frames:20d}\n".encode()


def is_plain(folder: Path) -> bool:
    """Whether the database is one file that needs no log."""
    return not (folder / layout.COUNT).exists()


def make_plain(folder: Path, database: sqlite3.Connection) -> bool:
    """Move the log into the database, and do without one. A reader that stays can prevent it."""
    deadline = time.monotonic() + _PATIENCE_S
    database.execute("PRAGMA busy_timeout = 100")
    while True:
        try:
            database.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()
            database.execute("PRAGMA journal_mode = DELETE").fetchall()
            (folder / layout.COUNT).unlink(missing_ok=True)
            return True
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                return False
            time.sleep(0.01)


@dataclass(frozen=True)
class Journal:
    """What lay beside a database before it was opened: the log, its index, and our count."""

    has_log: bool
    has_index: bool
    counted: int | None

    @classmethod
    def of(cls, folder: Path) -> "Journal":
        counted = None
        with suppress(OSError, ValueError):
            counted = int((folder / layout.COUNT).read_bytes())
        return cls(_has_content(folder / layout.LOG), _has_content(folder / layout.INDEX), counted)

    def missing(self, database: sqlite3.Connection, was_killed: bool) -> str | None:
        """What a run that nobody writes has lost with its log, as far as can be known."""
        (here,) = database.execute("SELECT coalesce(sum(frames), 0) FROM progress").fetchone()
        cure = f"Copy the whole folder again, with {layout.LOG}, from where the run was made"
        if self.counted is not None:
            if here >= self.counted:
                return None
            return (
                f"{self.counted - here:,} of the {self.counted:,} frames that this run stored are "
                f"missing. They were in {layout.LOG}. {cure}"
            )
        if self.has_log or not was_killed:
            return None
        # SQLite removes the log and its index together, once it has taken the log in.
        verdict = "are" if self.has_index else "may be"
        return (
            f"This run was killed, and {layout.LOG} is not here, so frames after the first "
            f"{here:,} {verdict} missing. If this is a copy: {cure[0].lower()}{cure[1:]}"
        )


def _has_content(path: Path) -> bool:
    try:
        return path.stat().st_size > 0
    except OSError:
        return False


def sqlite_uri(path: PurePath) -> str:
    """SQLite refuses a host in a URI, so a Windows share's server goes into the path."""
    text = path.as_posix()
    return f"file://{'' if text.startswith('/') else '/'}{quote(os.fsencode(text), safe='/:')}"


@contextmanager
def reading(folder: Path, journal: Journal, has_writer: bool) -> Iterator[sqlite3.Connection]:
    """The database, in a read transaction. The folder may be read-only, and its log is kept."""
    path = (folder / layout.DATABASE).absolute()
    if journal.has_log:
        mode = "mode=ro"
    elif journal.has_index and not has_writer:
        mode = "immutable=1"  # any other mode removes the index, which shows that a log is missing
    else:
        mode = "mode=rw"  # a read-only connection would leave an empty log behind
    with ExitStack() as stack:
        try:
            database = _begin(path, mode)
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode & 0xFF not in _NEEDS_WRITING:
                raise
            if journal.has_log:  # SQLite has to write an index before it can read the log
                scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
                for name in (layout.DATABASE, layout.LOG):
                    shutil.copyfile(folder / name, scratch / name)
                database = _begin(scratch / layout.DATABASE, "mode=rw")
            else:
                database = _begin(path, "immutable=1")
        yield stack.enter_context(closing(database))


def _begin(path: Path, mode: str) -> sqlite3.Connection:
    database = sqlite3.connect(f"{sqlite_uri(path)}?{mode}", timeout=30, uri=True)
    try:
        database.execute("BEGIN")
        database.execute("SELECT count(*) FROM sqlite_master").fetchall()
    except BaseException:
        database.close()
        raise
    return database
