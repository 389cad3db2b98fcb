"""The rules that go beyond the paper, in the live loop and through the radio drivers."""

import numpy as np
import pytest

from tests.hil.loop.known_channels import (
    FRAMES_ARE_CHECKED,
    EmulatedTraining,
    assert_beams_are_matched,
    assert_each_close,
    assert_energy_follows_channels,
    assert_power_follows_cutoff,
    received_power,
    seeded_channels,
)
from tests.hil.plans import theory
from tests.support import EMULATOR, ROOT, STRONG_FIELD, SYMBOL, assert_mean, planned, point_of

RADIOS = EMULATOR | STRONG_FIELD | {"bench.emulate": {"fading": True, "noise": True}}
RECTIFIER = {"harvester.file": ROOT / "configs/data/synthetic_rectifier.csv"}
BACKENDS = pytest.mark.parametrize(
    "backend", [{"frames": 800}, RADIOS | {"frames": 120}], ids=["loopback", "emulator"]
)


UNIT_W = 1e-4
"""What one antenna delivers at P0 by default: -10 dBm."""


def rectified(received):
    """The rectifier's table, linear in watts between its rows. Both powers are in `UNIT_W`."""
    dbm, microwatts = np.loadtxt(RECTIFIER["harvester.file"], delimiter=",", skiprows=3).T
    input_w, output_w = np.append(0, 1e-3 * 10 ** (dbm / 10)), np.append(0, 1e-6 * microwatts)
    return np.interp(received * UNIT_W, input_w, output_w) / UNIT_W


@BACKENDS
@pytest.mark.parametrize("harvester", [{"power.peak": 3}, RECTIFIER], ids=["linear", "table"])
def test_the_joint_rule_gives_what_it_predicts(libiio, run, backend, harvester):
    settings = backend | harvester | {"power.scheme": "joint", "power.tracking": "off"}
    frames, plan = run(settings).frames(), planned(settings)
    channels, ok = seeded_channels(settings), frames["status"] == "ok"
    assert_energy_follows_channels(frames, channels)
    assert_beams_are_matched(frames)
    if "bench.emulate" in settings:
        training = EmulatedTraining(frames, settings)
        training.assert_heard(channels)
        training.assert_stopped_at(plan["thresholds"], plan["abandon_below"])

    # Each frame gets the power that is best at the plan's price, and harvests by the curve.
    price, harvested = plan["power"]["price"], received_power(frames, channels)
    if harvester is RECTIFIER:
        harvested = rectified(harvested)
        trained = zip(frames["slots"][ok], frames["estimate"][ok], strict=True)
        best = np.array([theory.best_power(*one, rectified, price, peak=8) for one in trained])
        # The optimum is flat, and a frame that barely pays may get its power or none.
        assert np.mean(np.abs(frames["power"][ok] - best) < 0.15) > 0.98
        assert frames["power"][ok].sum() == pytest.approx(best.sum(), rel=0.02)
    else:
        gains = theory.expected_gain(frames["slots"], frames["estimate"])
        assert_power_follows_cutoff(frames, gains, price, peak=3)
    dc_power_w = UNIT_W * harvested * (42 - frames["slots"]) / 42
    assert_each_close(frames["dc_power_w"][ok], dc_power_w[ok])

    assert_mean(frames["dc_power_w"], plan["predicted_dc_power_w"], wide_because=FRAMES_ARE_CHECKED)
    assert_mean(frames["radiated"], 114, wide_because=FRAMES_ARE_CHECKED)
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
