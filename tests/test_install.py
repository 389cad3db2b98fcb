"""The package works once installed, away from the checkout."""

import json
import os
import sys
import venv
import zipfile

import pytest

from tests.dependencies import program
from tests.support import ROOT, check


def test_a_wheel_from_the_repository_runs_in_a_new_environment(tmp_path):
    """The wheel is built from `git+file://`, so it holds what is committed and nothing else."""
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    program("git")
    pip = [sys.executable, "-m", "pip"]
    check(*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, f"git+{ROOT.as_uri()}")
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        names = archive.namelist()
    assert {name.split("/")[0] for name in names if "-info" not in name} == {
        "dsp",
        "hil",
        "sim_backend",
    }
    assert "hil/py.typed" in names

    venv.create(tmp_path / "new")
    scripts = tmp_path / "new" / ("Scripts" if os.name == "nt" else "bin")
    check(*pip, "--python", scripts / "python", "install", "--no-compile", wheel)
    clean = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}

    def command(*words):
        return check(scripts / "wpt-hil", *words, cwd=tmp_path, env=clean)

    command("init", "lab")
    printed = command("run", "lab/measured.yaml", "--out", "out", "--set", "frames=20", "--json")
    assert json.loads(printed)["points"][0]["frames"] == 20
    command("report", "out")
    assert "<img" in (tmp_path / "out" / "report.html").read_text("utf-8")
