"""The files of a run folder, and the tables of its database."""

import sqlite3
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from hil.common.errors import InputError
from hil.devices.safety import notes

FORMAT_VERSION = 3
APPLICATION_ID = 0x57505448  # "WPTH"

DATABASE = "run.sqlite"
LOG, INDEX = f"{DATABASE}-wal", f"{DATABASE}-shm"
COUNT = "run.count"
CONFIG = "config.yaml"
INPUTS = "inputs"
CAPTURES = "captures"
LOCK = "run.lock"

VECTOR_COLUMNS = ("estimate", "weights")
FRAME_COLUMNS = [
    *("point", "frame", "status", "detail", "slots", "power", "energy", "radiated"),
    *("dc_power_w", "dc_energy_j", "dc_source", "rf_power_w"),
    *("snr_db", "carrier_offset_hz", "clipped", "captures"),
    *("meter_power_w", "meter_window_s", "meter_samples", "meter_overload", "meter_problem"),
    *("start_s", "arm_s", "training_s", "steer_s", "wpt_s", "overrun_s"),
    *("meter_drift_w", "rf_drift_w", "elapsed_s", "sent_j", "received_dbm"),
    *("meter_v", "storage_v"),
    *VECTOR_COLUMNS,
]
"""The fields of a `FrameRecord` and its `Reception`, in the order in which users get them."""
VECTOR_TYPE = "<c16"
QUANTITIES = ("energy", "slots", "radiated", "dc_power_w")
"""The fields of `Totals` that have moments, in their order."""

FIRST_TABLES = f"""
CREATE TABLE run (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE points (
    point INTEGER PRIMARY KEY, config TEXT NOT NULL, plan TEXT NOT NULL
);
CREATE TABLE frames (
    point INTEGER NOT NULL REFERENCES points, frame INTEGER NOT NULL,
    status TEXT NOT NULL, detail TEXT, slots INTEGER, power REAL NOT NULL,
    energy REAL, radiated REAL NOT NULL, dc_power_w REAL, dc_energy_j REAL, dc_source TEXT,
    rf_power_w REAL, snr_db REAL, carrier_offset_hz REAL, clipped INTEGER NOT NULL,
    captures INTEGER, meter_power_w REAL, meter_window_s REAL, meter_samples INTEGER,
    meter_overload INTEGER NOT NULL, meter_problem TEXT,
    start_s REAL NOT NULL, arm_s REAL NOT NULL, training_s REAL NOT NULL,
    steer_s REAL NOT NULL, wpt_s REAL NOT NULL, estimate BLOB, weights BLOB,
    PRIMARY KEY (point, frame)
) WITHOUT ROWID;
CREATE TABLE batches (
    point INTEGER NOT NULL REFERENCES points, first_frame INTEGER NOT NULL,
    frames INTEGER NOT NULL, idle INTEGER NOT NULL,
    {", ".join(f"{name}_total REAL NOT NULL, {name}_squares REAL NOT NULL" for name in QUANTITIES)},
    PRIMARY KEY (point, first_frame)
) WITHOUT ROWID;
CREATE TABLE progress (
    point INTEGER PRIMARY KEY REFERENCES points, frames INTEGER NOT NULL, state TEXT NOT NULL
);
CREATE TABLE captures (
    point INTEGER NOT NULL REFERENCES points, frame INTEGER NOT NULL,
    sample_start INTEGER NOT NULL, sample_count INTEGER NOT NULL, request TEXT NOT NULL,
    PRIMARY KEY (point, frame)
) WITHOUT ROWID;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = 1;
"""
"""Format 1. A new run starts from it and is migrated, so that it is laid out as a resumed one."""

VOLTAGE_COLUMNS = {
    "point": "INTEGER",
    "frame": "INTEGER",
    **dict.fromkeys(("time_s", "meter_v", "storage_v", "lowest_v", "highest_v", "awake_s"), "REAL"),
}
"""A point's number, and the fields of a `VoltageRow`."""
OPTIONAL_TABLES = {"voltages": VOLTAGE_COLUMNS}
"""Tables that a run may lack, with their columns' types. Each is indexed by point and frame.

They have no primary key, so that a column can be added which tells the rows of a frame apart.
"""


def check_format(database: sqlite3.Connection, folder: Path) -> None:
    """Refuse a database that is not a run, or that this release would misread."""
    if database.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
        raise InputError(f"{folder / DATABASE}: is not a wpt-hil run")
    if (version := database.execute("PRAGMA user_version").fetchone()[0]) > FORMAT_VERSION:
        raise InputError(
            f"{folder}: has run format {version}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade wpt-hil"
        )


def belongs_to_run(path: Path) -> bool:
    """Whether writing to `path` would damage a run."""
    path = path.resolve()
    for folder in path.parents:
        if (folder / DATABASE).is_file():
            name = path.relative_to(folder).parts[0].lower()
            is_note = name.startswith(notes.PREFIX) and name.endswith(".json")
            is_fixed = name in (CONFIG, INPUTS, CAPTURES, LOCK, COUNT)
            return is_fixed or is_note or name.startswith(DATABASE)
    return False


def writer_lock(folder: Path) -> BaseFileLock:
    """The lock that a run's writer holds. The operating system frees it when its holder dies."""
    return FileLock(folder / LOCK, thread_local=False)


def has_writer(folder: Path) -> bool:
    if not (folder / LOCK).exists():
        return False
    try:
        # Another reader may hold the lock for an instant, to ask the same question.
        with writer_lock(folder).acquire(timeout=0.1, poll_interval=0.01):
            return False
    except Timeout:
        return True
    except OSError:  # a read-only copy
        return False
