"""`symbol` and `loopback` on the same channels, in configurations that are drawn at random."""

import numpy as np
import pytest

import hil
from hil.campaign import planning
from hil.plans.planner import checked_plan
from tests.support import SYMBOL

CHANNELS = [
    {},
    {"channel.correlation": 0.7},
    {"channel.model": "rician", "channel.angle_deg": 20},
    {"channel.memory": 0.98},
    {"channel.model": "static"},
]


@pytest.fixture(autouse=True)
def quick_plans(monkeypatch):
    """Sampling a price more finely takes seconds, and a tracked budget corrects it anyway."""
    monkeypatch.setattr(planning, "checked_plan", lambda point, _: checked_plan(point, False))


def drawn(seed):
    rng = np.random.default_rng(seed)

    def one_of(*options):
        return options[rng.integers(len(options))]

    antennas, scheme = one_of(2, 3, 4), one_of("constant", "constant", "lcpa", "cpa", "joint")
    settings = one_of(*CHANNELS) | {
        "seed": seed,
        "link.antennas": antennas,
        "link.noise_variance": one_of(0.2, 0.5),
        "link.feedback_slots": one_of(0, 2),
        "training.prior": one_of("known", "iid", "learned", "tracked"),
        "training.estimator": one_of("ls", "lmmse"),
        "training.feedback_dimension": one_of(1, antennas - 1, antennas, antennas),
        "power.scheme": scheme,
    }
    if scheme != "constant":
        # A low peak leaves many frames with power, so that few frames tell 5 %.
        return settings | {"power.peak": 2, "power.tracking": "on"}
    if settings["training.prior"] in ("known", "iid"):
        settings["beamformer"] = one_of("optimal", "matched", "equal_gain", "best_antenna")
    return settings | {"training.length": one_of("dynamic", "optimal", 3)}


def on_both(run, settings):
    sweep = {"sweep": {"bench.backend": ["symbol", "loopback"]}, "frames": 400}
    return [point["energy"]["mean"] for point in run(settings | sweep).summary()["points"]]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_they_harvest_the_same(run, seed):
    symbol, loopback = on_both(run, drawn(seed))
    assert symbol == pytest.approx(loopback, rel=0.05), drawn(seed)


@pytest.mark.slow
def test_neither_tells_the_phases_between_antennas_from_one_coefficient(run):
    settings = {"training.prior": "tracked", "training.feedback_dimension": 1}
    symbol, loopback = on_both(run, settings | {"channel.model": "static"})
    assert symbol == pytest.approx(loopback, rel=0.05)
    assert symbol < 126


@pytest.mark.parametrize("observes", [True, False])
def test_a_users_policy_meets_a_new_common_phase_in_each_frame_of_symbol(tmp_path, observes):
    heard = []

    class Listening:
        def steer(self, frame, slots, estimate):
            heard.append(estimate[0])
            return [1, 0, 0]

    if observes:
        Listening.observe = lambda self, frame, slots, estimate, dc_power_w: None
    settings = {"channel.model": "static", "link.noise_variance": 1e-6, "training.length": 2}
    hil.run({}, tmp_path / "run", settings | SYMBOL | {"frames": 400}, policy=Listening())
    np.testing.assert_allclose(np.abs(heard), 1, atol=0.01)
    assert abs(np.mean(heard)) < 0.15
