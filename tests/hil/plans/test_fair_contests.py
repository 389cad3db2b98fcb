"""Schemes train as suits them, steer the same antennas, and say when theory is not their own."""

import pytest

from hil.bench.simulated import symbol_simulator
from tests.hil.plans.support import plan_of
from tests.support import ROOT, SYMBOL, planned

CORRELATED = SYMBOL | {"channel.correlation": 0.8}
CAUTIOUS = {
    "file": ROOT / "configs/policies/cautious.py",
    "class": "Cautious",
    "options": {"least_gain": 3},
}
ONE = SYMBOL | {"link.antennas": 1}


def test_cpa_trains_where_the_paper_would_not():
    """A Monte Carlo of CPA with 8 slots gives 816 ± 5, against 314.5 without training."""
    plan = planned(CORRELATED | {"power.scheme": "cpa"})
    assert plan["predicted_energy"] == pytest.approx(816, abs=10)
    assert (plan["radiated"], plan["training_length"]) == (pytest.approx(126), "best")
    assert "trains as is best for it" in " ".join(plan["notes"])


@pytest.mark.parametrize(
    ("scheme", "length"), [("lpa", "dynamic"), ("cpa", "optimal"), ("lcpa", "dynamic")]
)
def test_an_unset_length_is_overruled_and_a_stated_one_gets_a_warning(scheme, length):
    settings = ONE | {"power.scheme": scheme}
    unset, stated = planned(settings), planned(settings | {"training.length": length})
    joint = planned(ONE | {"power.scheme": "joint"})["predicted_energy"]
    assert 0.85 * joint < unset["predicted_energy"] <= joint * (1 + 1e-9)
    assert unset["radiated"] == pytest.approx(42) == stated["radiated"]
    assert (stated["mean_slots"], stated["predicted_energy"]) == (0, pytest.approx(42))
    assert f"Warning: {scheme} does nothing" in " ".join(stated["notes"])


def test_an_unset_length_stays_the_papers_where_that_trains():
    plan = planned(SYMBOL | {"power.scheme": "cpa"})
    assert (plan["training_length"], plan["mean_slots"], plan["notes"]) == (
        "optimal",
        pytest.approx(6),
        [],
    )


def test_best_beats_every_fixed_length_at_the_same_radiated_energy():
    best = planned(SYMBOL | {"power.scheme": "cpa", "training.length": "best"})
    each = [planned(SYMBOL | {"power.scheme": "joint", "training.length": k}) for k in range(5, 15)]
    assert best["predicted_energy"] == max(plan["predicted_energy"] for plan in each) > 495
    assert best["radiated"] == pytest.approx(114)
    assert planned(SYMBOL | {"training.length": "best"})["predicted_energy"] == pytest.approx(252)


@pytest.mark.slow
def test_a_fitted_rule_predicts_and_meets_its_budget():
    plan = plan_of(CORRELATED | {"power.scheme": "joint"})
    totals = symbol_simulator(plan).simulate(0, 2_000_000)
    for found, expected in [(totals.energy, plan.prediction.energy), (totals.radiated, 126)]:
        assert abs(found.mean - expected) < 0.005 * expected + 2 * found.stderr


@pytest.mark.parametrize(
    ("reported", "paper", "conditioned"), [(2, 228.4, 297.4), (1, 138.9, 293.3)]
)
def test_a_known_prior_can_steer_the_unreported_antennas(reported, paper, conditioned):
    """The values are from a Monte Carlo, ±0.5, which did not use that the others are weaker."""
    settings = CORRELATED | {"training.feedback_dimension": reported, "training.length": 3}
    assert planned(settings)["predicted_energy"] == pytest.approx(paper, abs=1)
    plan = plan_of(settings | {"training.beam_antennas": "all"})
    assert conditioned - 1 < plan.prediction.energy < conditioned + 2.5
    found = symbol_simulator(plan).simulate(0, 30_000).energy
    assert abs(found.mean - plan.prediction.energy) < 4 * found.stderr


@pytest.mark.parametrize(
    "more", [{}, {"training.estimator": "lmmse"}, {"training.preamble": "water_filling"}]
)
def test_steering_all_antennas_does_not_lose_on_a_weak_correlation(more):
    settings = (
        SYMBOL
        | more
        | {"channel.correlation": 0.1, "training.feedback_dimension": 2, "training.length": 3}
    )
    reported, every = (
        planned(settings | {"training.beam_antennas": which})["predicted_energy"]
        for which in ("reported", "all")
    )
    assert every > reported


@pytest.mark.parametrize(
    ("settings", "applies"),
    [
        ({}, True),
        ({"power.scheme": "cpa", "power.tracking": "on"}, True),
        ({"policy": CAUTIOUS}, False),
        ({"training.prior": "learned"}, False),
        ({"beamformer": "phase_search"}, False),
    ],
)
def test_the_plan_says_whether_its_prediction_is_for_the_rule_that_runs(settings, applies):
    assert planned(SYMBOL | settings)["prediction_applies"] is applies
