"""A modelled capacitor in whole runs: its numbers, its place in the frame, and its state."""

import numpy as np
import pytest

import hil
from hil.campaign import tasks
from tests.hil.campaign.support import assert_same_data, rows, stopped_after
from tests.hil.storage.support import FADING, LOAD, STEADY
from tests.support import EMULATOR, SYMBOL, planned, point_of

BOTH = pytest.mark.parametrize("backend", ["symbol", "loopback"])


@BOTH
def test_the_plan_and_the_summary_give_the_closed_forms(run, backend):
    """The run ends within a sleep, after 100 cycles of 1.65 s and 97.06 ms."""
    settings = STEADY | LOAD | {"bench.backend": backend, "frames": 182}
    for found in (planned(settings)["storage"], point_of(run(settings))["storage"]):
        figures = [found[name] for name in ("wake_s", "uptime", "longest_sleep_s")]
        assert figures == pytest.approx([7.65625, 1 / 18, 1.65], 0.005)
        assert found["wakes"] == 100


def test_a_leak_delays_the_wake_or_prevents_it(run):
    leaky = STEADY | LOAD | SYMBOL | {"frames": 100, "storage.leak_ohm": 1e6}
    for found in (planned(leaky), point_of(run(leaky))):
        assert found["storage"]["wake_s"] == pytest.approx(8.31011, 1e-5)
    weak = leaky | {"harvester.efficiency": 0.15}
    for found in (planned(weak), point_of(run(weak))):
        storage = found["storage"]
        assert (storage["wake_s"], storage["uptime"], storage["longest_sleep_s"]) == (None,) * 3
        assert storage["final_v"] == pytest.approx((3 * (1 - np.exp(-2))) ** 0.5, 1e-5)
        assert any("never reaches storage.wake_v" in note for note in found["notes"])


@BOTH
def test_a_point_ends_at_the_voltage_and_gives_the_time(run, backend):
    """CV²/2P is 22.5 s, in the 23rd frame. Its batch on `symbol` has 31."""
    settings = STEADY | {"bench.backend": backend, "frames": 1000, "campaign.until_v": 3}
    finished = run(settings)
    point = point_of(finished)
    assert (point["frames"], point["until"]["ending"]) == (23, "reached")
    assert point["until"]["time_s"] == pytest.approx(22.5, 1e-3)
    assert planned(settings)["storage"]["until_s"] == pytest.approx(22.5)
    assert point["dc_power_w"]["mean"] == pytest.approx(20e-6, 1e-3)
    assert (point["storage"]["wakes"], point["storage"]["uptime"]) == (0, None)
    assert point_of(hil.resume(finished, {"frames": 2000}))["frames"] == 23


@BOTH
def test_a_point_that_runs_out_of_frames_says_so_and_can_go_on(run, backend):
    finished = run(STEADY | {"bench.backend": backend, "frames": 10, "campaign.until_v": 3})
    point = point_of(finished)
    assert (point["until"]["ending"], point["until"]["time_s"]) == ("out_of_frames", None)
    assert any("ran out of frames at 2 V" in text for text in point["cautions"])
    assert any("needs 23 frames" in note for note in point["notes"])
    until = point_of(hil.resume(finished, {"frames": 100}))["until"]
    assert until["time_s"] == pytest.approx(22.5, 1e-3)


@BOTH
def test_training_is_silent_and_comes_first(run, backend):
    """0.5 V takes 0.625 s of beam: the last 0.6 s of one frame, and 0.025 s of the next."""
    trained = {"beamformer": "optimal", "training.length": 4, "link.noise_variance": 1e-4}
    settings = STEADY | trained | {"bench.backend": backend, "campaign.until_v": 0.5}
    assert point_of(run(settings))["until"]["time_s"] == pytest.approx(1.425, 1e-3)


def test_failed_frames_give_nothing_and_an_unread_beam_gets_the_mean(run):
    faults = {"bench.faults": {"lost": 0.2, "stalled_meter": 0.2}, "frames": 40}
    finished = run({"storage.capacitance_f": 1e-6, "training.length": 2} | faults)
    frames, point = finished.frames(), point_of(finished)
    gained_j = np.diff(frames["storage_v"] ** 2, prepend=0) * 1e-6 / 2
    unread, failed = np.isnan(frames["dc_energy_j"]), frames["status"] != "ok"
    assert unread.sum() == point["storage"]["unread_frames"] > 2 < failed.sum()
    np.testing.assert_allclose(gained_j[~unread], frames["dc_energy_j"][~unread], atol=1e-15)
    last = np.flatnonzero(unread)[-1]
    earlier = ~unread & (np.arange(40) < last)
    mean_w = frames["dc_energy_j"][earlier].sum() / frames["wpt_s"][earlier].sum()
    assert gained_j[last] == pytest.approx(mean_w * frames["wpt_s"][last])
    assert point["storage"]["elapsed_s"] == pytest.approx(frames["elapsed_s"].sum())
    assert any("beams had no reading" in text for text in point["cautions"])


def test_a_sleep_that_has_not_ended_counts_and_is_marked(run):
    """Nothing arrives, and 360 µW take the capacitor from 2 V to 1.55 V in 0.222 s."""
    dark = {"link.received_power_dbm": -200, "storage.start_v": 2, "frames": 10}
    storage = point_of(run(STEADY | LOAD | SYMBOL | dark))["storage"]
    assert (storage["wake_s"], storage["longest_sleep_goes_on"]) == (0, True)
    assert storage["longest_sleep_s"] == pytest.approx(10 - 0.221875)
    assert storage["uptime_ci95"] is None


def assert_same_charge(folder, other):
    assert_same_data(folder, other)
    assert rows(folder, "voltages") == rows(other, "voltages") != []


@BOTH
@pytest.mark.slow
def test_resuming_changes_nothing(run, tmp_path, backend):
    settings = FADING | {"bench.backend": backend}
    resumed = hil.resume(stopped_after(13, settings, tmp_path / "stopped"))
    assert_same_charge(resumed.path, run(settings).path)
    assert point_of(resumed)["storage"]["wakes"] > 20


@pytest.mark.parametrize(("backend", "frames"), [("symbol", 65), ("symbol", 700), ("loopback", 31)])
@pytest.mark.slow
def test_an_extended_run_equals_one_that_was_planned_so_long(run, backend, frames):
    settings = FADING | {"bench.backend": backend, "frames": frames}
    extended = hil.resume(run(settings), {"frames": frames + 2})
    assert_same_charge(extended.path, run(settings | {"frames": frames + 2}).path)


@pytest.mark.slow
def test_taking_turns_changes_nothing(run):
    sweep = FADING | {"frames": 30, "sweep.repeats": 2}
    turns = run(sweep | {"campaign.order": "shuffled", "campaign.block_frames": 7})
    assert_same_charge(turns.path, run(sweep).path)


@pytest.mark.slow
def test_workers_change_nothing(run, tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(tasks, "_TASK_S", 0)  # a task for each batch
    sweep = FADING | {"frames": 300, "sweep.bench.backend": ["symbol", "loopback"]}
    sweep |= {"sweep.campaign.until_v": [None, 2.1]}
    shared = hil.run({}, tmp_path / "shared", sweep, workers=2)
    assert_same_charge(shared.path, run(sweep).path)
    assert 1 < shared.summary()["points"][3]["frames"] < 300


def test_on_radios_the_capacitor_gets_the_joules_of_a_beam_that_is_held(libiio, run):
    held = {"beamformer": "none", "channel.model": "static", "storage.capacitance_f": 1e-6}
    frames = run(EMULATOR | held | {"frames": 12}).frames()
    stored_j = frames["storage_v"][-1] ** 2 * 1e-6 / 2
    assert stored_j == pytest.approx(frames["dc_energy_j"].sum(), 0.02)


CAPACITOR = {"storage.capacitance_f": 1e-4}
METER = EMULATOR | {"bench.slot_s": 0.01, "bench.meter": {"model": "capacitor", "capacitance_f": 1}}


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"storage.wake_v": 2}, "storage.wake_v: needs storage.capacitance_f"),
        (CAPACITOR | {"storage.load_w": 1e-3}, "storage.load_w: needs storage.wake_v and"),
        (CAPACITOR | {"storage.sleep_v": 1}, "storage.sleep_v: needs storage.wake_v"),
        (CAPACITOR | LOAD | {"storage.sleep_v": 1.75}, "storage.sleep_v: must be below"),
        ({"storage.capacitance_f": "100 uF"}, "must be a plain number"),
        (CAPACITOR | {"storage.start_v": 3, "campaign.until_v": 3}, "above storage.start_v"),
        ({"campaign.until_v": 3}, "campaign.until_v: needs a capacitor"),
        (METER | SYMBOL | {"campaign.until_v": 3}, "symbol backend reads no meter"),
        (METER | {"campaign.until_v": 11}, "beyond the meter's range"),
        (METER | {"campaign": {"until_v": 3, "order": "shuffled"}}, "must be sequential"),
    ],
)
def test_settings_without_a_meaning_are_refused(settings, words):
    with pytest.raises(hil.InputError, match=words):
        hil.plan({}, settings)


def test_a_target_that_the_load_prevents_gets_a_note():
    notes = planned(STEADY | LOAD | {"campaign.until_v": 3})["notes"]
    assert any("never reaches campaign.until_v (3 V), since its load" in note for note in notes)


def test_a_capacitor_that_the_survey_would_fill_gets_a_warning():
    small = METER | {"link.received_power_dbm": -10, "campaign.until_v": 3}
    for farads, is_warned in ((1e-6, True), (1e-3, False)):
        notes = planned(small | {"bench.meter.capacitance_f": farads})["notes"]
        assert any("the survey reaches that" in note for note in notes) == is_warned
