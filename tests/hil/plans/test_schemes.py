"""Prediction, `symbol` and `loopback` agree for every scheme, away from the paper's point."""

import tracemalloc

import numpy as np
import pytest
from scipy import stats

from hil.store.reader import read_run
from tests.hil.loop.known_channels import (
    FRAMES_ARE_CHECKED,
    assert_energy_follows_channels,
    assert_power_follows_cutoff,
    seeded_channels,
    without_fading,
)
from tests.hil.plans import theory
from tests.support import SYMBOL, assert_estimate, assert_mean, point_of

OTHER = {"link.antennas": 4, "link.slots": 30, "link.noise_variance": 0.5}
CORRELATED = OTHER | {"channel.correlation": 0.4}
SCHEMES = {
    "fixed": OTHER | {"training.length": "optimal", "training.estimator": "lmmse"},
    "dynamic": OTHER | {"link.feedback_slots": 3},
    "partial": OTHER | {"training.feedback_dimension": 2},
    "one antenna": {"link.antennas": 1, "link.noise_variance": 0.1, "training.length": 2}
    | {"power.scheme": "cpa"},
    "many antennas": {"link.antennas": 16, "link.slots": 20, "link.noise_variance": 0.2},
    "high snr": {"link.antennas": 2, "link.noise_variance": 1e-5},
    "low snr": OTHER | {"link.noise_variance": 4},
    "no training": CORRELATED | {"training.length": 0},
    "correlated": CORRELATED,
    "correlated partial": CORRELATED
    | {"training.feedback_dimension": 2, "training.estimator": "lmmse", "training.length": 4},
    "wrong prior": CORRELATED | {"training.prior": "iid"},
    "water-filling": CORRELATED | {"training.preamble": "water_filling", "training.length": 2},
    "matched": CORRELATED | {"beamformer": "matched", "training.length": "optimal"},
    "rician": OTHER | {"channel.model": "rician", "channel.k_factor": 0.5, "channel.angle_deg": 20},
    "lpa": OTHER | {"power.scheme": "lpa", "power.peak": 3},
    "cpa": OTHER | {"power.scheme": "cpa", "power.peak": 3},
    "lcpa": OTHER | {"power.scheme": "lcpa", "power.peak": 3},
    "lcpa correlated": CORRELATED | {"power.scheme": "lcpa", "power.peak": 2},
    "joint": OTHER | {"power.scheme": "joint", "power.peak": 3},
    "none": CORRELATED | {"beamformer": "none"},
    "random phases": CORRELATED | {"beamformer": "random_phases"},
    "best antenna": OTHER | {"beamformer": "best_antenna"},
    "equal gain": OTHER | {"beamformer": "equal_gain"},
    "perfect": OTHER | {"beamformer": "perfect"},
}


ALLOCATING = ("one antenna", "lpa", "cpa", "lcpa", "lcpa correlated", "joint")
POORLY_AIMED = ("low snr", "no training", "none", "random phases", "best antenna")
"""Their gain follows the channel's strength too loosely for that to explain its scatter."""


@pytest.mark.parametrize("name", SCHEMES)
def test_prediction_symbol_and_loopback_agree(run, name):
    settings = SCHEMES[name]
    frames = 200 if settings["link.antennas"] == 16 else 500
    simulated = run(settings | SYMBOL | {"frames": 200_000})
    with read_run(simulated.path) as reader:
        plan, symbol = reader.points[0].plan, point_of(simulated)
    slack = 0.003 if plan["approximate"] else 0  # such a prediction is itself sampled
    assert_estimate(symbol["energy"], plan["predicted_energy"], slack=slack)
    assert_estimate(symbol["dc_power_w"], plan["predicted_dc_power_w"], slack=slack)
    assert symbol["mean_slots"] == pytest.approx(plan["mean_slots"], rel=0.01)
    assert symbol["radiated"] == pytest.approx(plan["radiated"], rel=0.02)

    settings = settings | {"frames": frames}
    loopback, channels = run(settings).frames(), seeded_channels(settings)
    slots = settings.get("link.slots", 42) - settings.get("link.feedback_slots", 0)
    assert_energy_follows_channels(loopback, channels, slots, rtol=0.01)
    reason = FRAMES_ARE_CHECKED if name in ALLOCATING + POORLY_AIMED else None
    energies = without_fading(loopback["energy"], channels)
    stderr = np.hypot(stats.sem(energies), symbol["energy"]["stderr"])
    estimate = {"mean": energies.mean(), "stderr": stderr}
    assert_estimate(estimate, symbol["energy"]["mean"], errors=3, wide_because=reason)
    assert_mean(loopback["radiated"], plan["radiated"], wide_because=reason)
    lengths = without_fading(loopback["slots"], channels)
    assert_mean(lengths, symbol["mean_slots"], errors=3, wide_because=reason)
    assert np.nanmean(loopback["slots"]) == pytest.approx(plan["mean_slots"], rel=0.1)
    assert loopback["power"].max() == plan["power"]["peak"]
    if name in ("one antenna", "cpa", "lcpa", "joint"):
        noise_variance, power = settings["link.noise_variance"], plan["power"]
        gains = theory.expected_gain(loopback["slots"], loopback["estimate"], noise_variance)
        assert_power_follows_cutoff(loopback, gains, power["cutoff_gain"], power["peak"])


@pytest.mark.parametrize(
    "settings",
    [
        {"channel.correlation": 0.3},
        {"channel.correlation": 0.9, "link.noise_variance": 0.05},
        {"training.feedback_dimension": 1, "link.antennas": 6},
        {"training.feedback_dimension": 2, "channel.correlation": 0.5, "link.feedback_slots": 2},
    ],
)
def test_the_approximate_rule_keeps_up_with_the_best_fixed_length(run, settings):
    sweep = {"sweep.training.length": ["optimal", "dynamic"], "frames": 200_000}
    fixed, dynamic = run(settings | SYMBOL | sweep).summary()["points"]
    assert dynamic["energy"]["mean"] > 0.99 * fixed["energy"]["mean"]
    assert "approximate" in dynamic["notes"][0]
    assert not fixed["notes"]


def test_the_symbol_backend_does_not_grow_with_the_frames(run):
    peaks = []
    for frames in (100_000, 100_000, 2_000_000):
        tracemalloc.start()
        run(SYMBOL | {"frames": frames, "training.length": 6})
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]
