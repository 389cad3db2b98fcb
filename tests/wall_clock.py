"""A pytest plugin for the tests that run on the wall clock.

A busy virtual machine can stop a process for a second, and the watchdog then rightly turns RF off.
So a test that fails after such a standstill runs once more, and is listed as RERUN. No other does.
"""

import threading
import time
from contextlib import contextmanager, nullcontext

import pytest

from hil.devices.safety.collector import frozen_heap

_STANDSTILL_S = 0.5
_OWN_WORK = 0.1
"""A pause in which the process had more than this share of a core was of its own making."""


class Standstill(Exception):
    """A test failed, and its process had been stopped meanwhile."""


def is_timed(item):
    return "libiio" in item.fixturenames or bool(item.get_closest_marker("wall_clock"))


def pytest_collection_modifyitems(items):
    for item in filter(is_timed, items):
        item.add_marker(pytest.mark.flaky(reruns=1, only_rerun=f"^{Standstill.__name__}:"))


@pytest.fixture(autouse=True)
def _short_collections(request):
    """A worker gathers so many objects that one collection would make its emulator late."""
    with frozen_heap() if is_timed(request.node) else nullcontext():
        yield


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    standstills = []
    try:
        with _noting(standstills) if is_timed(item) else nullcontext():
            return (yield)
    except (Exception, pytest.fail.Exception) as failure:
        if standstills:
            raise Standstill(f"the process stood still for {max(standstills):.1f} s") from failure
        raise


@contextmanager
def _noting(standstills):
    def watch(before, worked):
        is_last = False
        while not is_last:
            is_last = done.wait(0.1)
            now, work = time.monotonic(), time.process_time()
            if now - before > _STANDSTILL_S and work - worked < _OWN_WORK * (now - before):
                standstills.append(now - before)
            before, worked = now, work

    done = threading.Event()
    watcher = threading.Thread(target=watch, args=(time.monotonic(), time.process_time()))
    watcher.start()
    try:
        yield
    finally:
        done.set()
        watcher.join()
