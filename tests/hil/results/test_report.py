import base64
import os
import sqlite3
import subprocess
from contextlib import closing
from html.parser import HTMLParser

import numpy as np
import pytest

import hil
from hil import report
from hil.results import plotting
from hil.results.report import charts, origins, snapshot, sweep_charts
from hil.store.reader import read_run
from tests.dependencies import program
from tests.hil.results import stored
from tests.support import SYMBOL

QUICK = {"frames": 4, "training.length": 3}
MARKUP = "<script>document.title='ran'</script><b>{{7*7}} $\\x$ 天线"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def page_of(run):
    return Page(report(run.path).read_text(encoding="utf-8"))


def snapshot_of(run):
    with read_run(run.path) as reader:
        return snapshot.take(reader)


def figures_of(run):
    return {path.stem for path in (run.path / "figures").glob("*.pdf")}


def test_a_troubled_lab_run_shows_in_chromium_with_its_text_as_text(run, tmp_path):
    browser = program("chromium", "chromium-browser", "google-chrome")
    variants = {MARKUP: {}, "_lcpa": {"power.scheme": "lcpa"}}
    finished = run({"name": MARKUP, "frames": 30, "sweep.variants": variants})
    stored.move_to_radios(finished, bench={"emulate": {"fading": True}})
    stored.patch(
        finished,
        "plan",
        {
            "budget": 111.0,
            "abandon_below": [None, 0.1, 0.2],
            "power": {"curve": {"gain": [0, 2, 4], "power": [0, 1, 8]}},
        },
    )
    failure = "UPDATE frames SET status = 'timeout', detail = ?, power = 0 WHERE frame < 3"
    stored.execute(finished, failure, [(f"detail {MARKUP}",)])
    bench = {"radios": [{"serial": f"serial {MARKUP}"}]}
    stored.note(finished, status="failed", error=f"error {MARKUP}\udcff", benches=[bench])
    stored.note(finished, warnings=[f"warning {MARKUP}"], traceback=f"traceback {MARKUP}")

    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    flags += [f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom"]
    command = [browser, *flags, report(finished.path).as_uri()]
    page = Page(subprocess.run(command, capture_output=True, timeout=120).stdout.decode())

    assert "script" not in page.tags
    for place in ("detail", "serial", "error", "warning", "traceback"):
        assert f"{place} {MARKUP}" in page.text
    for words in ("6 of 60 frames failed", "The fading was emulated", "DC power is modelled"):
        assert words in page.text
    names = {"energy-variant", "course", "gain", "differences", "preamble", "power-rule"}
    assert figures_of(finished) == names | {"budget", "harvester", "timing", "failures"}
    embedded = {source for source in page.sources if not source.startswith("#")}
    assert embedded == {
        f"data:image/png;base64,{base64.b64encode(path.read_bytes()).decode()}"
        for path in (finished.path / "figures").glob("*.png")
    }


def test_a_symbol_grid_says_what_it_lacks(run):
    sweep = {"link.noise_variance": [0.1, 1, 10, 100], "link.antennas": [2, 3, 4, 5], "repeats": 2}
    finished = run(SYMBOL | QUICK | {"sweep": sweep})
    assert "stores no frames" in page_of(finished).text
    keys = {"energy-link-noise_variance", "energy-link-antennas", "energy-repeat", "energy-map"}
    assert keys <= figures_of(finished)
    assert not {"timing", "failures"} & figures_of(finished)


def test_a_sweeps_figure_has_the_pooled_frames_and_the_plan(run):
    settings = QUICK | {"sweep": {"link.noise_variance": [2, 0.5], "repeats": 2}}
    finished = run(settings)
    with plotting.style():
        axes = next(sweep_charts.against_keys(snapshot_of(finished))).figure.axes[0]
    energy = np.array([finished.frames(point)["energy"] for point in range(4)])
    theory = [point["predicted_energy"] for point in hil.plan({}, settings)["points"]]
    markers = np.array(axes.containers[0].lines[0].get_data(), float)
    np.testing.assert_allclose(markers, [[0.5, 2], [energy[2:].mean(), energy[:2].mean()]])
    np.testing.assert_allclose(axes.lines[0].get_ydata(), [theory[2], theory[0]])


@pytest.mark.parametrize(
    ("frames", "words"),
    [
        ([], "No frames are stored yet"),
        ([{"status": "no_sync", "power": 0.0}] * 3, "No frame has succeeded"),
    ],
)
def test_a_run_with_nothing_to_show_says_so(run, frames, words):
    finished = run(QUICK | {"sweep.training.length": [0, 3]})
    for point in range(2):
        stored.replace_frames(finished, point, frames)
    stored.note(finished, status="running")
    text = page_of(finished).text
    assert words in text
    assert "The run did not finish" in text


@pytest.mark.parametrize(
    ("backend", "source", "kind"),
    [
        ("loopback", "model", "modelled"),
        ("emulator", "meter", "emulated"),
        ("iio", "emulated", "emulated"),
        ("iio", "model", "modelled"),
        ("iio", "meter", "measured"),
    ],
)
def test_only_a_real_meter_on_real_radios_measures(run, backend, source, kind):
    finished = run(QUICK)
    stored.move_to_radios(finished, backend)
    stored.execute(finished, "UPDATE frames SET dc_source = ?", [(source,)])
    assert origins.dc_kind(snapshot_of(finished).results) == kind


def test_a_long_run_is_sampled_from_end_to_end(run):
    finished = run(QUICK)
    stored.replace_frames(finished, 0, [{"wpt_s": frame} for frame in range(12_000)])
    sampled = snapshot_of(finished).details[0].sample["wpt_s"]
    counts, _ = np.histogram(sampled, 4, (0, 12_000))
    assert counts == pytest.approx(snapshot.SAMPLE_FRAMES / 4, rel=0.1)


def test_the_writer_can_empty_its_log_while_a_report_is_drawn(run, monkeypatch):
    finished, blocked = run(QUICK), []

    def write_instead(*_):
        with closing(sqlite3.connect(finished.path / "run.sqlite", timeout=0)) as database:
            with database:
                database.execute("UPDATE frames SET energy = 1")
            blocked.append(database.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0])
        return []

    monkeypatch.setattr(charts, "draw_all", write_instead)
    report(finished.path)
    assert blocked == [0]


def test_a_folder_that_cannot_take_a_report_is_named(run, tmp_path):
    with pytest.raises(hil.InputError, match="is not a run folder"):
        report(tmp_path)
    folder = run(QUICK).path
    (folder / "figures").touch()
    with pytest.raises(hil.InputError, match=r"figures.*cannot be written"):
        report(folder)
