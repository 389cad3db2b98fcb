import json

import numpy as np
import pytest
from scipy import stats

import hil
from hil.campaign.planning import plan_points
from hil.cli import result_commands
from hil.cli.comparison_text import show_forecast
from hil.config.load import load
from hil.results.comparisons import forecast
from tests.hil.results import stored
from tests.support import ROOT, SYMBOL

QUICK = {"frames": 2, "training.length": 3}
SAME = {"sweep.variants": {"a": {}, "b": {}, "c": {}}}
PAPER = {"sweep.variants": {"fixed": {"training.length": "optimal"}, "dynamic": {}}}
Z = stats.norm.ppf


def test_all_pairs_get_corrected_intervals_and_a_verdict(run, capsys):
    finished, rng = run(QUICK | SAME), np.random.default_rng(1)
    energy = rng.exponential(100, 400) + rng.normal([[0], [0.02], [5]], 1, (3, 400))
    for point in range(3):
        stored.replace_energy(finished, point, energy[point])
    found = hil.compare(finished.path)["comparisons"]
    pairs = [(entry["point"], entry["baseline"], entry["verdict"]) for entry in found]
    assert pairs == [(1, 0, "undecided"), (2, 0, "higher"), (2, 1, "higher")]
    for entry in found:
        test = stats.ttest_rel(energy[entry["point"]], energy[entry["baseline"]])
        assert entry["energy"]["ci95"] == pytest.approx(
            list(test.confidence_interval(1 - 0.05 / 3))
        )
    # The plans are the same, so the observed difference counts.
    differences = energy[1] - energy[0]
    frames = (Z(1 - 0.025 / 3) + Z(0.8)) ** 2 * differences.var(ddof=1) / differences.mean() ** 2
    assert found[0]["frames_to_decide"] == pytest.approx(frames, abs=4)
    assert found[0]["frames_to_decide_from"] == "observed"
    assert found[0].keys() == finished.summary()["comparisons"][0].keys()

    result_commands.compare(finished.path, baseline="c")
    text = capsys.readouterr().out
    assert "a gives less energy than c" in text
    assert "all 2 hold at once" in text
    result_commands.compare(finished.path, as_json=True)
    assert json.loads(capsys.readouterr().out)["comparisons"] == found


def test_what_cannot_be_compared_is_refused_with_the_choices(run):
    one, three = run(SYMBOL | QUICK).path, run(SYMBOL | QUICK | SAME).path
    other = run(SYMBOL | QUICK | {"sweep.link.antennas": [4, 5]}).path
    for arguments, baseline, words in (
        ([one], None, "has one scheme"),
        ([three], "d", 'Choose one of "a", "b", "c"'),
        ([one, three], "a", "is for one run"),
        ([three, other], None, "has no point with the swept values"),
    ):
        with pytest.raises(hil.InputError, match=words):
            hil.compare(*arguments, baseline=baseline)


def test_a_value_set_by_hand_is_a_condition_and_a_baseline_may_be_a_value(run):
    finished = run(SYMBOL | QUICK | {"sweep": {"repeats": 2, "training.length": [2, 4]}})
    renamed = "UPDATE points SET plan = replace(plan, '\"repeat\"', '\"manual.distance_m\"')"
    stored.execute(finished, renamed)
    found = hil.compare(finished.path, baseline="4")["comparisons"]
    assert [entry["baseline_scheme"] for entry in found] == [{"training.length": 4}] * 2
    assert "at manual.distance_m=1" in found[1]["sentence"]


@pytest.mark.parametrize(("radiated", "unequal"), [(102.9, False), (103.1, True), (96.9, True)])
def test_radiated_energies_over_3_percent_apart_are_flagged(run, radiated, unequal, capsys):
    finished = run(QUICK | PAPER)
    for point, sent in enumerate((100.0, radiated)):
        stored.replace_frames(finished, point, [{"energy": 5.0, "radiated": sent}] * 3)
    (entry,) = finished.summary()["comparisons"]
    assert (entry["radiated"]["unequal"], entry["verdict"]) == (unequal, "equal")
    result_commands.summary(finished.path)
    assert ("Not an equal contest" in capsys.readouterr().out) == unequal


@pytest.mark.parametrize(("elapsed_s", "disagree"), [(1.2, False), (2.0, True)])
def test_a_comparison_says_when_the_accounts_disagree_in_sign(run, elapsed_s, disagree):
    finished = run(QUICK | PAPER)
    for point, (gain, time) in enumerate(((1.0, 1.0), (1.5, elapsed_s))):
        frame = dict.fromkeys(("energy", "dc_power_w", "dc_energy_j"), gain)
        stored.replace_frames(finished, point, [frame | {"elapsed_s": time, "sent_j": time}] * 4)
    (entry,) = hil.compare(finished.path)["comparisons"]
    assert entry["on_air"]["dc_power_w"]["mean"] == pytest.approx(1.5 / elapsed_s - 1)
    assert entry["accounts_disagree"] == disagree
    assert any("disagree in sign" in text for text in entry["cautions"]) == disagree


@pytest.mark.parametrize(("lead", "verdict"), [(10, "undecided"), (100, "higher")])
def test_a_drifting_bench_decides_only_a_difference_far_beyond_its_drift(run, lead, verdict):
    finished = run(QUICK | PAPER)
    stored.move_to_radios(finished)
    stored.replace_energy(finished, 0, np.linspace(100, 110, 320))
    stored.replace_energy(finished, 1, np.linspace(100, 110, 320) + lead)
    (entry,) = hil.compare(finished.path)["comparisons"]
    assert (entry["energy"]["ci95"][0] > 0, entry["verdict"]) == (True, verdict)
    assert "too narrow" in entry["cautions"][0]


def test_a_curved_harvester_is_judged_by_dc_power_and_a_custom_policy_by_what_it_gave(run):
    finished = run(SYMBOL | PAPER | {"frames": 640, "harvester.model": "threshold"})
    (entry,) = hil.compare(finished.path)["comparisons"]
    assert (entry["judged_by"], entry["frames_to_decide_from"]) == ("dc_power_w", "predicted")
    stored.patch(finished, "plan", {"prediction_applies": False})
    (entry,) = hil.compare(finished.path)["comparisons"]
    assert (entry["prediction_applies"], entry["frames_to_decide_from"]) == (False, "observed")


def test_two_runs_are_matched_by_their_values_and_list_what_differs(run, capsys):
    settings = SYMBOL | {"frames": 3200, "training.length": 3}
    first = run(settings | {"sweep.link.antennas": [2, 3, 4]})
    second = run(settings | {"sweep.link.antennas": [5, 3, 2], "link.noise_variance": 2})
    found = hil.compare(first.path, second.path)
    assert [(entry["point"], entry["baseline"]) for entry in found["comparisons"]] == [
        (1, 1),
        (2, 0),
    ]
    assert found["unmatched"] == [[{"link.antennas": 4}], [{"link.antennas": 5}]]
    changed = {"key": "link.noise_variance", "first": 1, "second": 2, "points": [1, 2]}
    assert found["settings"] == [changed]
    for entry, m in zip(found["comparisons"], (3, 2), strict=True):
        # Theorem 2: the gain after k slots is 1 + (m - 1)·k/(k + mσ²).
        expected = m * 39 * (m - 1) * (3 / (3 + 2 * m) - 3 / (3 + m))
        assert abs(entry["energy"]["mean"] - expected) < 4 * entry["energy"]["stderr"]
        assert (entry["pairing"], entry["verdict"]) == ("batch", "lower")
    result_commands.compare(first.path, second.path)
    assert "Only in B: link.antennas=5" in capsys.readouterr().out
    (entry,) = hil.compare(first.path, run(settings).path)["comparisons"]
    assert (entry["baseline"], entry["verdict"]) == (1, "equal")


def test_two_days_on_radios_differ_in_their_level_and_their_files(run, tmp_path):
    runs, rng = [], np.random.default_rng(2)
    for level, output in ((-30, 400), (-50, 300)):
        (tmp_path / "curve.csv").write_text(f"input_dbm,output_uw\n-20,1\n-10,30\n0,{output}\n")
        runs.append(run(QUICK | {"harvester.file": tmp_path / "curve.csv"}))
        stored.move_to_radios(runs[-1])
        frames = [{"energy": 9.0, "received_dbm": x} for x in rng.normal(level, 1, 320)]
        stored.replace_frames(runs[-1], 0, frames)
    found = hil.compare(runs[0].path, runs[1].path)
    (entry,) = found["comparisons"]
    assert entry["received_db"]["mean"] == pytest.approx(-20, abs=4 * np.sqrt(2 / 320))
    assert entry["received_db"]["stderr"] == pytest.approx(np.sqrt(2 / 320), rel=3 / np.sqrt(30))
    assert "Without a calibration" in entry["cautions"][0]
    assert "received level of B differs" in entry["cautions"][1]
    assert [setting["key"] for setting in found["settings"]] == ["harvester.file"]


def foreseen(settings, config=None):
    return forecast.forecast(plan_points(load(config or {}, settings)))


def test_the_foreseen_frames_show_the_difference_four_times_in_five(run):
    settings = SYMBOL | {"sweep.variants": {"a": {"training.length": 2}, "b": {}}}
    (entry,) = foreseen(settings)
    frames, repeats = entry["frames_to_decide"], 200
    finished = run(settings | {"frames": frames * repeats})
    # A run of 1/200 of the length has √200 times the error.
    (found,) = finished.summary()["comparisons"]
    ratio = abs(entry["predicted"]) / (found["energy"]["stderr"] * np.sqrt(repeats))
    assert ratio == pytest.approx(Z(0.975) + Z(0.8), rel=3 / np.sqrt(2 * 31))


def test_a_plan_says_that_its_precision_ends_it_too_soon(capsys):
    settings = SYMBOL | PAPER | {"frames": 50_000}
    show_forecast(foreseen(settings))
    assert "The run can show each of 1" in capsys.readouterr().out
    (entry,) = found = foreseen(settings | {"campaign.precision": 0.04})
    assert entry["predicted"] == pytest.approx(255.18 - 252, abs=0.02)
    assert (entry["decidable"], entry["frames"] < 2000) == (False, True)
    show_forecast(found)
    assert "Remove campaign.precision" in capsys.readouterr().out


def test_radios_that_do_not_take_turns_need_more_frames_and_a_real_path_has_no_forecast():
    campaign = ROOT / "configs" / "pluto_campaign.yaml"
    turns, apart = (
        max(entry["frames_to_decide"] for entry in foreseen({"campaign.order": order}, campaign))
        for order in ("shuffled", "sequential")
    )
    assert apart > 5 * turns
    assert foreseen({"bench.emulate.fading": False}, campaign) == []


def test_a_large_sweep_is_sampled_and_says_so(monkeypatch, capsys):
    monkeypatch.setattr(forecast, "MOST_TRIALS", 6)
    sweep = {"seed": list(range(20)), "training.length": [2, 3]}
    found = foreseen(SYMBOL | {"sweep": sweep})
    assert [entry["parameters"]["seed"] for entry in found] == [0, 10, 19]
    show_forecast(found)
    assert "3 of the 20 pairs" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize("name", ["campaign", "beyond_the_paper", "pluto_campaign"])
def test_the_shipped_campaigns_can_answer_their_question(name):
    found = foreseen({}, ROOT / "configs" / f"{name}.yaml")
    assert len(found) == found[0]["family"]
    assert all(entry["decidable"] for entry in found)
