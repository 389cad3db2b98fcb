"""The fixture `wpt_bench`. pytest loads this for every test suite, so it imports nothing heavy."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pytest

import hil

if TYPE_CHECKING:
    from hil import Emulator


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers", "wpt_bench(config, overrides): what the fixture wpt_bench should emulate"
    )


@pytest.fixture
def wpt_bench(request: pytest.FixtureRequest) -> Iterator["Emulator"]:
    """Emulated radios and a meter on 127.0.0.1. Its marker takes the arguments of `hil.emulate`."""
    marker = request.node.get_closest_marker("wpt_bench")
    arguments, options = (marker.args, marker.kwargs) if marker else ((), {})
    with hil.emulate(*arguments, **options) as emulator:
        yield emulator
