import re
import sys

import pytest

from tests.dependencies import posix_only
from tests.support import ROOT, started

SUITE = """
import ctypes, time
import pytest

pytestmark = pytest.mark.wall_clock
seen = set()

def stand_still():
    ctypes.PyDLL(None).usleep(900_000)  # with Python's lock held

def work():
    sum(range(30_000_000))  # and so is it here

def wait():
    time.sleep(0.7)

@pytest.mark.parametrize("pause", [stand_still, work, wait])
def test_at_first(pause):
    if pause not in seen:
        seen.add(pause)
        pause()
        assert False

def test_always():
    stand_still()
    assert False
"""


@posix_only
@pytest.mark.slow
def test_only_a_failure_after_a_standstill_runs_again_and_only_once(tmp_path):
    (tmp_path / "test_suite.py").write_text(SUITE)
    plugins = ["-p", "no:libiio", "-p", "tests.wall_clock", "-o", "markers=wall_clock"]
    command = [sys.executable, "-m", "pytest", "-v", *plugins, tmp_path / "test_suite.py"]
    with started(command=command, cwd=ROOT) as process:
        printed = process.communicate()[0]
    assert re.findall(r"::test_(\S+) (RERUN|PASSED|FAILED)", printed) == [
        ("at_first[stand_still]", "RERUN"),
        ("at_first[stand_still]", "PASSED"),
        ("at_first[work]", "FAILED"),
        ("at_first[wait]", "FAILED"),
        ("always", "RERUN"),
        ("always", "FAILED"),
    ]
