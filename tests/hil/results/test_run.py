"""Every call that takes a run's folder takes a `Run`."""

import json
from urllib.request import ProxyHandler, build_opener

import pytest

import hil
from hil.results.report import charts

TWO_SCHEMES = {"frames": 3, "training.length": 3, "sweep.beamformer": ["none", "optimal"]}


@pytest.fixture
def finished(run):
    return run(TWO_SCHEMES | {"name": "taken", "bench.capture_iq": True})


def test_compare_takes_runs_for_both_arguments(finished, run):
    other = run(TWO_SCHEMES | {"seed": 2})
    assert hil.compare(finished) == hil.compare(finished.path)
    found = hil.compare(finished, other)
    assert [entry["folder"] for entry in found["runs"]] == [str(finished.path), str(other.path)]


def test_open_run_export_and_replay_take_a_run(finished, tmp_path):
    assert hil.open_run(finished).path == finished.path
    assert len(hil.export(finished, tmp_path / "table.csv").read_text().splitlines()) == 1 + 6
    assert hil.replay(finished)[-1].summary()["identical"] == 3


def test_report_takes_a_run(finished, monkeypatch):
    monkeypatch.setattr(charts, "_charts", lambda snapshot: [])  # they take most of its time
    assert hil.report(finished) == finished.path / "report.html"
    assert "<h1>taken</h1>" in (finished.path / "report.html").read_text("utf-8")


def test_watch_takes_a_run(finished):
    direct = build_opener(ProxyHandler({}))
    with hil.watch(finished) as address, direct.open(f"{address}state", timeout=60) as answer:
        assert json.load(answer)["name"] == "taken"


def test_resume_takes_a_run(finished):
    assert len(hil.resume(finished, {"frames": 5}).frames(1)["frame"]) == 5


def test_off_takes_a_run(finished):
    assert hil.off(finished) == "", "a simulated run has nothing to turn off"
