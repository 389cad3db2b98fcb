"""A run of the first release goes on with what it had learned, and by the rules it began with.

`stored/run-1-adapting` has seven interleaved points, interrupted after 14 of 60 frames.
"""

import shutil

import numpy as np
import pytest

import hil
from hil.campaign.resumption import prepare
from hil.config.load import load
from hil.loop.feedback.handshake import settings_of
from hil.plans.planner import make_plan
from hil.store.reader import read_run
from tests.support import ROOT, SYMBOL, point_of


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(ROOT / "tests/stored/run-1-adapting", tmp_path / "run")


@pytest.mark.slow
def test_it_keeps_its_lengths_and_prices(folder):
    with read_run(folder) as reader:
        stored = [point.plan for point in reader.points]
    for then, now in zip(stored, prepare(folder, (), {}).plans, strict=True):
        assert now.prediction.length_probability == pytest.approx(then["length_probability"])
        assert now.rules.power_rule.price == pytest.approx(then["power"]["price"] or 0)


@pytest.mark.slow
def test_it_goes_on_from_the_state_of_its_policies(folder):
    run = hil.resume(folder)
    for point in run.summary()["points"][:2]:
        assert point["radiated"] == pytest.approx(point["budget"], rel=0.015)
    for point, antennas, found in ((2, 8, 32), (3, 2, 14)):
        assert run.frames(point)["energy"][found:].min() > 0.95 * antennas**2 * 42
    assert not np.any([run.frames(point)["slots"] for point in (4, 5)])


def test_a_new_run_whose_length_was_unset_goes_on_with_the_one_it_got(run):
    first = run(SYMBOL | {"link.antennas": 1, "power.scheme": "cpa", "frames": 64})
    assert point_of(hil.resume(first.path, {"frames": 128}))["mean_slots"] == 4


@pytest.mark.parametrize(("antennas", "length"), [(3, "optimal"), (1, "best")])
def test_the_handshake_states_the_length_in_force(antennas, length):
    """A released receiver states `optimal`. Where that means no training, it must be refused."""
    point = load({}, {"power.scheme": "cpa", "link.antennas": antennas}).points[0]
    assert settings_of([make_plan(point)])["training.length"] == length
