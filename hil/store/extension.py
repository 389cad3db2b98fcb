"""Changing what a stored run is to do: more frames, more points, other notes.

The database and config.yaml must change together. The new file is written as a draft, the database
commits with the draft's digest, and then the draft takes the file's place.
"""

import json
import sqlite3
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hil.common.files import replacing
from hil.common.formatting import timestamp
from hil.config.points import Experiment
from hil.plans.document import plan_document
from hil.plans.plan import Plan
from hil.store import description, layout
from hil.store.description import InputCopies, digest, file_digests
from hil.store.writer import RunWriter, set_entries

_DRAFT = f"{layout.CONFIG}.new"
_OVER_ALL_FRAMES = ("frames", "on_air", "storage")
"""The fields of a plan that depend on its length."""


@dataclass(frozen=True, eq=False)
class Extension:
    """The run's `experiment` from now on, and the `settings` that the user gave.

    There need be no `plans` if no point is added or made longer.
    `repeat_from` has the `symbol` points whose batches no longer fit, with the first such frame.
    """

    experiment: Experiment
    inputs: InputCopies
    settings: dict[str, Any]
    plans: Sequence[Plan]
    repeat_from: Mapping[int, int]


@dataclass(frozen=True)
class Before:
    """What `take_back` needs."""

    config_text: bytes
    record: dict[str, Any]
    points: list[tuple[Any, ...]]
    progress: list[tuple[Any, ...]]


def extend(writer: RunWriter, extension: Extension) -> Before:
    """Record the extension, wholly or not at all. No stored frame changes."""
    folder, database, record = writer.folder, writer.reader.database, writer.reader.record
    before = Before(
        (folder / layout.CONFIG).read_bytes(),
        {key: record.get(key) for key in ("extended", "inputs")},
        database.execute("SELECT * FROM points").fetchall(),
        database.execute("SELECT * FROM progress").fetchall(),
    )
    stored, relocate = writer.reader.points, extension.inputs.relocate
    text = description.config_text(extension.experiment, relocate).encode()
    extension.inputs.copy()
    earlier = record.get("extended") or []
    entry = {
        "time": timestamp(),
        "set": extension.settings,
        "planned_frames": [point.plan["frames"] for point in stored],
        "notes": stored[0].config.get("notes"),
    }
    digests = file_digests(folder) | (record.get("inputs") or {})
    values = {"extended": [*earlier, entry], "inputs": digests}
    _draft(folder, text)
    with database:
        set_entries(database, values | {"config_digest": digest(text)})
        for point, new in zip(stored, extension.experiment.points, strict=False):
            config, now = dict(point.config), new.config
            config |= {"frames": now.frames, "notes": now.notes}
            config["campaign"] = now.campaign.model_dump(mode="json")
            plan = point.plan
            if now.frames != plan["frames"]:
                longer = plan_document(extension.plans[point.index])
                plan = plan | {key: longer[key] for key in _OVER_ALL_FRAMES if key in plan}
            database.execute(
                "UPDATE points SET config = ?, plan = ? WHERE point = ?",
                (json.dumps(config), json.dumps(plan), point.index),
            )
        description.add_points(database, extension.plans[len(stored) :], relocate)
        for index, first in extension.repeat_from.items():
            _set_batches_aside(database, len(earlier), index, first)
    _adopt(writer)
    return before


def take_back(writer: RunWriter, before: Before) -> None:
    """Undo an extension under which nothing was stored."""
    database, number = writer.reader.database, len(before.record["extended"] or [])
    _draft(writer.folder, before.config_text)
    with database:
        set_entries(database, before.record | {"config_digest": digest(before.config_text)})
        for table, rows in (("points", before.points), ("progress", before.progress)):
            database.execute(f"DELETE FROM {table}")
            database.executemany(f"INSERT INTO {table} VALUES (?, ?, ?)", rows)
        query = "SELECT * FROM replaced_batches WHERE extension = ?"
        for _, *row in database.execute(query, (number,)).fetchall():
            database.execute(f"INSERT INTO batches VALUES ({', '.join('?' * len(row))})", row)
        database.execute("DELETE FROM replaced_batches WHERE extension = ?", (number,))
    _adopt(writer)


def finish_config(folder: Path, record: Mapping[str, Any]) -> None:
    """Put a draft of config.yaml in its place, if the database has committed to it."""
    with suppress(FileNotFoundError):
        if digest((folder / _DRAFT).read_bytes()) == record.get("config_digest"):
            (folder / _DRAFT).replace(folder / layout.CONFIG)


def _draft(folder: Path, text: bytes) -> None:
    with replacing(folder / _DRAFT) as draft:
        draft.write_bytes(text)


def _adopt(writer: RunWriter) -> None:
    writer.reread()
    finish_config(writer.folder, writer.reader.record)


def _set_batches_aside(database: sqlite3.Connection, number: int, point: int, first: int) -> None:
    which = "FROM batches WHERE point = ? AND first_frame >= ?"
    database.execute(f"INSERT INTO replaced_batches SELECT ?, * {which}", (number, point, first))
    database.execute(f"DELETE {which}", (point, first))
    if first:
        database.execute("UPDATE progress SET frames = ? WHERE point = ?", (first, point))
    else:
        database.execute("DELETE FROM progress WHERE point = ?", (point,))
