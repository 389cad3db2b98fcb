"""What the tests of stopping, resuming and extending share."""

import itertools
import sqlite3
from contextlib import closing

import pytest

import hil


def stopped_after(steps, settings, folder):
    count = itertools.count(1)

    def interrupt(done, total):
        if next(count) == steps:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        hil.run({}, folder, settings, progress=interrupt)
    return folder


def rows(folder, table):
    """Read without any code of ours."""
    with closing(sqlite3.connect(folder / "run.sqlite")) as database:
        return database.execute(f"SELECT * FROM {table} ORDER BY 1, 2").fetchall()


def assert_same_data(folder, other):
    for table in ("frames", "batches", "progress"):
        assert rows(folder, table) == rows(other, table), table
    assert hil.open_run(folder).summary()["points"] == hil.open_run(other).summary()["points"]


def edit(path, old, new):
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), encoding="utf-8")
