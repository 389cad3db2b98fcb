import pytest

import hil
from tests.hil.arrays.benches import emulated
from tests.hil.safety.fakes import fake_bench  # noqa: F401
from tests.support import EMULATOR


@pytest.fixture
def pluto(libiio):
    with hil.emulate({}, EMULATOR | {"link.antennas": 2}) as emulator:
        yield emulator


@pytest.fixture
def plutos(libiio):
    with hil.emulate({}, emulated(3)) as emulator:
        yield emulator
