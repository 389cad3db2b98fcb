import numpy as np
import pytest

import hil
from tests.support import EMULATOR, ROOT, SYMBOL, assert_estimate, planned, point_of

EXAMPLE = {"file": ROOT / "configs/policies/cautious.py", "class": "Cautious"}


def test_the_example_stops_and_steers_by_its_own_rule(run):
    frames = run({"policy": EXAMPLE | {"options": {"least_gain": "3"}}, "frames": 100}).frames()
    gain = np.sum(np.abs(frames["estimate"]) ** 2, axis=1)
    assert set(frames["slots"]) == {4, 5, 6}
    assert gain[frames["slots"] == 4].min() >= 8
    np.testing.assert_allclose(frames["power"], 2 * (gain > 3))


def own(tmp_path, body):
    (tmp_path / "mine.py").write_text(f"class Mine:\n  {body}\n")
    return {"policy": {"file": tmp_path / "mine.py", "class": "Mine"}, "training.length": 6}


def test_the_matched_beam_written_by_hand_harvests_what_theory_says(run, tmp_path):
    settings = own(tmp_path, "def steer(s, f, k, h): return h.conj() / sum(abs(h)**2)**0.5")
    assert_estimate(point_of(run(settings | SYMBOL | {"frames": 20_000}))["energy"], 252)


@pytest.mark.parametrize(
    ("body", "error", "words"),
    [
        ("def steer(s, f, k, h): return [3, 0, 0]", hil.RunError, "9·P0, and power.peak is 8"),
        ("def steer(s, f, k, h): return [float('nan')] * 3", hil.RunError, "asked for nan"),
        ("def steer(s, f, k, h): return [1]", hil.RunError, "ValueError"),
        ("def steer(s, f, k, h): return 1 / 0", hil.RunError, "mine.py:2: ZeroDivisionError"),
        ("def stear(s): pass", hil.InputError, "needs a method steer"),
        ("steer = print; thresholds = [None, 5]", hil.InputError, "reach 0 by entry 41"),
        ("def (", hil.InputError, "mine.py:2: invalid syntax"),
    ],
)
def test_a_faulty_policy_is_named(run, tmp_path, body, error, words):
    with pytest.raises(error, match=words):
        run(own(tmp_path, body))


def test_the_bench_limits_allow_for_a_policys_peak(tmp_path):
    settings = EMULATOR | {"bench.limits.max_tx_gain_db": -25}
    assert planned(settings)
    with pytest.raises(hil.InputError, match="a peak of 8·P0"):
        planned(settings | own(tmp_path, "steer = print"))
