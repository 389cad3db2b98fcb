"""Transmit power in dBm, the path to the harvester, and the watts that follow from them."""

import json
import sqlite3
from contextlib import closing

import numpy as np
import pytest
import yaml

import hil
from hil.config.load import load
from hil.loop.feedback.handshake import settings_of
from hil.plans.planner import make_plan
from tests.support import EMULATOR, QUIET_CABLES, ROOT, SYMBOL, planned

POWER, GAIN = "bench.transmitter.power_dbm", "bench.transmitter.gain_db"
RECEIVED, LOSS, SENT = "link.received_power_dbm", "link.path_loss_db", "link.transmit_power_dbm"
REAL = {
    "bench.backend": "iio",
    "bench.transmitter.uri": "ip:127.0.0.1:1",
    "bench.receiver.uri": "ip:127.0.0.1:2",
    "bench.limits": {"max_tx_gain_db": -10, "amplifier_gain_db": 0, "path_loss_db": 30},
}
BACKENDS = {"symbol": SYMBOL, "loopback": {}, "emulator": EMULATOR, "iio": REAL}
MULTIMETER = {"bench.meter": {"model": "scpi", "load_ohm": 1e4}, "bench.slot_s": 0.004}
PLAIN = {"frames": 2, "training.length": 0}


def received_dbm(settings, source=None):
    return [point.config.link.received_power_dbm for point in load(source or {}, settings).points]


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, [-10]),
        ({SENT: 20}, [-10]),
        ({POWER: 0}, [-40]),
        ({LOSS: 55}, [-25]),
        ({POWER: 3, LOSS: 50, "bench.limits.amplifier_gain_db": 20}, [-27]),
        ({f"sweep.{SENT}": [20, 30]}, [-10, 0]),
        (EMULATOR, [-46]),
        (EMULATOR | {SENT: 90, POWER: -6, "bench.limits.harvester_path_loss_db": 7}, [-13]),
        (EMULATOR | {LOSS: 12, "bench.limits.amplifier_gain_db": 20}, [-18]),
        (REAL, [-56]),
        # A stated level holds at the power beside it, or else at the first.
        ({RECEIVED: -50, f"sweep.{POWER}": [-20, -30]}, [-50, -60]),
        (REAL | {RECEIVED: -50, GAIN: -30, f"sweep.{GAIN}": [-40, -20]}, [-60, -40]),
        ({f"sweep.{RECEIVED}": [-5, -9], f"sweep.{POWER}": [10, 13]}, [-5, -2, -9, -6]),
        (
            {GAIN: -30, "sweep.variants": {"a": {}, "b": {GAIN: -20, "link": {RECEIVED[5:]: -7}}}},
            [-10, -7],
        ),
        # Friis: 31.68 dB over a metre at 915 MHz, and 40.05 dB at 2.4 GHz.
        ({"sweep.link.distance_m": [1, 10], "link.antenna_gain_db": 7}, [5.32, -14.68]),
        (
            {"link.distance_m": 10, "link.path_loss_exponent": 3, "bench.carrier_hz": 2.4e9},
            [-40.05],
        ),
    ],
)
def test_the_level_at_the_harvester(settings, expected):
    assert received_dbm(settings) == pytest.approx(expected, abs=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("level", [{}, {RECEIVED: -60}, {LOSS: 35}])
@pytest.mark.parametrize("key", [POWER, GAIN])
def test_the_plans_watts_follow_a_swept_power(backend, level, key):
    settings = BACKENDS[backend] | PLAIN | level | {f"sweep.{key}": [-30, -20]}
    low, high = hil.plan({}, settings)["points"]
    assert high["predicted_dc_power_w"] == pytest.approx(10 * low["predicted_dc_power_w"])
    if low["on_air"]:
        assert high["on_air"]["sent_j"] == pytest.approx(10 * low["on_air"]["sent_j"])
        assert low["on_air"]["efficiency"] < 1


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({POWER: 0, GAIN: -30}, "gain_db states the transmit power too"),
        ({GAIN: -30, f"sweep.{POWER}": [0]}, "gain_db=null"),
        ({POWER: 0, "sweep.variants": {"a": {}, "b": {GAIN: -9}}}, "too.*variant=b"),
        ({LOSS: 40, RECEIVED: -10}, "received_power_dbm states the path too"),
        ({LOSS: 40, "link.distance_m": 2}, "path_loss_db states the path too"),
        (EMULATOR | {POWER: 4.1}, "power_dbm: a port gives -85.75 to 4 dBm"),
        (EMULATOR | {POWER: -86}, "and not -86"),
        (EMULATOR | {POWER: [0, 0]}, "2 values, for 1 radio"),
        (EMULATOR | {POWER: -3, "power.scheme": "cpa"}, "2.25 dB off bench.transmitter.power_dbm"),
        (REAL | {POWER: -5.9}, "max_tx_gain_db.* -9.75 dB"),
        (REAL | {GAIN: None}, "gain_db: must be a number"),
        (REAL | {POWER: -6, "bench.limits.amplifier_gain_db": 32}, "receiver 0.77 dBm"),
        (REAL | {POWER: -6, "bench.limits.max_harvester_input_dbm": -32}, "harvester -31.23 dBm"),
        (REAL | {POWER: -6, LOSS: 9, "bench.limits.max_harvester_input_dbm": -20}, "-10.23 dBm"),
        (REAL | {"link.distance_m": 2}, "manual.distance_m"),
        ({"link.distance_m": 0.3}, "under one wavelength"),
        ({"link.distance_m": 1, "link.antenna_gain_db": 32}, "more would arrive than is sent"),
        ({POWER: 90, LOSS: 1}, "path_loss_db: makes link.received_power_dbm 89"),
    ],
)
def test_what_cannot_be_sent_or_is_stated_twice_is_refused(settings, message):
    with pytest.raises(hil.InputError, match=message):
        hil.plan({}, PLAIN | settings)


def test_a_bench_files_gain_is_named_and_can_be_taken_back(tmp_path):
    (tmp_path / "bench.yaml").write_text("backend: emulator\ntransmitter:\n  gain_db: -20\n")
    (config := tmp_path / "lab.yaml").write_text("bench: bench.yaml\n")
    with pytest.raises(hil.InputError, match=r"--set .*power_dbm=0.*bench\.yaml:3"):
        load(config, [f"{POWER}=0"])
    (point,) = load(config, [f"{POWER}=0", f"{GAIN}=null"]).points
    assert point.config.bench.transmitter.gain_db == -4


def test_a_simulation_says_that_a_gain_beside_a_power_has_no_effect():
    variants = {"a": {POWER: -13}, "b": {GAIN: -7}}
    points = hil.plan({}, SYMBOL | PLAIN | {"sweep.variants": variants})["points"]
    assert ["gain_db has no effect" in str(point["notes"]) for point in points] == [False, True]


@pytest.mark.parametrize("settings", [SYMBOL | {LOSS: 2}, {SENT: -20}, EMULATOR | {RECEIVED: -10}])
def test_a_level_above_what_is_sent_is_flagged(settings):
    assert any("not physical" in note for note in planned(PLAIN | settings)["notes"])


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {POWER: 7, LOSS: 31},
        {RECEIVED: -20, GAIN: -30, f"sweep.{GAIN}": [-20]},
        {f"sweep.{POWER}": [0, 10], "link.distance_m": 2},
        {f"sweep.{GAIN}": [-20, -10]},
        {"sweep.variants": {"a": {POWER: 0, LOSS: 30}, "b": {GAIN: -9, RECEIVED: -5}}},
        {GAIN: -20, "sweep.variants": {"a": {}, "b": {"bench": "other.yaml"}}},
    ],
)
def test_a_runs_own_configuration_runs_and_resumes_alike(tmp_path, monkeypatch, settings):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "other.yaml").write_text("backend: symbol\ntransmitter: {power_dbm: 5}")
    settings = SYMBOL | PLAIN | settings
    hil.run({}, "run", settings)
    assert hil.resume("run", {"frames": 3}).summary()["status"] == "complete"
    assert received_dbm({}, tmp_path / "run/config.yaml") == received_dbm(settings)


@pytest.mark.slow
def test_a_further_power_follows_the_first(tmp_path):
    hil.run({}, tmp_path, SYMBOL | PLAIN | {RECEIVED: -20, f"sweep.{POWER}": [10]})
    low, high = hil.resume(tmp_path, {f"sweep.{POWER}": [20]}).summary()["points"]
    assert high["dc_power_w"]["mean"] == pytest.approx(10 * low["dc_power_w"]["mean"])


@pytest.mark.slow
def test_a_sweep_of_gain_by_an_earlier_release_stays_at_its_one_level(tmp_path):
    hil.run({}, tmp_path, SYMBOL | PLAIN | {f"sweep.{GAIN}": [-30, -20]})
    with closing(sqlite3.connect(tmp_path / "run.sqlite")) as database, database:
        for point, text in database.execute("SELECT point, config FROM points").fetchall():
            config = json.loads(text)
            del config["link"]["path_loss_db"]
            config["link"] |= {"received_power_dbm": -10.0, "transmit_power_dbm": 30.0}
            update = "UPDATE points SET config = ? WHERE point = ?"
            database.execute(update, (json.dumps(config), point))
    written = yaml.safe_load((tmp_path / "config.yaml").read_text("utf-8"))
    written["link"]["received_power_dbm"] = -10.0
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(written))
    hil.resume(tmp_path, {f"sweep.{GAIN}": [-10]})
    first, _, added = hil.resume(tmp_path, {"frames": 4}).summary()["points"]
    assert added["dc_power_w"]["mean"] == pytest.approx(first["dc_power_w"]["mean"])


def test_a_receiver_is_told_the_level_as_stated_which_is_all_that_an_older_one_knows():
    plans = [make_plan(point) for point in load({}, REAL | PLAIN | {POWER: -20}).points]
    assert settings_of(plans)[RECEIVED] == -10


@pytest.mark.slow
@pytest.mark.usefixtures("libiio")
class TestOnTheEmulator:
    def test_a_power_between_two_steps_of_gain_leaves_the_port(self, tmp_path):
        settings, sent_w = QUIET_CABLES | {"link.antennas": 1, "frames": 2, SENT: 60}, []
        with hil.emulate({}, EMULATOR | settings | {POWER: -12.4}) as emulator:
            settings |= {"bench": emulator.bench, "training.length": 0}
            hil.run({}, tmp_path, settings, progress=lambda *_: sent_w.append(emulator.radiated_w))
        # The radio's filter takes 0.04 dB.
        assert 10 * np.log10(sent_w[0]) + 30 == pytest.approx(-12.44, abs=0.04)

    @pytest.mark.parametrize("is_driven", [True, False])
    @pytest.mark.parametrize("meter", [MULTIMETER, {}])
    def test_watts_follow_the_gain_over_the_emulated_path(self, run, meter, is_driven):
        link = QUIET_CABLES | PLAIN | {"link.antennas": 1, f"sweep.{GAIN}": [-16, -6]}
        bench = EMULATOR | meter | {"bench.limits.harvester_path_loss_db": 8}
        with hil.emulate({}, bench | {"link.antennas": 1, "link.noise_variance": 1e-4}) as served:
            finished = run(link | (bench if is_driven else {"bench": served.bench}))
        watts = [finished.frames(point)["meter_power_w"][-1] for point in (0, 1)]
        # P0 is -12 and -2 dBm. The radio's filters take 1.3 %.
        assert watts == pytest.approx([1e-5, 1e-4], rel=0.025)

    def test_a_swept_loss_counts_once(self, run):
        settings = EMULATOR | QUIET_CABLES | PLAIN | {"link.antennas": 1}
        finished = run(settings | {"sweep.bench.limits.path_loss_db": [24, 34]})
        watts = [finished.frames(point)["meter_power_w"][-1] for point in (0, 1)]
        assert watts == pytest.approx([1e-8, 1e-9], rel=0.025, abs=0)

    @pytest.mark.parametrize("fading", [False, True])
    def test_a_stated_level_follows_the_amplifier_and_holds_on_its_own_path(self, run, fading):
        variants = {
            "first": {},
            "amplified": {"bench.limits.amplifier_gain_db": 10},
            "far": {"bench.limits.path_loss_db": 30, RECEIVED: -60},
        }
        settings = EMULATOR | QUIET_CABLES | PLAIN | {"link.antennas": 1, RECEIVED: -50}
        finished = run(settings | {"bench.emulate.fading": fading, "sweep.variants": variants})
        watts = [finished.frames(point)["meter_power_w"][-1] for point in range(3)]
        assert watts == pytest.approx([1e-8, 1e-7, 1e-9], rel=0.025, abs=0)

    def test_the_labs_example_shows_the_distance_that_a_person_sets(self, tmp_path):
        example = ROOT / "configs/distance_lab.yaml"
        settings = {"frames": 1, "bench.slot_s": 0.005, "sweep.manual.distance_m": [1, 2]}
        with hil.emulate(example, settings) as emulator:
            at_one_metre = emulator._medium._path_gain

            def move(values):
                emulator._medium._path_gain = at_one_metre / values["distance_m"] ** 2

            settings["bench"] = emulator.bench
            assert "192.168" not in load(example, settings).config.model_dump_json()
            near, far = hil.run(example, tmp_path, settings, ask=move).summary()["points"]
        # 30 dB of amplifier are in the power sent. Four antennas gain 6 dB over the 22 dB of path.
        assert near["efficiency"]["mean"] == pytest.approx(10**-2.2 * 4 * 39 / 39.75, rel=0.03)
        assert far["efficiency"]["mean"] == pytest.approx(near["efficiency"]["mean"] / 4, rel=0.02)
