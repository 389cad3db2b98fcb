"""The package works once installed, away from the checkout."""

import json
import os
import shutil
import sys
import venv
import zipfile
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from tests.dependencies import program
from tests.support import ROOT, check


def needed_by(requirements):
    """The installed distributions that these requirements bring with them, and no others."""
    found, waiting = {}, [(text, "") for text in requirements]
    while waiting:
        text, extra = waiting.pop()
        requirement = Requirement(text)
        if requirement.marker and not requirement.marker.evaluate({"extra": extra}):
            continue
        distribution = metadata.distribution(requirement.name)
        for wanted in {"", *requirement.extras}:
            if (distribution.name, wanted) not in found:
                found[distribution.name, wanted] = distribution
                waiting += [(text, wanted) for text in distribution.requires or []]
    return found.values()


def lend(distributions, packages):
    """Put them into another environment, which saves downloading and compiling them again."""
    for distribution in distributions:
        for name in {file.parts[0] for file in distribution.files} - {"..", "__pycache__"}:
            source, target = Path(distribution.locate_file(name)), packages / name
            if os.name == "nt" and source.is_dir():  # only an administrator may link there
                shutil.copytree(source, target, dirs_exist_ok=True)
            elif not source.is_dir():
                shutil.copy(source, target)
            elif not target.exists():
                target.symlink_to(source)


@pytest.mark.slow
def test_a_wheel_from_the_repository_runs_in_a_new_environment(tmp_path):
    """The wheel is built from `git+file://`, so it holds what is committed and nothing else.

    The environment holds what the wheel declares and nothing else, and pip checks the versions.
    """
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
    packages = check(
        scripts / "python", "-c", "import sysconfig as s; print(s.get_path('purelib'))"
    )
    with zipfile.ZipFile(wheel) as archive:
        (listing,) = (name for name in names if name.endswith("-info/METADATA"))
        declared = metadata.PathDistribution(zipfile.Path(archive, listing).parent).requires
    lend(needed_by(declared), Path(packages.strip()))
    check(*pip, "--python", scripts / "python", "install", "--no-index", wheel)
    clean = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}

    def command(*words):
        return check(scripts / "wpt-hil", *words, cwd=tmp_path, env=clean)

    command("init", "lab")
    printed = command("run", "lab/measured.yaml", "--out", "out", "--set", "frames=20", "--json")
    assert json.loads(printed)["points"][0]["frames"] == 20
    command("report", "out")
    assert "<img" in (tmp_path / "out" / "report.html").read_text("utf-8")
