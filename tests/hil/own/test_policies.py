"""A user's policy as an object, with its own stopping rule and its own memory."""

import numpy as np
import pytest

import hil
from tests.hil.loop.support import receiver_thread
from tests.support import SYMBOL, assert_estimate, assert_same_frames, free_address, point_of

SOURCE = '''
import numpy as np

class Mine:
    def steer(self, frame, slots, estimate):
        return estimate.conj() / np.linalg.norm(estimate)

    def stop(self, slots, estimate):
        return slots >= 3 and np.linalg.norm(estimate) ** 2 >= 4 or slots == 9

class Averaging:
    """Its power follows all that it has heard, so a lost memory shows."""
    def __init__(self):
        self.heard = []

    def steer(self, frame, slots, estimate):
        assert [f for f, _ in self.heard] == list(range(frame))
        level = np.mean([value for _, value in self.heard] or [1]) % 1
        return estimate.conj() / np.linalg.norm(estimate) * np.sqrt(0.5 + level)

    def observe(self, frame, slots, estimate, dc_power_w):
        self.heard.append((frame, slots + abs(estimate[0]) + 1e3 * dc_power_w))
'''


class Matched:
    def steer(self, frame, slots, estimate):
        return estimate.conj() / np.linalg.norm(estimate)


class AfterSix(Matched):
    def __init__(self):
        self.asked = []

    def stop(self, slots, estimate):
        self.asked.append(slots)
        return slots == 6


@pytest.fixture
def file(tmp_path):
    (tmp_path / "mine.py").write_text(SOURCE)
    return lambda name: {"policy": {"file": str(tmp_path / "mine.py"), "class": name}}


def stop_at(frames):
    def progress(done, total):
        if done >= frames:
            raise KeyboardInterrupt

    return progress


def test_stop_is_asked_after_each_slot_and_gives_the_fixed_lengths_energy(tmp_path):
    policy = AfterSix()
    frames = hil.run({"frames": 3}, tmp_path / "live", policy=policy).frames()
    assert (frames["slots"].tolist(), policy.asked) == ([6] * 3, [1, 2, 3, 4, 5, 6] * 3)
    # On a channel that holds still, only the noise scatters the energy. After six slots it has
    # the variance 3/6 on each antenna, and the channel's own phases do not matter.
    still = SYMBOL | {"channel.model": "static"}
    simulated = hil.run({"frames": 1500}, tmp_path / "symbol", still, policy=AfterSix())
    estimates = 1 + np.random.default_rng(0).normal(scale=0.5, size=(100_000, 3, 2)) @ [1, 1j]
    gains = np.abs(estimates.sum(axis=1)) ** 2 / np.sum(np.abs(estimates) ** 2, axis=1)
    assert_estimate(point_of(simulated)["energy"], 3 * 36 * gains.mean())


def test_stop_equals_the_same_rule_as_thresholds(run, file, tmp_path):
    class Levels(Matched):
        thresholds = (None, None, None, 4, 4, 4, 4, 4, 4, 0)

    # On a channel that holds still, only the noise scatters the energy and the length.
    settings = SYMBOL | {"channel.model": "static", "frames": 1500}
    by_levels = hil.run({}, tmp_path / "levels", settings, policy=Levels())
    by_stop = run(settings | file("Mine"))
    assert_estimate(point_of(by_stop)["energy"], point_of(by_levels)["energy"]["mean"])
    assert point_of(by_stop)["mean_slots"] == pytest.approx(
        point_of(by_levels)["mean_slots"], rel=0.04
    )


def test_a_separate_receiver_asks_a_files_stop_and_a_replay_keeps_its_lengths(run, file):
    settings = file("Mine") | {"frames": 8}
    local = run(settings | {"bench.capture_iq": True})
    np.testing.assert_array_equal(hil.replay(local.path)[0].slots, local.frames()["slots"])
    settings["bench.feedback.address"] = free_address()
    with receiver_thread(settings):
        assert_same_frames(run(settings).frames(), local.frames())


def test_an_objects_stop_cannot_reach_a_separate_receiver(tmp_path):
    with pytest.raises(hil.InputError, match="stop runs in the receiver"):
        hil.run({}, tmp_path, {"bench.feedback.address": free_address()}, policy=AfterSix())


@pytest.mark.parametrize("backend", ["loopback", "symbol"])
def test_memory_lasts_through_turns_and_a_resume(run, file, tmp_path, backend):
    settings = file("Averaging") | {"frames": 12, "bench.backend": backend, "sweep.repeats": 2}
    whole = run(settings)
    settings |= {"campaign.order": "interleaved", "campaign.block_frames": 5}
    with pytest.raises(KeyboardInterrupt):
        hil.run({}, tmp_path / "parts", settings, progress=stop_at(7))
    parts = hil.resume(tmp_path / "parts")
    for one, other in zip(whole.summary()["points"], parts.summary()["points"], strict=True):
        assert one["energy"]["mean"] == pytest.approx(other["energy"]["mean"], rel=1e-9)


def test_a_run_keeps_an_objects_source_and_says_what_a_resume_needs(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        hil.run({"frames": 4}, tmp_path, policy=AfterSix(), progress=stop_at(2))
    assert (
        "hil.resume(run, policy=AfterSix(...))" in hil.open_run(tmp_path).summary()["warnings"][0]
    )
    assert b"return slots == 6" in (tmp_path / "run.sqlite").read_bytes()
    with pytest.raises(hil.InputError, match=r"hil\.resume\(run, policy=OBJECT\)"):
        hil.resume(tmp_path)
    with pytest.raises(hil.InputError, match="no point would use this Matched"):
        hil.resume(tmp_path, policy=Matched())
    assert hil.resume(tmp_path, policy=AfterSix()).frames()["slots"].tolist() == [6] * 4


def test_an_edited_file_is_noticed_on_resume(file, tmp_path):
    with pytest.raises(KeyboardInterrupt):
        hil.run({"frames": 4}, tmp_path / "out", file("Mine"), progress=stop_at(2))
    (tmp_path / "mine.py").write_text(SOURCE.replace(">= 4", ">= 5"))
    (warning,) = hil.resume(tmp_path / "out").summary()["warnings"]
    assert "mine.py was edited after the run began" in warning


@pytest.mark.parametrize(
    ("name", "ours"), [("should_stop", "stop"), ("obsreve", "observe"), ("threshold", "thresholds")]
)
def test_a_name_that_is_nearly_ours_gets_a_suggestion(name, ours):
    policy = type("Near", (Matched,), {name: lambda self, *arguments: True})()
    notes = hil.plan({}, policy=policy)["points"][0]["notes"]
    assert f"Near.{name} is never used. Did you mean {ours}?" in notes


def test_a_stop_of_another_meaning_stays_unused_as_it_was_released():
    policy = type("Old", (Matched,), {"stop": lambda self: 1 / 0})()
    (point,) = hil.plan({}, policy=policy)["points"]
    assert point["mean_slots"] == pytest.approx(7.27, abs=0.01)
    assert any("does not take (slots, estimate)" in note for note in point["notes"])


@pytest.mark.parametrize(
    ("config", "arguments", "words"),
    [
        ({"policy": {"class": Matched}}, {}, r"hil\.run\(config, policy=OBJECT\)"),
        ({}, {"policy": Matched}, r"policy=Matched\(\)"),
        ({}, {"policy": "mine.py"}, "takes an object"),
        ({}, {"policy": type("Typo", (), {"stear": print})()}, "Did you mean stear"),
        ({}, {"meter": Matched()}, "A meter needs bench.backend"),
    ],
)
def test_a_wrong_object_is_refused_with_the_cure(tmp_path, config, arguments, words):
    with pytest.raises(hil.InputError, match=words):
        hil.run(config, tmp_path / "out", **arguments)
    assert not (tmp_path / "out").exists()
