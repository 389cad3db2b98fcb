import json

import numpy as np
import pytest
import sigmf

import hil
from tests.support import EMULATOR, cli

CAPTURE = {"bench.capture_iq": True, "frames": 12, "bench.impairments.preset": "pluto"}


def test_captures_are_valid_sigmf_annotated_by_frame(run):
    (meta,) = (run(CAPTURE).path / "captures").glob("*.sigmf-meta")
    recording = sigmf.sigmffile.fromfile(meta)
    recording.validate()
    notes = recording.get_annotations()
    assert [note["core:label"] for note in notes] == [f"frame {n}" for n in range(12)]
    assert len(recording.read_samples()) == sum(note["core:sample_count"] for note in notes)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"training.prior": "learned", "training.feedback_dimension": 2},
        EMULATOR | {"bench.emulate": {"fading": True, "noise": True}},
    ],
)
def test_the_same_settings_give_the_stored_estimates(libiio, run, settings):
    finished = run(CAPTURE | settings)
    (replayed,), frames = hil.replay(finished.path), finished.frames()
    assert len(replayed.frame) >= 6
    np.testing.assert_array_equal(replayed.estimate, frames["estimate"][replayed.frame])
    np.testing.assert_array_equal(replayed.slots, frames["slots"][replayed.frame])


def test_another_estimator_or_length(run):
    finished = run(CAPTURE)
    frames = finished.frames()
    (lmmse,) = hil.replay(finished.path, {"training.estimator": "lmmse"})
    shrinkage = frames["slots"] / (frames["slots"] + 3)
    np.testing.assert_allclose(lmmse.estimate, frames["estimate"] * shrinkage[:, None])
    assert set(hil.replay(finished.path, ["training.length=2"])[0].slots) == {2}
    assert json.loads(cli("replay", finished.path, "--json").stdout)["points"][0]["identical"] == 12

    for wrong, words in [("link.antennas=2", "cannot change"), ("training.length=40", "1 to 26")]:
        with pytest.raises(hil.InputError, match=words):
            hil.replay(finished.path, [wrong])
    with pytest.raises(hil.InputError, match="capture_iq"):
        hil.replay(run({"frames": 1}).path)
