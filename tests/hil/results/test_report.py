import base64
import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import hil
from hil import report
from hil.results import plotting
from hil.results.report import chart, charts, origins, page, point_charts, snapshot, sweep_charts
from hil.results.report.series import Mark, pool_repeats
from hil.store.reader import read_run
from tests.hil.own.test_policies import Matched
from tests.hil.results import browser, stored
from tests.hil.results.browser import MARKUP, Page
from tests.support import SYMBOL

QUICK = {"frames": 4, "training.length": 3}


def page_of(run):
    """The page without its figures, which take most of a report's time."""
    return Page(page.render(snapshot_of(run), [], has_files=False))


def charts_of(run, draw=charts._charts):
    with plotting.style():
        return {chart.name: chart for chart in draw(snapshot_of(run))}


def snapshot_of(run):
    with read_run(run.path) as reader:
        return snapshot.take(reader)


def figures_of(run):
    return {path.stem for path in (run.path / "figures").glob("*.pdf")}


@pytest.mark.slow
def test_a_troubled_lab_run_shows_in_chromium_with_its_text_as_text(run, tmp_path):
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

    stored.patch(finished, "config", {"notes": f"notes {MARKUP}"})
    shown = Page(browser.dump(report(finished.path).as_uri(), tmp_path))

    assert "script" not in shown.tags
    for place in ("detail", "serial", "error", "warning", "traceback", "notes"):
        assert f"{place} {MARKUP}" in shown.text
    for words in ("6 of 60 frames failed", "The fading was emulated", "DC power is modelled"):
        assert words in shown.text
    names = {"energy-variant", "efficiency-variant", "course", "gain", "differences", "preamble"}
    assert figures_of(finished) == names | {
        "power-rule",
        "budget",
        "harvester",
        "timing",
        "failures",
    }
    embedded = {source for source in shown.sources if not source.startswith("#")}
    assert embedded == {
        f"data:image/png;base64,{base64.b64encode(path.read_bytes()).decode()}"
        for path in (finished.path / "figures").glob("*.png")
    }


def test_a_symbol_grid_says_what_it_lacks(run):
    sweep = {"link.noise_variance": [0.1, 1, 10, 100], "link.antennas": [2, 3, 4, 5], "repeats": 2}
    finished = run(SYMBOL | QUICK | {"sweep": sweep})
    assert "stores no frames" in page_of(finished).text
    keys = {"energy-link-noise_variance", "energy-link-antennas", "energy-repeat", "energy-map"}
    drawn = charts_of(finished)
    assert keys <= drawn.keys()
    assert not {"timing", "failures"} & drawn.keys()
    figure = drawn["energy-map"].figure
    with plotting.style():
        chart.stack(figure)
        plotting.png(figure)
    upper, lower = (axes.get_position() for axes in figure.axes[:2])
    assert (upper.y0 > lower.y1, figure.get_figwidth()) == (True, chart.PHONE_INCHES)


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
    assert "preamble" in charts_of(finished)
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


def test_out_writes_one_file_and_nothing_in_the_run(run, tmp_path, monkeypatch):
    folder = run(QUICK).path
    monkeypatch.setattr(charts, "_charts", point_charts.preamble)
    before = sorted(folder.rglob("*"))
    written = Page(report(folder, out=tmp_path / "sent" / "a.html").read_text("utf-8"))
    assert sorted(folder.rglob("*")) == before
    assert [path.name for path in (tmp_path / "sent").iterdir()] == ["a.html"]
    assert {"img", "source"} <= written.tags
    assert "figures/" not in written.text
    for out, words in ((folder / "config.yaml", "is part of a run"), (tmp_path, "is a folder")):
        with pytest.raises(hil.InputError, match=words):
            report(folder, out)


def test_the_report_opens_with_the_winner_and_what_qualifies_it(run):
    finished = run(QUICK | {"sweep.variants": {"low": {}, "best": {}, "near": {}}})
    noise = np.random.default_rng(1).normal(size=(3, 200))
    noise -= noise.mean(axis=1, keepdims=True)

    def plant(point, energy, radiated=100.0, elapsed_s=1.0):
        same = {"radiated": radiated, "elapsed_s": elapsed_s, "sent_j": 1.0}
        values = energy + noise[point]
        frames = [same | {"energy": x, "dc_power_w": x, "dc_energy_j": x} for x in values]
        stored.replace_frames(finished, point, frames)
        text = page_of(finished).text
        return text[text.index("Started") : text.index("Simulated:")]

    plant(0, 50), plant(1, 110)
    assert "best gives the most energy, 10.0 % more than near.\n" in plant(2, 100)
    assert "corrected for all 3 pairs" in plant(2, 100)
    assert "But the winner radiated 2 times as much" in plant(2, 100, radiated=50.0)
    assert "Per elapsed second, near does best" in plant(2, 100, elapsed_s=0.5)
    assert "No clear winner: best and near cannot be told apart" in plant(2, 109.95)


def test_a_custom_policy_is_shown_without_a_theory(run):
    finished = run(QUICK | {"sweep.link.noise_variance": [1, 2]})
    theory = f"{finished.summary()['points'][0]['predicted_energy']:.1f}"
    assert all(words in page_of(finished).text for words in (theory, "Agreement"))
    stored.patch(finished, "config", {"policy": {"file": "inputs/own.py"}})
    stored.patch(finished, "plan", {"prediction_applies": None})  # as an earlier release stored it
    assert not any(words in page_of(finished).text for words in (theory, "Agreement"))
    (drawn,) = charts_of(finished, sweep_charts.against_keys).values()
    assert np.isnan(drawn.figure.axes[0].lines[0].get_ydata()).all()


def test_a_policy_that_was_an_object_is_called_custom_and_not_by_the_unused_scheme(tmp_path):
    assert "custom" in page_of(hil.run({}, tmp_path, QUICK, policy=Matched())).text


def test_a_harvesters_curve_is_dashed_beyond_its_table(run, tmp_path):
    (tmp_path / "curve.csv").write_text("input_dbm,output_uw\n-20,1\n-10,30\n0,400\n")
    finished = run(SYMBOL | QUICK | {"harvester.file": tmp_path / "curve.csv"})
    lines = charts_of(finished, point_charts.harvester)["harvester"].figure.axes[0].lines
    solid, below, above = lines[:3]
    assert [line.get_linestyle() for line in lines[:3]] == ["-", "--", "--"]
    np.testing.assert_allclose(solid.get_xydata()[[0, -1]], [[-20, 1], [0, 400]], atol=1e-9)
    assert (below.get_xdata()[-1], above.get_xdata()[0]) == pytest.approx((-20, 0), abs=1e-9)


def test_markers_of_equal_results_stand_apart(run):
    sweep = {"link.noise_variance": [1, 2], "variants": {"a": {}, "b": {}, "c": {}}}
    drawn = charts_of(run(SYMBOL | QUICK | {"sweep": sweep}), sweep_charts.against_keys)
    figure = drawn["energy-link-noise_variance"].figure
    markers = [container.lines[0] for container in figure.axes[0].containers]
    places = np.concatenate([m.get_transform().transform(m.get_xydata()) for m in markers])
    assert len(places) == 6
    assert pdist(places).min() > markers[0].get_markersize() * figure.dpi / 72


def test_repeats_of_a_trace_do_not_narrow_a_figures_interval():
    marks = [Mark({"repeat": number}, 10.0, 2.0, None, 50) for number in range(4)]
    assert pool_repeats(marks)[0].half == pytest.approx(1)
    assert pool_repeats([replace(mark, replayed=True) for mark in marks])[0].half == 2
