"""The fixture `wpt_bench`, in a test suite that is not ours."""

import sys

from tests.support import check

SUITE = """
import sys

import pytest


def test_nothing_heavy_is_loaded():
    assert not {"numpy", "pydantic", "iio"} & set(sys.modules)


@pytest.mark.wpt_bench(overrides={"link.antennas": 2})
def test_a_run(wpt_bench, tmp_path):
    import hil

    config = {"frames": 1, "link": {"antennas": 2, "slots": 10}, "bench": wpt_bench.bench}
    assert hil.run(config, tmp_path).summary()["status"] == "complete"
    assert wpt_bench.radiated_j > 0 == wpt_bench.radiated_w
"""


def test_it_serves_a_bench_and_costs_other_tests_nothing(libiio, tmp_path, monkeypatch):
    (tmp_path / "test_lab.py").write_text(SUITE)
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    command = [sys.executable, "-m", "pytest", "-p", "wpt_hil", "--strict-markers"]
    assert "2 passed" in check(*command, cwd=tmp_path)
