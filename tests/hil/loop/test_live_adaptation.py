"""The rules that go beyond the paper, in the live loop and through the radio drivers."""

import numpy as np
import pytest

from tests.support import EMULATOR, ROOT, SYMBOL, assert_mean, planned, point_of

RADIOS = EMULATOR | {"bench.emulate": {"fading": True, "noise": True}}
RECTIFIER = {"harvester.file": ROOT / "configs/data/synthetic_rectifier.csv"}
BACKENDS = pytest.mark.parametrize(
    "backend", [{"frames": 800}, RADIOS | {"frames": 120}], ids=["loopback", "emulator"]
)


@BACKENDS
@pytest.mark.parametrize("harvester", [{"power.peak": 3}, RECTIFIER], ids=["linear", "table"])
def test_the_joint_rule_gives_what_it_predicts(libiio, run, backend, harvester):
    settings = backend | harvester | {"power.scheme": "joint", "power.tracking": "off"}
    frames, plan = run(settings).frames(), planned(settings)
    assert_mean(frames["dc_power_w"] * 1e6, plan["predicted_dc_power_w"] * 1e6)
    assert_mean(frames["radiated"], 114)
    assert 0 < np.mean(frames["power"] == 0) < 1
    assert frames["power"].max() <= plan["power"]["peak"]


@BACKENDS
def test_a_learned_prior_pays_on_a_channel_that_holds_still(libiio, run, backend):
    settings = backend | {"channel.model": "static", "training.length": "optimal"}
    fixed = point_of(run(settings | SYMBOL))["energy"]["mean"]
    assert point_of(run(settings | {"training.prior": "learned"}))["energy"]["mean"] > 1.25 * fixed


@pytest.mark.slow
def test_a_learned_prior_pays_on_the_atheros_trace(run, data):
    settings = {"channel.file": data / "atheros_2437MHz_3ant.npy", "frames": 401}
    sweep = {"training.length": "optimal", "sweep.training.prior": ["iid", "learned"]}
    fixed, learned = run(settings | sweep).summary()["points"]
    assert learned["energy"]["mean"] > 1.25 * fixed["energy"]["mean"]


@pytest.mark.slow
def test_the_budget_is_met_on_a_static_channel_although_frames_fail(run):
    settings = {"channel.model": "static", "link.noise_variance": 0.05, "power.scheme": "cpa"}
    point = point_of(run(settings | {"frames": 2000, "bench.faults.lost": 0.1}))
    assert point["radiated"] == pytest.approx(point["budget"], rel=0.02)


def test_phase_search_finds_the_beam_in_thirty_readings(run):
    settings = {"channel.model": "static", "link.antennas": 4, "beamformer": "phase_search"}
    assert run(settings | {"frames": 30}).frames()["rf_power_w"][-1] > 0.95 * 4e-4
