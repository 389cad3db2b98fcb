import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Containers often set this. Each of hundreds of processes would then compile the project anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

import itertools
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import hil
from hil.devices.libiio import load_adi
from tests.dependencies import missing

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=100,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption(
        "--bench",
        metavar="FILE",
        help="run the radio tests on the real radios at the addresses, and within the limits, "
        "of this bench file. They transmit",
    )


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
