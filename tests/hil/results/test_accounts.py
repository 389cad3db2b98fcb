"""What a point's summary says beside its means: the account on air, and how far to trust them."""

import sys
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from scipy import signal

from hil.cli import terminal
from hil.cli.summary_text import show_summary
from hil.results.summary import energy_interval
from hil.store import layout
from hil.store.reader import read_run
from tests.hil.results import stored
from tests.support import SYMBOL, point_of

QUICK = {"frames": 2, "training.length": 3}
GOOD = {"elapsed_s": 2.0, "sent_j": 10.0, "dc_energy_j": 1.0, "energy": 6.0, "dc_power_w": 3.0}
UNREAD = GOOD | {"dc_energy_j": None, "energy": None, "dc_power_w": None}
FAILED = {"status": "timeout", "power": 0.0, "elapsed_s": 4.0, "sent_j": 5.0}
FIELDS = ("elapsed_s", "sent_j", "dc_j", "dc_power_w", "efficiency")


def text_of(run, capsys):
    show_summary(run.summary(), run.path)
    return capsys.readouterr().out


@pytest.mark.parametrize(
    ("frames", "expected", "words"),
    [
        ([GOOD, GOOD, FAILED], [8, 25, 2, 2 / 8, 2 / 25], "250 ±"),
        ([GOOD, UNREAD, GOOD], [6, 30, 2, 2 / 4, 2 / 20], "are of the 2 frames that were read"),
        ([UNREAD, FAILED], [6, 15, None, None, None], "1 bad meter readings"),
        ([{"dc_energy_j": 7.0}, GOOD, GOOD], [4, 20, 2, 0.5, 0.1], "covers 2 of 3 frames"),
        ([GOOD | {"dc_energy_j": 30.0}], [2, 10, 30, 15, 3], "300 % (not physical)"),
    ],
)
def test_on_air_is_over_the_frames_that_have_each_value(run, capsys, frames, expected, words):
    finished = run(QUICK)
    stored.replace_frames(finished, 0, frames)
    assert [point_of(finished)["on_air"][name] for name in FIELDS] == pytest.approx(expected)
    assert words in text_of(finished, capsys)


def test_on_air_is_null_on_symbol_and_without_its_columns(run, capsys):
    assert point_of(run(SYMBOL | QUICK))["on_air"] is None
    finished = run(QUICK)
    stored.replace_energy(finished, 0, [1, 2])
    assert point_of(finished)["on_air"] is point_of(finished)["received_dbm"] is None
    assert "On air" not in text_of(finished, capsys)


def test_the_received_level_is_the_mean_power_of_the_beams(run, capsys):
    finished = run(QUICK)
    levels = [{"received_dbm": -30.0}, {"received_dbm": -20.0}, {"received_dbm": -90, "power": 0}]
    stored.replace_frames(finished, 0, [*levels, FAILED])
    assert point_of(finished)["received_dbm"] == pytest.approx(10 * np.log10(0.011 / 2))
    assert "-22.60" in text_of(finished, capsys)


def test_the_good_frames_stand_beside_the_mean(run, capsys):
    finished = run(QUICK)
    stored.replace_frames(finished, 0, [GOOD, FAILED, GOOD | {"energy": 10.0}, FAILED])
    point = point_of(finished)
    assert (point["energy"]["mean"], point["good_frames"]["energy"]["mean"]) == (4, 8)
    # Student's t with one degree is 12.7, and the standard error of 6 and 10 is 2.
    assert "2 good frames alone have the energy 8 ± 25" in text_of(finished, capsys)


def test_plus_minus_is_half_of_the_interval_in_the_table_too(run, capsys):
    finished = run(QUICK)
    stored.replace_energy(finished, 0, [98, 102])
    text = text_of(finished, capsys)
    assert "100 ± 25" in text
    assert "what theory gives without beamforming" in text


@pytest.fixture
def trace(tmp_path):
    """Settings for 320 frames of a channel that fades slowly."""
    noise = np.random.default_rng(2).standard_normal((320, 3, 2)) @ [1, 1j]
    np.save(tmp_path / "trace.npy", signal.lfilter([1], [1, -0.9], noise, axis=0))
    return {"channel.file": tmp_path / "trace.npy", "training.length": 6}


def test_replays_of_a_trace_do_not_narrow_the_interval_on_symbol(run, trace, capsys):
    once, often = (run(SYMBOL | trace | {"frames": 320 * passes}) for passes in (1, 32))
    # Each comes from at least 8 batches, so each is off by up to 1/√14.
    ratio = point_of(often)["energy"]["stderr"] / point_of(once)["energy"]["stderr"]
    assert ratio == pytest.approx(1, abs=2 / np.sqrt(14))
    assert point_of(often)["trace"] == {"frames": 320, "passes": 32}
    assert "wrapped" not in text_of(once, capsys)
    assert "320 frames wrapped, and was played 32.0 times" in text_of(often, capsys)
    (often.path / "inputs" / "trace.npy").unlink()
    assert "trace cannot be read" in text_of(often, capsys)


def test_replays_narrow_neither_a_mean_nor_a_difference_of_frames(run, trace):
    finished, found = run(trace | {"frames": 1, "sweep.variants": {"a": {}, "b": {}}}), []
    energy = np.random.default_rng(3).exponential(100, (2, 320))
    for passes in (1, 8):
        for point in range(2):
            stored.replace_energy(finished, point, np.tile(energy[point], passes))
        summary = finished.summary()
        found.append([summary[part][0]["energy"]["stderr"] for part in ("points", "comparisons")])
    assert found[1] == pytest.approx(found[0])


def test_a_stated_memory_that_is_too_long_is_flagged_and_ends_no_point(run, capsys):
    finished = run(QUICK)
    stored.replace_energy(finished, 0, np.random.default_rng(4).normal(100, 1, 640))
    for memory, too_narrow in ((0.5, False), (0.999, True)):
        stored.patch(finished, "config", {"channel": {"memory": memory}})
        energy = point_of(finished)["energy"]
        assert (energy["method"], energy["too_narrow"]) == ("batch_means", too_narrow)
        assert ("changes too slowly" in text_of(finished, capsys)) == too_narrow
        with read_run(finished.path) as reader:
            assert (energy_interval(reader, reader.points[0]) is None) == too_narrow


def test_a_live_summary_has_the_total_and_the_time_left(run, capsys):
    finished = run(QUICK)
    stored.patch(finished, "plan", {"frames": 1000})
    stored.replace_frames(finished, 0, [GOOD] * 100)
    began = datetime.now(UTC) - timedelta(hours=1)
    stored.note(finished, status="running", started=began.isoformat())
    assert finished.summary()["progress"]["seconds_left"] is None  # its process is dead
    with layout.writer_lock(finished.path):
        assert "100 of 1,000 frames, about 9 h left" in text_of(finished, capsys)
        stored.note(finished, resumed=[began.isoformat()], frames_at_resume=50)
        assert "about 18 h left" in text_of(finished, capsys)
        stored.move_to_radios(finished)
        assert finished.summary()["progress"]["seconds_left"] == 900 * GOOD["elapsed_s"]


def test_control_characters_reach_neither_stream(run, capsys, monkeypatch):
    name = "a\x1b]0;title\x07\x9b2J\r\u202eb"
    finished = run(SYMBOL | QUICK | {"name": name, "sweep.variants": {name: {}, "c": {}}})
    for stream in ("stdout", "stderr"):
        monkeypatch.setattr(sys, stream, getattr(sys, stream))
    terminal.guard_streams()
    show_summary(finished.summary(), finished.path)
    print(name)
    print(name, file=sys.stderr)
    for text in capsys.readouterr():
        assert text.replace("\n", "").isprintable()
        assert r"a\x1b]0;title\x07\x9b2J\r\u202eb" in text
