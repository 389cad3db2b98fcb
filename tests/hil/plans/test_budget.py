"""A tracked budget: when it is met, and what meeting it costs."""

import numpy as np
import pytest

import hil
from dsp.streams import complex_normal
from hil.bench.simulated import channel_source
from tests.hil.plans.support import energies, hindsight, plan_of, play, quantile_rule, trace_in
from tests.support import SYMBOL, planned, point_of

TRACKING = {"power.scheme": "cpa", "power.tracking": "on"}
SCHEMES = ["lpa", "cpa", "lcpa", "joint"]
STILL = np.exp(1j * np.array([0, 2.0, 4.5]))


def swinging(frames):
    """A channel whose level swings by 6 dB, which no plan foresees."""
    swing = 2 ** (np.sin(np.arange(frames) / 150) / 2)[:, None]
    return swing * complex_normal(np.random.default_rng(1), (frames, 3))


@pytest.mark.parametrize(
    ("memory", "frames", "runs"),
    [
        (0, 30, 30),
        (0.9, 300, 4),
        pytest.param(0.99, 4000, 2, marks=pytest.mark.slow),
        pytest.param(0.999, 8000, 2, marks=pytest.mark.slow),
    ],
)
def test_it_harvests_as_much_as_a_plain_quantile_rule(memory, frames, runs):
    """Both meet the same channels and the same noise."""
    plan = plan_of(TRACKING | {"channel.memory": memory, "frames": frames})
    ours = plain = 0
    for first in range(0, runs * frames, frames):
        channels = channel_source(plan).frames(first, frames)
        played = play(plan, plan.start(), channels, first)
        assert played[3].mean() == pytest.approx(114, rel=0.015)
        ours += energies(played).mean()
        plain += quantile_rule(plan, channels, first)
    assert ours > 0.97 * plain


@pytest.mark.parametrize("scheme", ["lpa", "cpa"])
@pytest.mark.slow
def test_it_loses_under_2_percent_to_hindsight_on_the_techtile_trace(data, scheme):
    path = data / "techtile_920MHz_exp005_4ant.npy"
    plan = plan_of({"channel.file": path, "power.scheme": scheme})
    channels = np.resize(trace_in(path), (2000, 4))
    ratios = [
        energies(play(plan, plan.start(), channels, first)).mean()
        / hindsight(plan, channels, first)
        for first in range(0, 6000, 2000)
    ]
    assert np.mean(ratios) > 0.98


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("frames", [10, 700])
def test_it_is_met_at_the_last_frame(scheme, frames):
    plan = plan_of(TRACKING | {"power.scheme": scheme, "frames": frames})
    radiated = play(plan, plan.start(), swinging(frames))[3] / plan.solution.budget
    assert radiated.mean() == pytest.approx(1, rel=0.015)
    if frames > 10:  # the strong first half gets more than its share
        assert radiated[: frames // 2].mean() > 1.15


@pytest.mark.parametrize("scheme", SCHEMES)
def test_it_is_met_over_each_horizon_and_over_the_rest(scheme):
    plan = plan_of({"power.scheme": scheme, "power.horizon_frames": 100, "frames": 650})
    radiated = play(plan, plan.start(), swinging(650))[3] / plan.solution.budget
    for first in range(0, 650, 100):
        assert radiated[first : first + 100].mean() == pytest.approx(1, rel=0.015)


def test_a_horizon_does_not_make_up_for_the_one_before():
    plan = plan_of(TRACKING | {"power.horizon_frames": 100, "frames": 200})
    radiated = play(plan, plan.start(), swinging(200), fails=lambda frame: frame < 100)[3]
    assert radiated[100:].mean() == pytest.approx(114, rel=0.015)


def test_a_horizon_without_tracking_is_refused():
    with pytest.raises(hil.InputError, match=r"power.horizon_frames.*power.tracking is off"):
        planned({"power.scheme": "cpa", "power.tracking": "off", "power.horizon_frames": 100})


def test_a_channel_that_never_reaches_the_planned_cut_off_soon_gets_power():
    plan = plan_of({"power.scheme": "cpa", "channel.model": "static", "link.noise_variance": 1e-4})
    assert play(plan, plan.start(), [STILL] * 100)[1][60:].mean() > 0.5


@pytest.mark.parametrize("backend", ["symbol", "loopback"])
def test_an_extended_run_meets_it_at_its_new_end(run, backend):
    first = run(TRACKING | {"bench.backend": backend, "channel.memory": 0.99, "frames": 96})
    assert point_of(first)["radiated"] == pytest.approx(114, rel=0.015)
    longer = point_of(hil.resume(first.path, {"frames": 126}))
    assert (longer["frames"], longer["radiated"]) == (126, pytest.approx(114, rel=0.015))
    assert abs(longer["over_budget"]) < 0.015
    assert "budget" not in " ".join(longer["cautions"])


@pytest.mark.parametrize(("horizon", "due"), [(None, "3,200"), (2500, "2,500")])
def test_an_unfinished_point_says_how_far_off_it_is(tmp_path, horizon, due):
    levels = np.repeat([1.6, 0.4], 1600)[:, None] ** 0.5
    np.save(tmp_path / "h.npy", levels * complex_normal(np.random.default_rng(1), (3200, 3)))
    strong_then_weak = SYMBOL | TRACKING | {"channel.file": tmp_path / "h.npy", "frames": 3200}
    strong_then_weak["power.horizon_frames"] = horizon

    def interrupt(done, total):
        if done >= 200:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        hil.run({}, tmp_path / "run", strong_then_weak, progress=interrupt)
    point = point_of(hil.open_run(tmp_path / "run"))
    over = point["radiated"] / 114 - 1
    assert point["over_budget"] == pytest.approx(over)
    assert f"sent {100 * over:.1f} % more than its budget" in " ".join(point["cautions"])
    assert f"until frame {due}" in " ".join(point["cautions"])


def test_a_precision_ends_no_point_that_is_off_its_budget(run):
    """The plan waits for strong frames that this channel lacks, so it underspends at first."""
    settings = SYMBOL | TRACKING | {"channel.model": "static", "campaign.precision": 0.9}
    point = point_of(run(settings | {"frames": 3200}))
    assert point["radiated"] == pytest.approx(114, rel=0.015)
    sooner = point_of(run(settings | {"frames": 3200, "power.horizon_frames": 100}))
    assert sooner["frames"] < point["frames"] / 2
    assert sooner["radiated"] == pytest.approx(114, rel=0.015)


@pytest.mark.slow
def test_the_stated_error_is_the_spread_of_runs_that_meet_their_budget(run):
    """40 runs know their spread to 11 %. Batches taken as they are would state twice as much."""
    sweep = {"sweep.repeats": 40, "sweep.power.scheme": ["cpa", "joint"], "frames": 320}
    summary = run(SYMBOL | {"power.tracking": "on"} | sweep).summary()
    of_cpa = [point for point in summary["points"] if point["parameters"]["power.scheme"] == "cpa"]
    for entries in (of_cpa, summary["comparisons"]):
        means, errors = np.array([[e["energy"][k] for k in ("mean", "stderr")] for e in entries]).T
        assert 0.8 < np.sqrt(np.mean(errors**2)) / means.std(ddof=1) < 1.5
