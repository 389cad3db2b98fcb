"""Editing a stored run, to get what only a lab or an accident would leave."""

import json
import sqlite3
from contextlib import closing

from hil.loop.records import FrameRecord, Reception
from hil.store.layout import FRAME_COLUMNS


def execute(run, statement, rows=((),)):
    with closing(sqlite3.connect(run.path / "run.sqlite")) as database, database:
        database.executemany(statement, rows)


def note(run, **values):
    rows = [(key, json.dumps(value)) for key, value in values.items()]
    execute(run, "INSERT OR REPLACE INTO run VALUES (?, ?)", rows)


def patch(run, column, changes):
    """Merge `changes` into the `config` or the `plan` of every point."""
    execute(run, f"UPDATE points SET {column} = json_patch({column}, ?)", [(json.dumps(changes),)])


def move_to_radios(run, backend="iio", **config):
    patch(run, "config", {"bench": {"backend": backend}})
    patch(run, "config", config)
    patch(run, "plan", {"channel_stream": None})


def _blank(point, frame):
    (row,) = FrameRecord(point, frame, [Reception()], power=1.0).rows()
    return row


def replace_frames(run, point, frames):
    """Each of `frames` is a mapping of the columns that differ from their defaults."""
    execute(run, "DELETE FROM frames WHERE point = ?", [(point,)])
    rows = [_blank(point, at) | frame for at, frame in enumerate(frames)]
    values = ", ".join(f":{name}" for name in FRAME_COLUMNS)
    execute(run, f"INSERT INTO frames ({', '.join(FRAME_COLUMNS)}) VALUES ({values})", rows)


def replace_energy(run, point, energy):
    replace_frames(run, point, [{"energy": float(value)} for value in energy])
