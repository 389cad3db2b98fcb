"""What may change when a run goes on, and what must still be there."""

import numpy as np
import pytest

import hil
from hil.config.stored import is_free
from tests.support import assert_same_frames

CAPTURED = {"frames": 3, "training.length": 2, "bench.capture_iq": True}
POLICY = """
class Mine:
    def __init__(self, **options):
        pass

    def steer(self, frame, slots, estimate):
        return [1, 0, 0]
"""


@pytest.fixture
def policy(tmp_path):
    (tmp_path / "mine.py").write_text(POLICY)
    return {"frames": 2, "policy.file": tmp_path / "mine.py", "policy.class": "Mine"}


@pytest.mark.parametrize("name", ["search_attempts", "uri", "address", "max_failed_in_a_row"])
def test_a_policys_option_cannot_change_whatever_its_name(run, policy, name):
    finished = run(policy | {"policy.options": {name: 1}})
    with pytest.raises(hil.InputError, match=f"policy.options.{name}: cannot change"):
        hil.resume(finished, {"frames": 3, f"policy.options.{name}": 2})


def test_only_where_a_device_is_and_how_often_it_is_tried_may_change():
    free = "bench.receiver.uri bench.meter.serial.baud bench.meter.options.address"
    free += " bench.meter.visa_library bench.sync_attempts bench.feedback.timeout_s"
    fixed = "harvester.where.serial channel.where.address bench.meter.options.read_attempts"
    fixed += " bench.meter.options.channel.uri bench.meter.terminals"
    assert all(map(is_free, free.split()))
    assert not any(map(is_free, fixed.split()))


def test_an_option_that_is_named_like_a_key_is_no_file(run, policy):
    options = {"bench": "north", "channel": {"file": "a.npy"}}
    finished = run(policy | {"sweep.variants": {"v.bench": {"policy.options": options}}})
    resumed = hil.resume(finished, {"frames": 3})
    assert "file: a.npy" in (resumed.path / "config.yaml").read_text("utf-8")


@pytest.mark.parametrize(("kept", "words"), [(None, "is missing"), (0.5, "is cut short")])
def test_lost_captures_are_not_made_up(run, kept, words):
    finished = run(CAPTURED)
    path = finished.path / "captures" / "point-0.sigmf-data"
    whole = path.read_bytes()
    path.unlink()
    if kept:
        path.write_bytes(whole[: len(whole) // 2])
    for call in (hil.replay, lambda run: hil.resume(run, {"frames": 5})):
        with pytest.raises(hil.InputError, match=f"point-0.sigmf-data: {words}"):
            call(finished)
    assert len(finished.frames()["frame"]) == 3

    hil.resume(finished, {"frames": 4, "bench.capture_iq": False})
    assert_same_frames(
        hil.resume(finished, {"frames": 5}).frames(), run(CAPTURED | {"frames": 5}).frames()
    )
    assert path.read_bytes() == whole[: len(whole) // 2] if kept else not path.exists()
    path.write_bytes(whole)
    assert hil.replay(finished)[0].summary()["identical"] == 3


def test_captures_that_vanish_in_a_run_stop_it(tmp_path):
    path = tmp_path / "captures" / "point-0.sigmf-data"
    with pytest.raises(hil.RunError, match="is missing"):
        hil.run({}, tmp_path, CAPTURED, progress=lambda done, total: path.unlink(missing_ok=True))
    assert not path.exists()


def test_a_replay_names_the_zeros_that_an_earlier_release_padded_with(run, caplog):
    finished = run(CAPTURED)
    samples = np.memmap(finished.path / "captures" / "point-0.sigmf-data", "<c8", "r+")
    samples[: len(samples) // 3] = 0
    samples.flush()
    assert hil.replay(finished)[0].frame.tolist() == [1, 2]
    assert "holds only zeros for 1 frame(s)" in caplog.text
