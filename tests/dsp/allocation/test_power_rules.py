import numpy as np
import pytest
from scipy import optimize, stats

from dsp.allocation.power_rules import allocate
from dsp.system_model import Link
from tests.dsp.support import textbook

LINK = Link(4, 30, 0.5, 1)


def spent_and_harvested(rule, outcomes):
    energy = LINK.wpt_symbols(outcomes.slots) * rule.mean_power(outcomes)
    return outcomes.mean(energy), outcomes.mean(energy * outcomes.gain)


def test_cpa_has_the_cut_off_of_the_gamma_quantile():
    model, k, s = textbook(LINK), 5, LINK.slot_noise
    outcomes = model.outcomes(model.stopping(k))
    rule = allocate("cpa", LINK, outcomes, 5, LINK.wpt_symbols(k))
    expected = (s + k * stats.gamma(4).isf(1 / 5)) / (k + s)
    assert rule.cutoff == pytest.approx(expected, rel=1e-4)
    assert rule.power(k, expected * np.array([0.99, 1.01, 1e9])).tolist() == [0, 5, 5]


@pytest.mark.parametrize("scheme", ["lpa", "lcpa"])
def test_the_rule_harvests_what_a_linear_program_does(scheme):
    model = textbook(LINK)
    outcomes = model.outcomes(model.stopping("dynamic"))
    cost = outcomes.probability * LINK.wpt_symbols(outcomes.slots)
    groups = outcomes.slots if scheme == "lpa" else np.arange(len(cost)) // 4
    reward, cost = np.bincount(groups, cost * outcomes.gain), np.bincount(groups, cost)
    best = optimize.linprog(-reward, [cost], [90], bounds=(0, 3))

    spent, harvested = spent_and_harvested(allocate(scheme, LINK, outcomes, 3, 90), outcomes)
    assert spent == pytest.approx(90)
    assert harvested == pytest.approx(-best.fun, rel=5e-4)


def test_a_budget_beyond_the_peak_gives_the_peak():
    model = textbook(LINK)
    rule = allocate("cpa", LINK, model.outcomes(model.stopping(20)), 2, 100)
    assert rule.power(20, np.array([0.0, 9.0])).tolist() == [2, 2]
