"""Frames reach the disk, and RF stops when they no longer can."""

import shutil
import sqlite3

import numpy as np
import pytest

import hil
from hil.loop.records import FrameRecord
from hil.store.writer import RunWriter
from tests.dependencies import posix_only
from tests.hil.own.test_radios import BENCH, CableRadio, both
from tests.support import EMULATOR, QUIET_CABLES


class Counting(CableRadio):
    emulated, waveforms = False, 0

    def transmit(self, waveform):
        self.waveforms += 1
        super().transmit(waveform)


@pytest.mark.wall_clock
@pytest.mark.parametrize(("is_measured", "least"), [(True, 2), (False, 1)])
def test_each_measured_frame_is_synced_to_the_disk(tmp_path, monkeypatch, is_measured, least):
    """SQLite numbers its levels: 0 is off, 1 survives a killed process, and 2 a power cut."""
    add, levels = RunWriter.add, []

    def noting(writer, *steps):
        levels.append(writer.reader.database.execute("PRAGMA synchronous").fetchone()[0])
        add(writer, *steps)

    monkeypatch.setattr(RunWriter, "add", noting)
    radios, settings = (both(Counting()), BENCH) if is_measured else ({}, {"frames": 3})
    hil.run({}, tmp_path, settings, **radios)
    hil.resume(tmp_path, {"frames": 4}, **radios)
    assert len(levels) == 4
    assert min(levels) >= least


@posix_only
@pytest.mark.wall_clock
@pytest.mark.parametrize("fate", ["deleted", "moved", "replaced"])
def test_a_folder_that_is_gone_stops_rf_within_a_frame_and_its_frames_are_saved(
    tmp_path, fate, caplog
):
    def take_away(done, total):
        if done == 2:
            out.rename(tmp_path / "moved") if fate == "moved" else shutil.rmtree(out)
            if fate == "replaced":
                hil.run({"frames": 1}, out)
            sent.append(radio.waveforms)

    out, radio, sent = tmp_path / "out", Counting(), []
    with pytest.raises(hil.RunError, match="was deleted or moved while the run wrote") as failure:
        hil.run({}, out, BENCH | {"frames": 99}, progress=take_away, **both(radio))
    assert (radio.waveforms - sent[0], radio.sent) == (2, None)  # one training, and one beam
    assert "disk" not in str(failure.value) + caplog.text
    (rescued,) = tmp_path.glob("out-rescued-*")
    assert str(rescued) in str(failure.value)
    assert hil.open_run(rescued).frames()["status"].tolist() == ["ok"] * 3
    if fate == "moved":
        resumed = hil.resume(tmp_path / "moved", {"frames": 4}, **both(radio))
        assert resumed.summary()["rf"] == {"state": "off", "warnings": []}
        assert len(resumed.frames()["frame"]) == 4
    elif fate == "replaced":
        assert hil.open_run(out).summary()["status"] == "complete"
    else:
        assert not out.exists()


def test_a_full_disk_ends_a_beam_that_is_held_from_frame_to_frame(libiio, tmp_path, monkeypatch):
    def fail(*_):
        seen.append(emulator.radiated_w)
        raise sqlite3.OperationalError("database or disk is full")

    seen = []
    monkeypatch.setattr(RunWriter, "add", fail)
    with hil.emulate({}, EMULATOR) as emulator:
        settings = QUIET_CABLES | {"bench": emulator.bench, "training.length": 0}
        with pytest.raises(hil.RunError, match="disk is full"):
            hil.run({}, tmp_path, settings)
        assert [watts > 1e-6 for watts in (*seen, emulator.radiated_w)] == [True, False]


class NumpyMeter:
    def measure(self, window_s):
        watts = np.float32(0.25e-6)
        return hil.Reading(watts, window_s, np.int64(1), overload=watts > 1, rf_power_w=4 * watts)


def test_a_meters_numpy_values_are_stored_as_numbers(libiio, tmp_path):
    settings = EMULATOR | QUIET_CABLES | {"frames": 2, "bench.slot_s": 0.005}
    frames = hil.run({}, tmp_path / "run", settings, meter=NumpyMeter()).frames()
    assert frames["meter_overload"].tolist() == [False, False]
    assert frames["meter_power_w"] == pytest.approx(0.25e-6)


def test_numpy_values_in_a_record_are_stored_as_numbers(run, monkeypatch):
    rows = FrameRecord.rows
    planted = {"clipped": np.False_, "steer_s": np.float32(0.5)}
    monkeypatch.setattr(FrameRecord, "rows", lambda record: [rows(record)[0] | planted])
    frames = run({"frames": 1}).frames()
    assert (frames["clipped"][0], frames["steer_s"][0]) == (False, 0.5)
