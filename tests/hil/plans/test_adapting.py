"""The policies that adapt: budget tracking, the learned prior, and phase search."""

import json

import numpy as np
import pytest
from scipy import stats

import hil
from dsp.streams import complex_normal
from hil.bench.simulated import symbol_simulator
from tests.hil.plans.support import plan_of, play
from tests.support import ROOT, SYMBOL, planned, point_of

CURVE = {"harvester.file": ROOT / "configs" / "data" / "synthetic_rectifier.csv"}
LEARNED = {"training.prior": "learned"}
SEARCH = {"beamformer": "phase_search", "link.antennas": 4}
ATHEROS, TECHTILE = "atheros_2437MHz_3ant.npy", "techtile_920MHz_exp005_4ant.npy"
SCHEMES = ["lpa", "cpa", "lcpa", "joint"]
STILL = np.exp(1j * np.array([0, 2.0, 4.5]))


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("name", [ATHEROS, TECHTILE])
def test_the_budget_is_met_on_a_measured_trace(run, data, name, scheme):
    settings = SYMBOL | {"channel.file": data / name, "power.scheme": scheme}
    budget = planned(settings)["budget"]
    assert point_of(run(settings))["radiated"] == pytest.approx(budget, rel=0.015)


@pytest.mark.parametrize(
    "settings",
    [{"power.scheme": scheme, "link.noise_variance": 1e-9} for scheme in SCHEMES]
    + [{"power.scheme": "joint"} | more for more in (CURVE, LEARNED, {"power.peak": 1000})],
)
def test_the_budget_is_met_on_a_static_channel_that_loses_frames(settings):
    plan = plan_of(settings | {"channel.model": "static"})
    _, power, _, radiated = play(plan, plan.start(), [STILL] * 2000, fails=lambda n: 300 < n < 400)
    assert radiated.mean() == pytest.approx(plan.solution.budget, rel=0.015)
    assert 0 <= power.min() <= power.max() <= plan.rules.power_rule.peak


def test_tracking_finds_the_cut_off_of_the_true_distribution():
    """Without noise, a channel of twice the planned power needs twice the cut-off."""
    settings = {"power.scheme": "cpa", "power.tracking": "on", "link.noise_variance": 1e-6}
    plan = plan_of(settings | {"frames": 8000})
    policy = plan.start()
    channels = complex_normal(np.random.default_rng(1), (8000, 3), 2)
    halfway = play(plan, policy, channels[:4000])
    price = policy.rules.power_rule.price
    _, power, gain, _ = np.hstack([halfway, play(plan, policy, channels[4000:], 4000)])
    # The gain is Gamma(3, 2), and a peak of 8 goes to its top eighth.
    cutoff = stats.gamma(3, scale=2).isf(1 / 8)
    assert np.quantile(gain, np.mean(power == 0)) == pytest.approx(cutoff, rel=0.025)
    assert np.average(gain, weights=power) == pytest.approx(gain[gain > cutoff].mean(), rel=0.025)
    # The price of any one frame is further off, since it also repays the debt of that moment.
    assert price == pytest.approx(2 * plan.rules.power_rule.price, rel=0.15)


@pytest.mark.parametrize(
    ("settings", "tracks"),
    [
        ({}, False),
        ({"channel.correlation": 0.5}, False),
        ({"training.prior": "iid"}, False),
        ({"training.prior": "iid", "channel.correlation": 0.5}, True),
        ({"channel.model": "static"}, True),
        ({"channel.model": "static", "power.tracking": False}, False),
        ({"power.tracking": "on"}, True),
        (LEARNED, True),
    ],
)
def test_tracking_is_on_where_the_plan_may_be_wrong(settings, tracks):
    point = planned(settings | {"power.scheme": "cpa"})
    assert point["power"]["tracking"] == point["adapts"] == tracks


@pytest.mark.parametrize("length", ["optimal", "dynamic"])
@pytest.mark.parametrize(
    ("name", "frames", "reported", "factor"),
    [(ATHEROS, 401, 3, 1.25), (ATHEROS, 401, 2, 1.25), (TECHTILE, 1550, 4, 0.98)],
)
def test_the_learned_prior_on_a_measured_trace(run, data, name, frames, reported, factor, length):
    trace = SYMBOL | {"channel.file": data / name, "training.feedback_dimension": reported}
    fixed = point_of(run(trace | {"training.length": "optimal", "frames": 100 * frames}))
    learned = point_of(run(trace | LEARNED | {"training.length": length, "frames": frames}))
    assert learned["energy"]["mean"] >= factor * fixed["energy"]["mean"]


@pytest.mark.parametrize("settings", [{}, {"training.feedback_dimension": 2}])
def test_the_learned_prior_recovers_from_a_jump_and_ignores_the_common_phase(settings):
    plan = plan_of(LEARNED | settings | {"training.estimator": "lmmse"})
    orthogonal = STILL * np.exp(2j * np.pi * np.arange(3) / 3)
    phases = np.exp(2j * np.pi * np.random.default_rng(1).random((600, 1)))
    slots, _, gain, _ = play(plan, plan.start(), np.repeat([STILL, orthogonal], 300, 0) * phases)
    for settled in (slice(150, 300), slice(450, 600)):
        assert gain[settled].mean() > 0.9 * 3
        assert 0 < slots[settled].mean() < 2
    assert gain[300] < 0.7 * 3


@pytest.mark.parametrize(
    "settings",
    [
        LEARNED | CURVE | {"power.scheme": "joint"},
        LEARNED | {"training.feedback_dimension": 2, "training.length": "optimal"},
        {"power.scheme": "joint", "power.tracking": "on"},
        {"beamformer": "phase_search"},
        {
            "beamformer": "phase_search",
            "harvester.model": "threshold",
            "link.received_power_dbm": -24,
        },
        {"training.prior": "tracked", "power.scheme": "cpa"},
        {"training.prior": "tracked", "training.feedback_dimension": 2, "training.length": "best"},
    ],
)
def test_a_policy_goes_on_exactly_from_its_stored_state(settings):
    plan = plan_of(settings)
    channels = STILL + complex_normal(np.random.default_rng(1), (60, 3), 0.3)
    whole = play(plan, plan.start(), channels, fails=lambda n: n % 7 == 3)
    stored, parts = json.dumps(plan.start().state()), []
    for frame, channel in enumerate(channels):
        policy = plan.start()
        policy.restore(json.loads(stored))
        parts.append(play(plan, policy, [channel], frame, lambda n: n % 7 == 3))
        stored = json.dumps(policy.state(), allow_nan=False)
    np.testing.assert_array_equal(np.hstack(parts), whole)


def test_a_simulation_does_not_depend_on_how_it_is_split():
    plan = plan_of(LEARNED | {"power.scheme": "lcpa"})
    whole, split = symbol_simulator(plan), symbol_simulator(plan)
    total = whole.simulate(0, 50).energy.total
    assert (split.simulate(0, 13) + split.simulate(13, 37)).energy.total == pytest.approx(total)
    assert split.policy.state() == whole.policy.state()


def test_the_waveform_has_room_for_whatever_the_policy_asks():
    plan = plan_of(LEARNED | {"training.length": "optimal", "bench.backend": "loopback"})
    assert plan.layout.slots == plan.start().longest_training > plan.rules.stopping.longest
    assert plan_of(SEARCH | {"bench.backend": "loopback", "training.length": 3}).layout is None


@pytest.mark.parametrize("harvester", [{}, CURVE, CURVE | {"link.received_power_dbm": -22}])
def test_phase_search_holds_95_percent_from_reading_4m(harvester):
    plan = plan_of(SEARCH | harvester)
    for channel in np.exp(2j * np.pi * np.random.default_rng(1).random((40, 4))):
        slots, _, gain, _ = play(plan, plan.start(), [channel] * 60)
        assert not slots.any()
        assert gain[15:].min() >= 0.95 * 4


def test_phase_search_does_not_overshoot_on_a_cliff(tmp_path):
    (tmp_path / "cliff.csv").write_text("input_uw,output_uw\n350,7\n420,200\n")
    plan = plan_of(SEARCH | {"harvester.file": tmp_path / "cliff.csv"})
    channel = np.exp(1j * np.array([0, 0.4, 2.0, 5.2]))
    assert play(plan, plan.start(), [channel] * 200)[2][100:].min() >= 0.95 * 4


def test_phase_search_rests_on_a_cliff_and_still_follows_a_drift(tmp_path):
    """Four aligned antennas give 400 µW, and so 172 µW."""
    (tmp_path / "cliff.csv").write_text("input_uw,output_uw\n350,7\n400,172\n420,200\n")
    plan = plan_of(SEARCH | {"harvester.file": tmp_path / "cliff.csv"})
    channel = np.exp(1j * np.array([0, 0.4, 2.0, 5.2]))
    turned = channel * np.exp(1j * np.array([0, 0.4, 0, 0]))
    gain = play(plan, plan.start(), [channel] * 400 + [turned] * 400)[2]
    output = plan.harvester.dc_power(gain * plan.unit_power_w)
    assert output[100:400].mean() > 0.97 * 172e-6
    assert output[500:].mean() > 0.97 * 172e-6


def test_phase_search_follows_a_jump_on_the_symbol_backend(run, tmp_path):
    channels = np.exp(2j * np.pi * np.random.default_rng(2).random((2, 4)))
    np.save(tmp_path / "jump.npy", np.repeat(channels, 1000, axis=0))
    point = point_of(run(SYMBOL | SEARCH | {"channel.file": tmp_path / "jump.npy"}))
    assert point["energy"]["mean"] > 0.95 * 4 * (4 * 42)


@pytest.mark.parametrize(
    ("settings", "advice"),
    [
        (LEARNED | {"training.preamble": "water_filling"}, "Use orthogonal"),
        (LEARNED | {"beamformer": "matched"}, "Use beamformer: optimal"),
        (LEARNED | {"training.length": 0}, "without training"),
        (SEARCH | {"power.scheme": "joint"}, "Use constant"),
    ],
)
def test_what_cannot_work_is_refused_with_advice(settings, advice):
    with pytest.raises(hil.InputError, match=advice):
        planned(settings)
