import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Containers often set this. Each of hundreds of processes would then compile the project anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

import itertools
import secrets
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import hil
from hil.devices.libiio import load_adi
from tests.dependencies import missing

pytest_plugins = ["tests.wall_clock"]

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=100,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")

SLOW_FILES = {
    *(
        f"plans/test_{name}.py"
        for name in ("adapting", "fair_contests", "joint", "schemes", "tracking")
    ),
    *(f"campaign/test_{name}.py" for name in ("extending", "scale")),
    "arrays/test_method.py",
    "loop/test_released_peers.py",
    "results/test_report.py",
    "sim_backend/test_symbol.py",
    "waveform/test_array_waveform.py",
}
"""Most tests in these simulate thousands of frames, or plan or draw for seconds."""


def pytest_addoption(parser):
    parser.addoption(
        "--bench",
        metavar="FILE",
        help="run the radio tests on the real radios at the addresses, and within the limits, "
        "of this bench file. They transmit",
    )


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """Two to a core, since many tests spend most of their time waiting."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return int(os.environ.get("PYTEST_XDIST_AUTO_NUM_WORKERS", min(2 * (cores or 1), 8)))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Long computations go first, so that no worker is left alone with one at the end.

    Tests on the wall clock go last and together, so that no computation makes them late.
    """

    def turn(item):
        computes = any(map(item.path.match, SLOW_FILES)) and "libiio" not in item.fixturenames
        is_slow = item.get_closest_marker("slow") or computes
        if item.get_closest_marker("wall_clock"):
            return 2 if is_slow else 3
        return 0 if is_slow else 3 if "libiio" in item.fixturenames else 1

    turns = {item: turn(item) for item in items}
    items.sort(key=turns.get)
    for item in items:
        if turns[item] != 1:
            item.add_marker("slow")


@pytest.fixture(autouse=True)
def host_state(tmp_path_factory, monkeypatch):
    """Each test is a host of its own, so that its `off` reaches no other run."""
    folder = tmp_path_factory.getbasetemp() / "hosts" / secrets.token_hex(6)
    monkeypatch.setenv("WPT_HIL_STATE", str(folder))
    return folder


@pytest.fixture(scope="session")
def libiio():
    try:
        return load_adi()
    except hil.InputError:
        return missing("libiio 0.x")


@pytest.fixture
def data():
    """Public measured data, which is not part of the project."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the measured data in ../shared/data is absent")
    return folder


@pytest.fixture
def run(tmp_path):
    """Runs the defaults with the given dotted keys changed, each time into a new folder."""
    numbers = itertools.count()
    return lambda settings: hil.run({}, tmp_path / f"run-{next(numbers)}", settings)
