"""What a release stored opens, whole, in this one. The samples must never be made again."""

import json
import shutil

import numpy as np
import pytest

import hil
from tests.support import EMULATOR, ROOT, planned

STORED = ROOT / "tests" / "stored"


@pytest.fixture
def folder(tmp_path):
    """Format 1: a sweep over `symbol` and `loopback`, interrupted after 3 of 5 loopback frames."""
    return shutil.copytree(STORED / "run-1", tmp_path / "run")


def test_a_run_of_format_1_reads_as_it_did(folder):
    run, then = hil.open_run(folder), json.loads((STORED / "run-1.json").read_text("utf-8"))
    assert run.summary()["status"] == "interrupted"
    assert [point["energy"]["mean"] for point in run.summary()["points"]] == pytest.approx(
        then["energy"]
    )
    np.testing.assert_array_equal(run.frames(1)["weights"].view(float), then["weights"])
    assert hil.report(folder).is_file()


def test_a_run_of_format_1_resumes(folder):
    before = hil.open_run(folder).frames(1)["energy"]
    after = hil.resume(folder).frames(1)["energy"]
    assert len(after) == 5
    np.testing.assert_array_equal(after[:3], before)


def test_a_calibration_of_format_1_sets_the_plan():
    plan = planned(EMULATOR | {"bench.calibration": STORED / "calibration-1.json"})
    # It measured σ² = 0.01 and -20 dBm, so one slot of training is enough.
    assert plan["mean_slots"] < 1.5
    assert plan["predicted_dc_power_w"] == pytest.approx(
        1e-5 * plan["predicted_energy"] / 126, 0.02
    )
