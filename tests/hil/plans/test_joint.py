"""The joint rule: against simulation, against every other scheme, and against brute force."""

import itertools

import numpy as np
import pytest

import hil
from dsp.allocation.harvesters import LinearHarvester, TableHarvester
from dsp.allocation.mean_curve import MeanCurve
from dsp.allocation.power_rules import CurveRule, CutoffRule
from dsp.arrays import squared_norm
from dsp.policy.prediction import predict
from dsp.policy.rules import TrainedFrames
from dsp.policy.solver import solve_jointly, solve_separately
from dsp.system_model import Link
from hil.bench.simulated import symbol_simulator
from hil.config.load import load
from hil.plans.planner import make_plan
from tests.dsp.support import textbook
from tests.support import ROOT, SYMBOL, planned

JOINT = SYMBOL | {"power.scheme": "joint", "link.slots": 16, "link.noise_variance": 0.4}
CURVE = {"harvester.file": ROOT / "configs" / "data" / "synthetic_rectifier.csv"}
CASES = {
    "linear": {"link.antennas": 5, "link.feedback_slots": 2},
    "curve": CURVE,
    "one antenna": CURVE | {"link.antennas": 1},
    "correlated": {"channel.correlation": 0.6, "link.slots": 10},
    "partial": {"training.feedback_dimension": 1, "link.slots": 10},
    "best fixed": CURVE | {"training.length": "optimal"},
    "time sharing": CURVE | {"training.length": 0, "link.received_power_dbm": -20},
}


@pytest.mark.parametrize("settings", CASES.values(), ids=CASES)
def test_the_simulation_meets_the_prediction_and_the_budget(settings):
    plan, frames = make_plan(load({}, JOINT | settings).points[0]), 200_000
    totals, predicted = symbol_simulator(plan).simulate(0, frames), plan.prediction
    slack = 0.005 if plan.approximate else 0.002  # a prediction is sampled, or on a grid
    for found, expected in [
        (totals.energy, predicted.energy),
        (totals.dc_power_w, predicted.dc_power_w),
        (totals.slots, predicted.mean_slots),
        (totals.radiated, plan.solution.budget),
    ]:
        assert abs(found.mean - expected) <= 4 * found.stderr + slack * expected
    assert predicted.outage > 0.1
    assert abs(totals.idle / frames - predicted.outage) < 4 * 0.5 / np.sqrt(frames) + slack


@pytest.mark.parametrize(
    "harvester",
    [LinearHarvester(), TableHarvester(np.array([1.0, 2, 6]), np.array([0.02, 0.9, 2]))],
    ids=["linear", "cliff"],
)
def test_no_scheme_harvests_more_for_the_same_radiated_energy(harvester):
    curve = MeanCurve(harvester, 1.0, 3000)
    for antennas, noise, peak in itertools.product((2, 6), (0.02, 1.0), (1.5, 8)):
        model = textbook(Link(antennas, 12, noise))
        linear = isinstance(harvester, LinearHarvester)
        rule = CutoffRule(peak) if linear else CurveRule(curve, peak)
        for scheme, length in [
            ("constant", "dynamic"),
            ("lpa", "dynamic"),
            ("lcpa", "dynamic"),
            ("cpa", "optimal"),
        ]:
            rival = predict(
                solve_separately(model, length, scheme, peak).rules, model, harvester, 1
            )
            rules = solve_jointly(model, "dynamic", rule, rival.radiated).rules
            joint = predict(rules, model, harvester, 1)
            assert joint.radiated <= rival.radiated * (1 + 1e-6)
            assert joint.dc_power_w >= rival.dc_power_w * (1 - 1e-3), (antennas, noise, peak)


def test_a_hopeless_frame_is_abandoned_and_gets_no_power():
    rules = make_plan(load({}, SYMBOL | {"power.scheme": "joint"}).points[0]).rules
    slots = 8
    low, high = rules.stopping.abandon_below[slots], rules.stopping.thresholds[slots]
    estimates = np.sqrt([0.9 * low, (low + high) / 2, 1.1 * high])[:, None] * np.eye(3)[0] + 0j
    assert rules.stopping.stops(slots, squared_norm(estimates)).tolist() == [True, False, True]
    estimate = rules.steering.estimate(estimates[::2], slots)
    assert rules.aim(TrainedFrames(np.arange(2), slots, estimate, None))[1].tolist() == [0, 8]


def test_the_best_fixed_length_is_the_best_of_all_of_them():
    sweep = {"sweep.training.length": ["optimal", *range(16)]}
    best, *each = (point["predicted_energy"] for point in hil.plan({}, JOINT | sweep)["points"])
    assert best == max(each)


def test_cpa_is_idle_in_all_but_one_frame_in_peak():
    assert planned({"power.scheme": "cpa"})["predicted_outage"] == pytest.approx(7 / 8)
    assert (planned({})["predicted_outage"], planned({})["budget"]) == (0, None)


def test_a_harvester_that_never_answers_is_refused(tmp_path):
    (tmp_path / "deaf.csv").write_text("input_dbm,output_uw\n0,0\n10,500\n")
    settings = {"harvester.file": tmp_path / "deaf.csv", "link.received_power_dbm": -60}
    with pytest.raises(hil.InputError, match=r"received_power_dbm.*gives nothing"):
        planned(JOINT | settings)
