"""What a user states is either used or refused. Nothing takes its place without a word."""

import numpy as np
import pytest

import hil
from tests.support import EMULATOR, ROOT, SYMBOL, assert_same_frames, write_config

FILE = {"file": str(ROOT / "configs/policies/cautious.py"), "class": "Cautious"}
FILE["options"] = {"least_gain": 0}
PAPER = {"beamformer": "optimal"}


class FirstAntenna:
    def steer(self, frame, slots, estimate):
        return [1, 0, 0]


class Meter:
    def measure(self, window_s):
        return hil.Reading(1e-6, window_s)


def with_variants(**variants):
    return {"frames": 4, "training": {"length": 3}, "sweep": {"variants": variants}}


def test_an_object_serves_only_the_variant_that_names_it_also_after_a_resume(tmp_path):
    config = with_variants(mine={"policy.class": "FirstAntenna"}, paper={}, also=PAPER)
    config["sweep"]["variants"]["file"] = {"policy": FILE}
    hil.run(config, tmp_path / "all", policy=FirstAntenna())
    run = hil.resume(tmp_path / "all", {"frames": 6}, policy=FirstAntenna())
    built_in = hil.run(with_variants(a={}, b={}, c={}), tmp_path / "built-in", {"frames": 6})
    np.testing.assert_array_equal(np.abs(run.frames(0)["weights"]), [[1, 0, 0]] * 6)
    for point in (1, 2):
        assert_same_frames(run.frames(point), built_in.frames(point))
    np.testing.assert_allclose(run.frames(3)["power"], 2)


@pytest.mark.parametrize(
    "sweep",
    [
        {"variants": {"mine": {}, "paper": PAPER}},
        {"variants": {"mine": {}, "paper": {"power": {"scheme": "constant"}}}},
        {"variants": {"mine": {}, "paper": {}}},
        {"variants": {"mine": {}, "none": {"beamformer": "none"}}},
        {"variants": {"mine": {}, "joint": {"power.scheme": "joint"}}},
        {"beamformer": ["optimal"]},
    ],
)
def test_a_policy_that_would_replace_a_scheme_is_refused_with_the_cure(tmp_path, sweep):
    with pytest.raises(hil.InputError, match="in a variant of its own"):
        hil.run({"sweep": sweep}, tmp_path / "out", policy=FirstAntenna())
    with pytest.raises(hil.InputError, match="in a variant of its own"):
        hil.plan({"sweep": sweep, "policy": FILE})
    assert not (tmp_path / "out").exists()


def test_a_resume_adds_no_such_variant_and_set_gives_no_such_scheme(tmp_path):
    hil.run(with_variants(mine={}) | {"policy": FILE}, tmp_path)
    with pytest.raises(hil.InputError, match="the policy Cautious picks the beam"):
        hil.resume(tmp_path, {"sweep.variants.paper": PAPER})
    with pytest.raises(hil.InputError, match="--set beamformer=optimal: beamformer: would not"):
        hil.plan({"policy": FILE}, ["beamformer=optimal"])


def test_what_worked_with_a_policy_still_does():
    config = with_variants(mine={}, longer={"training.length": 6}, paper={"policy": None} | PAPER)
    points = hil.plan(config | PAPER, SYMBOL, policy=FirstAntenna())["points"]
    assert [point["mean_slots"] for point in points] == [3, 6, 3]


def test_a_length_that_the_policy_replaces_is_refused_or_noted():
    with pytest.raises(hil.InputError, match=r"training.length: would have no effect"):
        hil.plan({"policy": FILE, "sweep": {"training.length": [3, 6]}})
    (point,) = hil.plan({"policy": FILE, "training": {"length": 3}})["points"]
    assert "training.length has no effect, since Cautious ends training" in point["notes"]


@pytest.mark.parametrize(
    ("sweep", "objects"),
    [
        ({"policy.options": [{"gain": 1}, {"gain": 2}]}, {"policy": FirstAntenna()}),
        ({"bench.meter.nplc": [0.2, 1]}, {"meter": Meter()}),
        ({"variants": {"a": {"bench.meter.options": {"port": 1}}}}, {"meter": Meter()}),
    ],
)
def test_a_swept_key_that_an_object_would_not_get_is_refused(tmp_path, sweep, objects):
    with pytest.raises(hil.InputError, match=r"would have no effect, since the .* object"):
        hil.run({"sweep": sweep}, tmp_path, EMULATOR, **objects)


@pytest.mark.parametrize(
    "sweep",
    [
        {"bench.meter.model": ["custom", "receiver"]},
        {"variants": {"mine": {"bench.meter": {"model": "custom", "class": "Meter"}}, "rf": {}}},
    ],
)
@pytest.mark.slow
def test_a_meter_object_is_compared_with_another_meter(libiio, tmp_path, sweep):
    run = hil.run({"frames": 1, "sweep": sweep}, tmp_path, EMULATOR, meter=Meter())
    assert [run.frames(point)["dc_source"][0] for point in (0, 1)] == ["meter", "model"]


def test_an_object_in_place_of_something_else_is_announced(caplog):
    hil.plan({"policy": FILE}, SYMBOL, policy=FirstAntenna())
    assert "FirstAntenna object takes the place of policy.class: Cautious" in caplog.text


def test_an_override_that_the_variants_replace(caplog):
    config = with_variants(a={"training.length": 2}, b={"training": {"length": 4}})
    with pytest.raises(hil.InputError, match=r"length=6: .*no effect, since these variants"):
        hil.plan(config, ["training.length=6"])
    config["sweep"]["variants"]["c"] = {}
    points = hil.plan(config, ["training.length=6"])["points"]
    assert [point["mean_slots"] for point in points] == [2, 4, 6]
    assert "does not reach every point, since these variants set their own: a, b" in caplog.text


def test_an_override_says_nothing_where_it_holds_or_a_later_one_replaces_it(caplog):
    hil.plan(with_variants(a={"training.length": 2}), ["training.length=2"])
    hil.plan({}, {"training.length": 1, "sweep.training.length": [2, 3]})
    hil.plan({"sweep": {"bench.slot_s": [1, 2]}}, {"bench": {"slot_s": 3}, "training.length": 1})
    assert not caplog.text


def test_swept_bench_files_wipe_out_neither_an_override_nor_a_swept_key(tmp_path):
    (tmp_path / "a.yaml").write_text("backend: symbol\nslot_s: 0.01\n")
    files = {"bench": [str(tmp_path / "a.yaml")]}
    with pytest.raises(hil.InputError, match=r"bench.backend: .* since sweep.bench replaces it"):
        hil.plan({"sweep": files}, ["bench.backend=loopback"])
    with pytest.raises(hil.InputError, match=r"bench.slot_s: .* since sweep.bench replaces it"):
        hil.plan({"sweep": {"bench.slot_s": [1, 2]} | files})
    assert len(hil.plan({"sweep": files | {"bench.slot_s": [1, 2]}})["points"]) == 2


def test_a_replay_does_not_keep_the_variants_length_for_the_one_asked_for(tmp_path):
    config = with_variants(a={"training.length": 4}) | {"bench": {"capture_iq": True}}
    with pytest.raises(hil.InputError, match="would have no effect"):
        hil.replay(hil.run(config, tmp_path), {"training.length": 2})


def test_a_2450_is_refused_a_serial_port(tmp_path):
    meter = {"model": "smu", "profile": "keithley_2450", "source_v": 1, "address": "COM4"}
    config = write_config(tmp_path / "lab.yaml", EMULATOR | {"bench.meter": meter})
    for call in (hil.plan, lambda config: hil.calibrate(config, tmp_path / "c.json")):
        with pytest.raises(hil.InputError, match=r"lab.yaml:\d+: .*A 2450 has no RS-232"):
            call(config)


def test_an_override_that_a_later_bench_file_wipes_out_is_named(tmp_path, caplog):
    (tmp_path / "a.yaml").write_text("backend: symbol\n")
    hil.plan({}, ["bench.backend=loopback", f"bench={tmp_path / 'a.yaml'}", "training.length=1"])
    assert "--set bench.backend=loopback: has no effect, since a bench file" in caplog.text


def test_a_resume_says_which_variants_keep_their_frames(tmp_path, caplog):
    hil.run(with_variants(short={"frames": 2}, usual={}), tmp_path)
    hil.resume(tmp_path, {"frames": 5})
    assert (
        "frames does not reach every point, since these variants set their own: short"
        in caplog.text
    )
