"""What Windows does differently, as far as any system can show it."""

import signal
from enum import IntEnum
from pathlib import PurePosixPath, PureWindowsPath

import pytest

from hil.store.journal import sqlite_uri


def test_a_run_asks_for_no_handler_of_a_console_event(run, monkeypatch):
    """Windows lists CTRL_C_EVENT, which is 0, among its signals."""
    numbers = {"CTRL_C_EVENT": 0} | dict(signal.Signals.__members__)
    monkeypatch.setattr(signal, "Signals", IntEnum("Signals", numbers))
    assert run({"frames": 1}).summary()["status"] == "complete"


@pytest.mark.parametrize(
    ("path", "uri"),
    [
        (PurePosixPath("/data/50% #1?/run.sqlite"), "file:///data/50%25%20%231%3F/run.sqlite"),
        (PureWindowsPath(r"C:\runs\run.sqlite"), "file:///C:/runs/run.sqlite"),
        (PureWindowsPath(r"\\nas\lab\run.sqlite"), "file:////nas/lab/run.sqlite"),
    ],
)
def test_a_database_uri_has_no_host(path, uri):
    """SQLite takes no authority but an empty one and localhost."""
    assert sqlite_uri(path) == uri
