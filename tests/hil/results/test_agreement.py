"""Every output gives the same means and intervals, while a run goes on and once it has finished."""

import csv
import sqlite3

import numpy as np
import pytest
from scipy import signal, stats

import hil
from hil.cli.summary_text import show_summary
from hil.common.formatting import air_power, half_width, number, with_interval
from hil.results import plotting
from hil.results.report import point_charts, snapshot, sweep_charts, tables
from hil.results.summary import energy_interval
from hil.results.watch.state import Watcher
from hil.store.reader import read_run
from tests.hil.results import stored
from tests.support import SYMBOL, point_of

QUICK = {"frames": 2, "training.length": 3}
TWO_SEEDS = {"training.length": 3, "sweep.variants": {"a": {}, "b": {"seed": 2}}}
"""On channels of their own the points are unpaired, so a comparison is made of their own means."""
SIZES = {"loopback": {"frames": 75}, "symbol": SYMBOL | {"frames": 7500}}
KINDS = {
    "independent": {},
    "correlated": {"channel.memory": 0.8},
    "trace": {"channel.file": "trace.npy"},
    "failed frames": {"bench.faults.malformed": 0.15},
}


def check_the_page(state, points):
    for row, curve, point in zip(state["points"], state["curves"], points, strict=True):
        assert row["energy"] == with_interval(point["energy"])
        assert row["dc_power"] == with_interval(point["dc_power_w"], "W")
        assert row["on_air"] == air_power(point["on_air"])
        assert row["radiated"] == number(point["radiated"])
        assert row["failed"] == str(point["failed_frames"])
        for name in ("energy", "dc_power_w"):
            _, mean, interval = curve[name]["so_far"][-1]
            assert [mean, *interval] == pytest.approx([point[name]["mean"], *point[name]["ci95"]])


def check_the_report(taken, points):
    for cells, point in zip(tables.results(taken).rows, points, strict=True):
        assert with_interval(point["energy"]) in cells
        assert with_interval(point["dc_power_w"], "W") in cells
    with plotting.style():
        (course,) = point_charts.course(taken)
        (against_variant,) = sweep_charts.against_keys(taken)
    bands = course.figure.axes[1].collections
    (bars,) = against_variant.figure.axes[0].collections
    for band, bar, point in zip(bands, bars.get_segments(), points, strict=True):
        frames, energy = band.get_paths()[0].vertices.T
        at_the_end = energy[frames == point["frames"]]
        assert [at_the_end.min(), at_the_end.max()] == pytest.approx(point["energy"]["ci95"])
        assert list(bar[:, 0]) == pytest.approx(point["energy"]["ci95"])


def check_the_export(path, points):
    with path.open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    for index, point in enumerate(points):
        own = [row for row in rows if row["point"] == str(index)]
        energy = np.mean([float(row["energy"]) for row in own])
        assert energy == pytest.approx(point["energy"]["mean"])
        if point["backend"] == "symbol":
            interval = [float(own[0][f"energy_ci95_{end}"]) for end in ("low", "high")]
            assert interval == pytest.approx(point["energy"]["ci95"])


def check_the_comparison(entry, points):
    first, second = (point["energy"] for point in points)
    assert entry["energy"]["mean"] == pytest.approx(second["mean"] - first["mean"])
    if entry["pairing"] == "unpaired":
        stderr = np.hypot(first["stderr"], second["stderr"])
        assert entry["energy"]["stderr"] == pytest.approx(stderr)


def check_every_output(run, watcher, capsys):
    summary = run.summary()
    points = summary["points"]
    show_summary(summary, run.path)
    text = capsys.readouterr().out
    assert all(with_interval(point["energy"]) in text for point in points)
    check_the_page(watcher.look(), points)
    check_the_page(Watcher(run.path).look(), points)
    check_the_export(hil.export(run.path, run.path.parent / "table.csv"), points)
    with read_run(run.path) as reader:
        check_the_report(snapshot.take(reader), points)
        for stored_point, point in zip(reader.points, points, strict=True):
            energy = point["energy"]
            expected = None if energy["too_narrow"] else (energy["mean"], half_width(energy))
            assert energy_interval(reader, stored_point) == pytest.approx(expected)
    (entry,) = hil.compare(run.path)["comparisons"]
    assert entry == summary["comparisons"][0]
    return entry, points


@pytest.mark.parametrize(
    ("backend", "kind"),
    [(b, kind) for b in SIZES for kind in KINDS if (b, kind) != ("symbol", "failed frames")],
)
@pytest.mark.slow
def test_every_output_agrees(backend, kind, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    noise = np.random.default_rng(2).standard_normal((45, 3, 2)) @ [1, 1j]
    np.save("trace.npy", signal.lfilter([1], [1, -0.5], noise, axis=0))
    folder = tmp_path / "run"
    watcher = Watcher(folder)

    def look_and_stop_early(done, total):
        if done % 25 == 0:
            watcher.look()
        if done > 0.8 * total:
            raise KeyboardInterrupt

    settings = TWO_SEEDS | SIZES[backend] | KINDS[kind] | {"campaign.order": "sequential"}
    with pytest.raises(KeyboardInterrupt):
        hil.run({}, folder, settings, progress=look_and_stop_early)
    _, unfinished = check_every_output(hil.open_run(folder), watcher, capsys)
    entry, finished = check_every_output(hil.resume(folder), watcher, capsys)

    assert 0 < unfinished[1]["frames"] < finished[1]["frames"] == SIZES[backend]["frames"]
    check_the_comparison(entry, finished)
    is_batched = finished[0]["energy"]["method"] == "batch_means"
    assert is_batched == (kind in ("correlated", "trace"))
    assert (finished[0]["failed_frames"] > 0) == (kind == "failed frames")


def test_the_good_frames_and_the_account_on_air_get_the_points_kind_of_interval(run):
    finished = run(QUICK)
    energy = np.random.default_rng(5).exponential(250, 2000)
    air = {"elapsed_s": 2.0, "sent_j": 4.0}
    frames = [air | {"energy": x, "dc_energy_j": x} for x in energy]
    frames[:4] = [air | {"status": "no_sync", "power": 0.0}] * 4
    energy[:4] = 0
    stored.replace_frames(finished, 0, frames)
    point = point_of(finished)

    def students(values):
        return pytest.approx(list(stats.ttest_1samp(values, 0).confidence_interval()))

    assert point["energy"]["ci95"] == students(energy)
    assert point["good_frames"]["energy"]["ci95"] == students(energy[4:])
    assert point["good_frames"]["energy"]["method"] == "independent"
    assert point["on_air"]["dc_power_ci95_w"] == students(energy / 2)
    assert point["on_air"]["efficiency_ci95"] == students(energy / 4)


def test_the_mean_length_and_its_histogram_leave_out_a_frame_that_failed_after_training(run):
    finished = run(QUICK)
    frames = [{"slots": 2}, {"slots": 4}, {"slots": 9, "status": "device", "power": 0.0}]
    stored.replace_frames(finished, 0, frames)
    assert point_of(finished)["mean_slots"] == 3
    assert Watcher(finished.path).look()["shown"]["lengths"] == [0, 0, 1, 0, 1]


def test_a_difference_on_air_gets_the_interval_of_the_other_differences(run):
    finished = run({"frames": 2, "sweep.training.length": [2, 6]})
    rng = np.random.default_rng(6)
    shared = rng.exponential(250, 300)
    energies = [shared + rng.normal(mean, 20, 300) for mean in (0, 30)]
    for point, (energy, elapsed_s) in enumerate(zip(energies, (2.0, 2.5), strict=True)):
        air = {"elapsed_s": elapsed_s, "sent_j": 4.0}
        frames = [air | {"energy": x, "dc_energy_j": x} for x in energy]
        stored.replace_frames(finished, point, frames)
    (entry,) = finished.summary()["comparisons"]

    def students(first, second):
        return pytest.approx(list(stats.ttest_rel(second, first).confidence_interval()))

    assert entry["energy"]["ci95"] == students(*energies)
    assert entry["on_air"]["dc_power_w"]["ci95"] == students(energies[0] / 2, energies[1] / 2.5)
    assert entry["on_air"]["efficiency"]["ci95"] == students(energies[0] / 4, energies[1] / 4)


def test_the_page_follows_correlated_frames_without_reading_them_all_again(run, monkeypatch):
    finished = run(QUICK)
    stored.move_to_radios(finished)
    energy = 100 + signal.lfilter([1], [1, -0.9], np.random.default_rng(1).standard_normal(9010))
    stored.replace_energy(finished, 0, energy[:9000])
    connect, steps = sqlite3.connect, []

    def counting_connect(*arguments, **options):
        database = connect(*arguments, **options)
        database.set_progress_handler(lambda: steps.append(1), 100)
        return database

    def work_of_a_look(watcher):
        steps.clear()
        with monkeypatch.context() as patch:
            patch.setattr(sqlite3, "connect", counting_connect)
            return watcher.look(), len(steps)

    watcher = Watcher(finished.path)
    _, at_first = work_of_a_look(watcher)
    stored.replace_energy(finished, 0, energy)
    state, later = work_of_a_look(watcher)
    assert 0 < later < at_first / 20
    check_the_page(state, finished.summary()["points"])
