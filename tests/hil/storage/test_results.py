"""A modelled device in comparisons, the export, the report, the live page and the terminal."""

import csv

import numpy as np
import pytest

import hil
from hil.cli.storage_text import show_storage, show_storage_differences, show_storage_plan
from hil.results.report import storage_charts
from hil.results.report.page import render
from hil.results.report.snapshot import take
from hil.results.watch.state import Watcher
from hil.store.reader import read_run
from tests.hil.results.browser import Page
from tests.hil.storage.support import FADING, LOAD, STEADY
from tests.support import ROOT, SYMBOL, assert_mean, point_of

pytestmark = pytest.mark.slow
CONTEST = FADING | SYMBOL | {"frames": 2000, "sweep.beamformer": ["none", "optimal"]}


def compared(finished):
    (entry,) = hil.compare(finished)["comparisons"]
    return entry


def test_the_difference_in_uptime_is_that_of_the_energy_balance(run):
    """Without a leak, the load uses all that is harvested."""
    entry = compared(run(CONTEST | {"storage.leak_ohm": None, "storage.load_w": 1e-2}))
    uptime, power = entry["storage"]["uptime"], entry["dc_power_w"]
    assert uptime["mean"] == pytest.approx(power["mean"] / 1e-2, 0.01)
    assert uptime["stderr"] == pytest.approx(power["stderr"] / 1e-2, 0.3)
    assert (entry["storage"]["verdict"], entry["storage"]["doubt"]) == ("higher", None)


@pytest.mark.parametrize(
    ("settings", "doubt"),
    [
        ({"storage.wake_v": 900}, "never woke"),
        ({"frames": 6, "bench.slot_s": 1, "storage.load_w": 1e-2}, "so few frames"),
        ({"storage.capacitance_f": 0.02}, "20 wakes"),
        ({"channel.memory": 0.999, "storage.load_w": 1e-2}, "too slowly"),
        ({"storage.load_w": 140e-6, "storage.leak_ohm": None, "storage.sleep_v": 1.749}, "slowly"),
        ({"bench": {"backend": "loopback", "slot_s": 0.01, "faults": {"stalled_meter": 0.2}},
          "frames": 60, "storage.load_w": 1e-2}, "no reading"),
    ],
)  # fmt: skip
def test_an_uptime_without_a_sound_interval_gets_no_verdict(run, settings, doubt):
    entry = compared(run(CONTEST | settings))
    assert entry["storage"]["verdict"] == "undecided"
    assert doubt in entry["storage"]["doubt"]
    assert any(doubt in caution for caution in entry["cautions"])


def test_the_uptimes_interval_holds_its_truth(run):
    """Rayleigh fading gives 20 µW on average, all of which a load of 360 µW uses."""
    fading = {"channel.model": "rayleigh", "frames": 1000, "sweep.repeats": 60}
    points = run(STEADY | LOAD | SYMBOL | fading).summary()["points"]
    assert_mean([point["storage"]["uptime"] for point in points], 1 / 18)
    low, high = np.array([point["storage"]["uptime_ci95"] for point in points]).T
    assert np.sum((low < 1 / 18) & (high > 1 / 18)) >= 53
    assert_mean((high - low) / 2, 2.04 / 18 / 1000**0.5, errors=6, wide_because="an interval")


def test_every_output_gives_the_closed_forms(run, tmp_path, capsys):
    settings = STEADY | LOAD | SYMBOL | {"frames": 3000}
    finished = run(settings)
    with hil.export(finished, tmp_path / "points.csv").open(encoding="utf-8") as file:
        (row,) = csv.DictReader(file)
    exported = [float(row[f"storage_{name}"]) for name in ("wake_s", "uptime", "longest_sleep_s")]
    assert exported == pytest.approx([7.65625, 1 / 18, 1.65], 1e-3)
    live = Watcher(finished.path).look()["storage"]
    assert {"7.656 s", "1.65 s"} <= set(live["rows"][0])
    (curve,) = live["curves"]
    assert (curve["source"], curve["time_s"][-1]) == ("modelled", 3000)
    assert [edge[-1] for edge in curve["range"]] == [1.75, 1.55]
    show_storage([point_of(finished)])
    assert "modelled" in (printed := capsys.readouterr().out)
    show_storage_plan(hil.plan({}, settings)["points"])
    foreseen = capsys.readouterr().out
    for figure in ("7.656 s", "5.5", "1.65 s"):
        assert figure in printed
        assert foreseen.count(figure) == 2  # at a steady power, and in the trial


def test_a_voltage_that_no_harvester_reaches_gets_a_caution(run):
    cautions = point_of(run(STEADY | SYMBOL | {"frames": 250}))["cautions"]
    assert any("rose to 10 V" in text for text in cautions)


def test_the_example_charges_to_three_volts_and_draws_it(tmp_path):
    finished = hil.run(ROOT / "configs/charge.yaml", tmp_path, SYMBOL)
    plain, beam = (point["until"]["time_s"] for point in finished.summary()["points"])
    assert compared(finished)["storage"]["until_s"] == beam - plain < 0
    with read_run(finished.path) as reader:
        snapshot = take(reader)
    text = Page(render(snapshot, [], has_files=False)).text
    assert "time to 3 V (modelled)" in text
    assert f"{beam:.4g} s" in text
    (chart,) = storage_charts.voltage(snapshot)
    (axes,) = chart.figure.axes
    assert (chart.name, axes.get_ylabel()) == ("voltage", "Capacitor voltage (V), modelled")
    times, volts = axes.lines[0].get_data()
    assert (times[0], volts[0]) == (0, 0)
    assert np.interp(plain, times, volts) == pytest.approx(3, 0.002)


def test_the_example_ranks_uptime_against_mean_power(tmp_path, capsys):
    example = ROOT / "configs/uptime.yaml"
    finished = hil.run(example, tmp_path)
    entry = compared(finished)
    assert (entry["verdict"], entry["storage"]["verdict"]) == ("higher", "lower")
    assert any("awake for less of the time" in text for text in entry["cautions"])
    with read_run(finished.path) as reader:
        assert take(reader).finding.headline.endswith("By the device's uptime, constant does best")
    show_storage_differences([entry])
    assert "lower" in capsys.readouterr().out
    manual = (ROOT / "docs/storage.md").read_text("utf-8")
    for point, plan in zip(finished.summary()["points"], hil.plan(example)["points"], strict=True):
        uptime = point["storage"]["uptime"]
        assert plan["storage"]["trial"]["uptime"] == pytest.approx(uptime, 0.02)
        assert f"| {point['dc_power_w']['mean'] * 1e6:.0f} µW | {uptime * 100:.0f} % |" in manual


def test_a_point_that_has_ended_is_not_said_to_make_up_its_budget(run):
    tracked = {"power.scheme": "cpa", "power.tracking": True, "channel.memory": 0.99}
    ended = {"frames": 5000, "storage.leak_ohm": None, "campaign.until_v": 1}
    point = point_of(run(FADING | SYMBOL | tracked | ended))
    assert point["until"]["ending"] == "reached"
    (caution,) = (text for text in point["cautions"] if "budget" in text)
    assert caution.endswith("frame 5,000 to make that up, but campaign.until_v ended the point")
