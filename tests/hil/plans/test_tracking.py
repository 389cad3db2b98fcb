"""The tracked prior."""

import numpy as np
import pytest

from hil.bench.simulated import channel_source
from tests.hil.loop.known_channels import without_fading
from tests.hil.plans.support import (
    energies,
    plan_of,
    play,
    trace_in,
    turning_kalman,
    without_common_phase,
)
from tests.support import SYMBOL, assert_mean, planned, point_of

TRACKED = {"training.prior": "tracked"}
STILL = np.exp(1j * np.array([0, 2.0, 4.5]))
OTHER = {"link.antennas": 4, "link.slots": 30, "link.noise_variance": 2}


@pytest.mark.parametrize(("memory", "energy", "slots"), [(0.9, 282.33, 4), (0.999, 350.89, 1)])
def test_the_prediction_is_the_settled_kalman_filters(memory, energy, slots):
    """The values come from iterating 1/P = 1/(ρ²P + 1 - ρ²) + k/s."""
    plan = planned(TRACKED | {"channel.memory": memory})
    assert plan["predicted_energy"] == pytest.approx(energy, abs=0.01)
    assert plan["mean_slots"] == pytest.approx(slots)
    assert "lose that phase" in " ".join(plan["notes"])


def test_the_plan_says_when_it_cannot_predict():
    plan = planned(SYMBOL | TRACKED | {"channel.memory": 0.9, "power.scheme": "cpa"})
    assert "cannot be predicted" in " ".join(plan["notes"])
    assert not plan["prediction_applies"]


@pytest.mark.parametrize("memory", [0, 0.97])
def test_it_keeps_up_with_a_kalman_filter_that_is_told_the_memory(memory):
    plan = plan_of(TRACKED | OTHER | {"channel.memory": memory})
    channels = without_common_phase(channel_source(plan).frames(0, 1200))
    told = turning_kalman(plan.link, channels, memory)
    assert energies(play(plan, plan.start(), channels)).mean() > 0.98 * told.mean()


def test_it_skips_training_on_a_still_channel_and_recovers_from_a_jump_in_ten_frames():
    plan = plan_of(TRACKED)
    orthogonal = STILL * np.exp(2j * np.pi * np.arange(10)[:, None] * np.arange(3) / 3)
    slots, _, gain, _ = play(plan, plan.start(), without_common_phase(orthogonal.repeat(61, 0)))
    slots, share = slots.reshape(10, 61)[1:], gain.reshape(10, 61)[1:] / 3
    assert share[:, 0].mean() < 0.3
    assert share[:, 10:15].mean() > 0.85
    assert np.mean(slots[:, 40:] == 0) > 0.3


def test_a_pause_is_time_in_which_the_channel_moves():
    plan = plan_of(TRACKED | {"channel.memory": 0.998, "link.noise_variance": 0.2})
    channels, policy = channel_source(plan).frames(0, 200), plan.start()
    play(plan, policy, channels)
    frame = 200
    while policy.rules.stopping.longest:
        play(plan, policy, channels[-1:], frame := frame + 1)
    paused, failed = plan.start(), plan.start()
    for other in (paused, failed):
        other.restore(policy.state())
    paused.elapse(300)
    play(plan, failed, channels[:100], fails=lambda frame: True)
    assert paused.rules.stopping.longest > 1
    assert failed.rules.stopping.longest > 1


@pytest.mark.parametrize(
    "settings",
    [
        {
            "training.feedback_dimension": 2,
            "training.estimator": "lmmse",
            "training.length": "best",
        },
        *({"power.scheme": scheme, "frames": 400} for scheme in ("lpa", "cpa", "joint")),
    ],
    ids=["partial", "lpa", "cpa", "joint"],
)
def test_memory_sharpens_the_beam_with_each_scheme(settings):
    settings = settings | {"channel.memory": 0.95, "power.tracking": "on"}
    tracked, plain = plan_of(settings | TRACKED), plan_of(settings)
    channels = without_common_phase(channel_source(plain).frames(0, 400))
    ours, theirs = (play(plan, plan.start(), channels) for plan in (tracked, plain))
    assert ours[2].mean() > 1.03 * theirs[2].mean()
    if budget := tracked.solution.budget:
        assert ours[3].mean() == pytest.approx(budget, rel=0.015)


def test_on_loopback_it_gains_although_the_phase_is_lost_and_frames_fail(run):
    settings = {"channel.memory": 0.99, "frames": 250, "bench.faults.lost": 0.05}
    tracked, plain = (run(settings | more).frames()["energy"] for more in (TRACKED, {}))
    assert np.nansum(tracked) > 1.1 * np.nansum(plain)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["atheros_2437MHz_3ant.npy", "techtile_920MHz_exp005_4ant.npy"])
def test_on_a_measured_trace_it_is_no_worse_than_a_learned_prior(data, name):
    channels = without_common_phase(trace_in(data / name))
    plans = [
        plan_of({"channel.file": data / name, "training.prior": p}) for p in ("tracked", "learned")
    ]
    tracked, learned = (energies(play(plan, plan.start(), channels))[:400] for plan in plans)
    lead = (tracked - learned).reshape(10, -1).mean(axis=1)
    assert lead.mean() > -2 * lead.std(ddof=1) / np.sqrt(10)


def test_a_channel_with_memory_keeps_the_papers_mean(run):
    settings = {"channel.memory": 0.9, "training.length": 6}
    plan = plan_of(settings)
    channels = channel_source(plan).frames(0, 3000)
    steadied = without_fading(energies(play(plan, plan.start(), channels)), channels)
    assert_mean(steadied.reshape(20, -1).mean(axis=1), 252)
    # About ten frames share each fade, so the mean of these has a standard error of 0.3 %.
    simulated = point_of(run(settings | SYMBOL | {"frames": 400_000}))
    assert simulated["energy"]["mean"] == pytest.approx(252, rel=0.015)
