"""On radios, the first release sent 6 dB less at another frequency. Results say so."""

import shutil
import sqlite3
from contextlib import closing

import pytest

import hil
from hil.cli.comparison_text import show_comparison
from hil.cli.summary_text import show_summary
from hil.results.report import page, snapshot
from hil.results.watch.state import Watcher
from hil.store.reader import read_run
from tests.hil.results import stored
from tests.support import ROOT

WORDS = "6 dB less"


def sample(name, tmp_path):
    return hil.open_run(shutil.copytree(ROOT / "tests" / "stored" / name, tmp_path / name))


def flags(run):
    with read_run(run.path) as reader:
        return [point.is_from_first_release for point in reader.points]


def about_the_release(entry):
    return [caution for caution in entry["cautions"] if WORDS in caution]


@pytest.fixture
def old(tmp_path):
    """Seven schemes on `loopback`, each interrupted by the first release after a few frames."""
    return sample("run-1-adapting", tmp_path)


def test_a_point_is_known_by_its_release_before_and_after_resuming(tmp_path, run):
    first = sample("run-1", tmp_path)
    assert flags(first) == [True, True]
    hil.resume(first, {"frames": 6})
    with closing(sqlite3.connect(first.path / "run.sqlite")) as database:
        assert database.execute("PRAGMA user_version").fetchone()[0] > 1
    assert flags(first) == [True, True]
    assert flags(sample("run-2", tmp_path)) == [False, False]
    assert flags(run({"frames": 1, "training.length": 3})) == [False]


def keep_the_loopback_point(run):
    stored.execute(run, "DELETE FROM points WHERE point = 0")
    for table in ("points", "frames"):
        stored.execute(run, f"UPDATE {table} SET point = 0")
    return run


@pytest.mark.parametrize("backend", ["iio", "emulator"])
def test_two_runs_on_radios_say_which_is_from_the_first_release(backend, tmp_path, run, capsys):
    first = keep_the_loopback_point(sample("run-1", tmp_path))
    later = run({"frames": 3})
    assert not about_the_release(hil.compare(first, later)["comparisons"][0]), "it is simulated"
    for each in (first, later):
        stored.move_to_radios(each, backend)
    for runs, name in (((first, later), "A"), ((later, first), "B")):
        found = hil.compare(*runs)
        (caution,) = about_the_release(found["comparisons"][0])
        assert f"3 of the 3 frames of {name} are from the first release" in caution
        show_comparison(found)
        assert caution in capsys.readouterr().out
    (caution,) = about_the_release(hil.compare(first, first)["comparisons"][0])
    assert caution.startswith("Both sides")
    assert not about_the_release(hil.compare(later, later)["comparisons"][0])


@pytest.mark.slow
def test_an_extended_run_says_everywhere_how_many_frames_are_old(old, capsys):
    before = [point["frames"] for point in old.summary()["points"]]
    hil.resume(old)
    stored.move_to_radios(old)
    summary = old.summary()
    assert [point["first_release_frames"] for point in summary["points"]] == before
    frames = summary["points"][0]["frames"]
    assert 0 < before[0] < frames

    entry = hil.compare(old)["comparisons"][0]
    assert f"{before[0]} of the {frames} frames of" in about_the_release(entry)[-1]
    mixed = f"{before[0]} of {frames} frames are from the first release"
    show_summary(summary, old.path)
    assert mixed in capsys.readouterr().out
    with read_run(old.path) as reader:
        assert mixed in page.render(snapshot.take(reader), [], has_files=False)
    assert any(WORDS in warning for warning in Watcher(old.path).look()["warnings"])
