"""No scheme loses to a simpler one. `benchmarks/ranking.py` has all of the contests."""

import numpy as np
import pytest

from tests.hil.plans.contests import Contest, blocked
from tests.support import planned

pytestmark = pytest.mark.slow

STATIC = {"channel.model": "static"}


@pytest.mark.parametrize(
    ("settings", "scheme"),
    [
        ({"channel.model": "rician"}, "joint"),
        ({"channel.correlation": 0.8}, "lpa"),
        ({"link.noise_variance": 25}, "joint"),
        (STATIC | {"training.feedback_dimension": 1, "frames": 300}, "constant"),
    ],
    ids=["rician", "correlated", "noisy", "one reported"],
)
def test_a_prior_with_more_memory_harvests_no_less(settings, scheme):
    contest = Contest({"frames": 800} | settings)
    iid, learned, tracked = (contest.energy(scheme, p) for p in ("iid", "learned", "tracked"))
    assert learned > 0.95 * iid
    assert tracked > 0.95 * max(iid, learned)


@pytest.mark.parametrize("scheme", ["cpa", "joint"])
def test_it_goes_on_training_where_that_pays_only_for_picking_frames(scheme):
    contest = Contest({"frames": 900, "link.noise_variance": 60, "seed": 6})
    assert contest.energy(scheme, "learned") > 0.95 * contest.energy(scheme, "iid")


def test_in_such_noise_a_static_channel_is_still_learned():
    """A perfect beam has the gain 3, and one from a single frame's estimate about 1.2."""
    contest = Contest(STATIC | {"frames": 1000, "link.noise_variance": 60})
    assert contest.play("cpa", "learned")[3][-200:].mean() > 2


def test_a_learned_prior_notices_when_a_blockage_ends(tmp_path):
    np.save(tmp_path / "h.npy", blocked(np.random.default_rng(1), 800, stay=60))
    contest = Contest({"channel.file": tmp_path / "h.npy", "frames": 800})
    assert contest.energy("constant", "learned") > 0.95 * contest.energy("constant", "iid")


def test_with_one_coefficient_reported_no_phase_between_antennas_is_made_up():
    """Any one antenna of this channel has the gain 1."""
    contest = Contest(STATIC | {"training.feedback_dimension": 1, "frames": 150})
    np.testing.assert_allclose(contest.play("constant", "tracked")[3], 1, rtol=1e-5)


@pytest.mark.parametrize("prior", ["iid", "learned"])
def test_the_joint_rule_keeps_up_with_constant_power_on_a_static_channel(data, prior):
    curve = {"harvester.file": data / "SMS7630005LF_915_measured_t1000.csv"}
    contest = Contest(STATIC | {"frames": 1200})
    assert contest.joint_over_constant(prior, curve | {"link.received_power_dbm": -8}) > 0.97
    assert contest.energy("joint", prior) > 0.97 * contest.energy("constant", prior)


@pytest.mark.parametrize(
    ("settings", "warns"),
    [
        (STATIC | {"link.antennas": 1}, True),
        (STATIC | {"link.antennas": 1, "training.prior": "tracked"}, False),
        (STATIC, False),
        ({"link.antennas": 1}, False),
    ],
)
def test_the_plan_says_where_the_joint_rule_can_still_lose(settings, warns):
    notes = planned(settings | {"power.scheme": "joint"})["notes"]
    assert any("can lose 15 %" in note for note in notes) == warns
