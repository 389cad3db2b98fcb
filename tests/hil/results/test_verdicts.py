"""Verdicts and marks: where the data cannot tell, and how often they are wrong."""

from contextlib import closing

import numpy as np
import pytest
from scipy import stats

import hil
from dsp.decisions import is_shown
from hil.cli import result_commands
from hil.results.comparisons.differences import Difference
from hil.results.watch.state import Watcher
from tests.hil.results import stored
from tests.hil.results.repeated import TIE, RepeatedRun, fading, jakes
from tests.support import SYMBOL, point_of

QUICK = {"frames": 2, "training.length": 3}
TWO = {"sweep.variants": {"a": {}, "b": {}}}


def only(*runs):
    (entry,) = hil.compare(*runs)["comparisons"]
    return entry


def leading_by(finished, errors, frames=400):
    """Point 1 gets a lead of so many standard errors."""
    noise = stats.zscore(np.random.default_rng(1).standard_normal(frames), ddof=1)
    stored.replace_energy(finished, 0, np.full(frames, 100))
    stored.replace_energy(finished, 1, 100 + noise + errors / np.sqrt(frames))
    stored.patch(finished, "plan", {"frames": frames})


def extension(frames, **settings):
    return {"set": settings, "planned_frames": [frames] * 2}


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["memory", "trace"])
def test_a_tie_on_a_slow_channel_seldom_gets_a_verdict(tmp_path, kind):
    channel, draw = {"channel.memory": 0.99}, fading(0.99)
    if kind == "trace":
        channel, draw = {"channel.file": tmp_path / "trace.npy"}, jakes(0.01)
        np.save(tmp_path / "trace.npy", draw(2000, np.random.default_rng(0)))
    runs, verdicts, held = 600, [], []
    with closing(RepeatedRun(tmp_path / "run", TIE | channel | {"frames": 2000}, draw)) as run:
        for _ in range(runs):
            run.draw()
            measured = run.look()
            verdicts.append(is_shown(Difference(*measured).of("energy")))
            energy = measured[0].mean("energy")
            held.append(abs(energy.mean - 252) < energy.half_width)
    tolerance = 3 * np.sqrt(0.05 * 0.95 / runs)
    assert np.mean(verdicts) == pytest.approx(0.05, abs=tolerance)
    assert np.mean(held) == pytest.approx(0.95, abs=tolerance)


@pytest.mark.slow
def test_a_channel_that_hardly_changed_gives_no_verdict_and_says_why(run, capsys):
    beams = {"sweep.beamformer": ["none", "optimal"], "channel.memory": 1, "frames": 640}
    finished = run(SYMBOL | QUICK | beams)
    entry = only(finished)
    assert (entry["verdict"], entry["energy"]["too_narrow_because"]) == ("undecided", "one_channel")
    assert "because the channel hardly changed" in entry["sentence"]
    result_commands.compare(finished.path)
    assert "undecided ?" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize(
    ("record", "planned", "look", "errors"),
    [
        ({}, 400, "planned", (1.95, 1.98)),
        ({"extended": [extension(400, notes="x")]}, 400, "planned", (1.95, 1.98)),
        ({"extended": [extension(200)]}, 400, "extended", (2.8, 2.85)),
        ({"extended": [extension(400, **{"campaign.precision": 1})]}, 400, "extended", (2.8, 2.85)),
        ({"extended": [extension(100), extension(200)]}, 400, "extended", (3.1, 3.2)),
        ({"status": "interrupted"}, 800, "early", (3.5, 3.7)),
        ({"extended": [extension(800)]}, 400, "early", (3.5, 3.7)),
    ],
)
def test_only_the_end_that_was_planned_gets_the_whole_risk(run, record, planned, look, errors):
    finished = run(QUICK | TWO)
    for lead, verdict in zip(errors, ("undecided", "higher"), strict=True):
        leading_by(finished, lead)
        stored.patch(finished, "plan", {"frames": planned})
        stored.note(finished, **record)
        entry = only(finished)
        assert (entry["look"], entry["verdict"]) == (look, verdict)
        assert (entry["energy"]["ci95"][0] > 0) == (verdict == "higher")
        assert any("widened" in text for text in entry["cautions"]) == (look != "planned")


@pytest.mark.slow
def test_an_undecided_run_says_what_a_new_run_and_an_extension_would_need(run):
    finished = run(QUICK | TWO)
    leading_by(finished, 1)
    entry = only(finished)
    for field, risk in (("frames_to_decide", 0.05), ("frames_to_decide_if_extended", 0.005)):
        frames = 400 * (stats.norm.isf(risk / 2) + stats.norm.ppf(0.8)) ** 2
        assert entry[field] == pytest.approx(frames, rel=0.002)
        assert f"{entry[field]:,}" in entry["sentence"]


@pytest.mark.slow
def test_a_real_extension_is_known_but_not_held_against_a_scheme_that_came_with_it(run):
    finished = run(SYMBOL | QUICK | TWO | {"frames": 64})
    hil.resume(finished.path, {"frames": 128, "sweep.variants.c": {}})
    looks = [entry["look"] for entry in hil.compare(finished)["comparisons"]]
    assert looks == ["extended", "planned", "planned"]


@pytest.mark.parametrize("backend", ["symbol", "loopback"])
def test_an_interval_from_few_frames_with_power_is_marked_and_gives_no_verdict(run, backend):
    schemes = {"sweep.power.scheme": ["constant", "cpa"], "channel.model": "static"}
    settings = {"bench.backend": backend, "frames": 10, "power.tracking": False}
    finished = run(QUICK | schemes | settings | {"link.noise_variance": 0.01})
    steady, sparse = finished.summary()["points"]
    assert (sparse["energy"]["ci95"], steady["energy"]["too_narrow"]) == ([0, 0], False)
    for name in ("energy", "dc_power_w", "sent_power_w", "efficiency"):
        assert sparse[name]["too_narrow_because"] == "few_with_power"
    entry = only(finished)
    assert entry["energy"]["ci95"][1] < 0
    assert (entry["verdict"], "sent with power" in entry["sentence"]) == ("undecided", True)
    page = Watcher(finished.path).look()
    assert page["points"][1]["energy"].endswith("?")
    assert "Too few frames ran, had power" in page["warnings"][0]


@pytest.mark.slow
def test_a_mean_that_a_few_frames_make_up_is_marked_and_ends_no_point(run):
    rare = {"harvester.model": "threshold", "link.received_power_dbm": -60}
    point = point_of(run(SYMBOL | QUICK | rare | {"frames": 1000}))
    assert (point["dc_power_w"]["mean"], point["energy"]["too_narrow"]) == (0, False)
    assert point["dc_power_w"]["too_narrow_because"] == "few_frames"
    sparse = {"power.scheme": "cpa", "power.peak": 400, "campaign.precision": 0.99, "frames": 6400}
    point = point_of(run(SYMBOL | QUICK | sparse))
    assert point["frames"] * (1 - point["outage"]) >= 10


@pytest.mark.slow
def test_a_precision_waits_for_enough_batches(run):
    slow = {"channel.memory": 0.5, "frames": 32_000, "campaign.precision": 0.5}
    assert point_of(run(SYMBOL | QUICK | slow))["frames"] in range(8000, 10_000)


@pytest.mark.parametrize(("lead", "unequal"), [(3, False), (-3, True)])
def test_a_contest_is_not_unequal_if_the_winner_sent_less(run, lead, unequal, capsys):
    finished = run(QUICK | TWO)
    leading_by(finished, lead)
    stored.execute(finished, "UPDATE frames SET radiated = 100 - 10 * point")
    entry = only(finished)
    assert (entry["radiated"]["differs"], entry["radiated"]["unequal"]) == (True, unequal)
    result_commands.compare(finished.path)
    text = capsys.readouterr().out
    assert ("0.90× !" in text, "Not an equal contest" in text) == (unequal, unequal)
    assert ("It also radiated less" if unequal else "Yet it radiated less") in text


@pytest.mark.slow
def test_runs_on_one_trace_are_paired_however_often_it_wraps(run, tmp_path):
    for name in ("trace.npy", "copy.npy"):
        np.save(tmp_path / name, fading(0.8)(320, np.random.default_rng(2)))
    settings = SYMBOL | {"channel.file": tmp_path / "trace.npy", "frames": 32_000}
    settings |= {"training.length": 6}
    first = run(settings)
    same = only(first, run(settings))
    assert (same["verdict"], same["energy"]["ci95"]) == ("equal", [0, 0])
    elsewhere = {"channel.file": tmp_path / "copy.npy", "seed": 5, "frames": 640}
    other = only(first, run(settings | elsewhere | {"training.length": 1}))
    assert (other["pairing"], other["verdict"]) == ("batch", "lower")
    assert other["energy"]["stderr"] < 0.5 * point_of(first)["energy"]["stderr"]

    # Earlier releases stored batches that each span the whole trace.
    stored.execute(first, "DELETE FROM batches WHERE first_frame BETWEEN 1 AND 999")
    stored.execute(first, "UPDATE batches SET frames = 1000 WHERE first_frame = 0")
    assert only(first, first)["verdict"] == "equal"
    assert only(first, run(settings))["pairing"] == "unpaired"


@pytest.mark.parametrize(("fades", "pairing"), [(True, "batch"), (False, "unpaired")])
def test_two_turns_on_radios_are_too_few_to_pair_as_blocks(run, fades, pairing):
    finished, rng = run(QUICK | TWO), np.random.default_rng(3)
    energy = rng.gamma(3, 80, 40) + rng.normal([[0], [20]], 10, (2, 40))
    for point in range(2):
        stored.replace_energy(finished, point, energy[point])
    turns = {"order": "interleaved", "block_frames": 20}
    stored.move_to_radios(finished, campaign=turns, bench={"emulate": {"fading": fades}})
    entry = only(finished)
    expected = np.sqrt(2 / 40) * (10 if fades else 80 * np.sqrt(3))
    assert entry["pairing"] == pairing
    assert entry["energy"]["stderr"] == pytest.approx(expected, rel=0.4)


@pytest.mark.slow
def test_the_foreseen_frames_decide_dynamic_against_fixed_four_times_in_five(run):
    settings = SYMBOL | {"sweep.training.length": ["optimal", "dynamic"]}
    (entry,) = hil.plan({}, settings)["comparisons"]
    repeats = 12
    finished = run(settings | {"frames": 32_000, "sweep.repeats": repeats})
    errors = [found["energy"]["stderr"] for found in finished.summary()["comparisons"]]
    variance = 32_000 * np.mean(np.square(errors))
    shift = entry["predicted"] * np.sqrt(entry["frames_to_decide"] / variance)
    # The variance has 372 degrees of freedom, which leaves the power a standard error of 0.03.
    assert stats.nct.sf(stats.t.ppf(0.975, 31), 31, shift) == pytest.approx(0.8, abs=0.07)
