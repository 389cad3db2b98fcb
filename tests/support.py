"""Helpers that tests of several packages share, and that the benchmarks use too."""

import itertools
import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import yaml

import hil
from hil.config.load import read_tree
from hil.store.reader import read_run
from tests.processes import start

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "hil"]
_PORTS = itertools.cycle(range(20_000 + 100 * (os.getpid() % 100), 30_000)[:100])
"""Each process has its own, below those that the system gives out."""
SYMBOL = {"bench.backend": "symbol"}
EMULATOR = {
    "bench.backend": "emulator",
    "bench.slot_s": 1e-4,
    "bench.emulator": {"rearm_s": 0, "usb_bytes_per_s": 1e9},
}
QUIET_CABLES = {"channel.model": "static", "link.noise_variance": 1e-4, "training.length": 1}
STRONG_FIELD = {"link.received_power_dbm": -10}
"""Enough for a rectifier and a meter. The emulator's own path brings far less."""
WIDEST_TOLERANCE = 0.05
"""The share of an expected value that a statistical comparison may accept without a reason."""


def cli(*arguments, warm=True, **options):
    """A `wpt-hil` command that has ended. `tests/processes.py` says what `warm` means."""
    return _completed([*COMMAND, *arguments], warm, 300, options)


def check(*command, warm=False, **options):
    """What a command prints. It must succeed."""
    result = _completed(command, warm, None, options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def _completed(command, warm, timeout, options):
    if (text := options.pop("input", None)) is not None:
        options["stdin"] = subprocess.PIPE
    with started(command=command, warm=warm, **options) as process:
        printed = process.communicate(text, timeout)
    return subprocess.CompletedProcess(process.args, process.returncode, *printed)


@contextmanager
def started(*arguments, command=COMMAND, warm=None, **options):
    """A process that is killed at the end of the block, whatever happened in it.

    Unless told otherwise, `wpt-hil` starts warm and any other command cold.
    """
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    warm = command == COMMAND if warm is None else warm
    with start([*command, *arguments], warm, **pipes) as process:
        try:
            yield process
        except AssertionError as failure:
            if process.poll() is not None:
                with suppress(subprocess.TimeoutExpired, ValueError):  # its pipes are held, or shut
                    errors = process.communicate(timeout=5)[1]
                    failure.add_note(f"{arguments} ended with {process.returncode}: {errors}")
            raise
        finally:
            process.kill()


def write_config(path, settings):
    """A YAML file of the defaults, with some dotted keys changed."""
    path.write_text(yaml.safe_dump(read_tree({}, settings).plain(), sort_keys=False))
    return path


def free_port():
    """Not one from port 0, which another test's emulator could be given before this one is used."""
    while True:
        port = next(_PORTS)
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port


def free_address():
    return f"tcp://127.0.0.1:{free_port()}"


def planned(settings):
    """The plan of the defaults, with some dotted keys changed."""
    return hil.plan({}, settings)["points"][0]


def point_of(run):
    (point,) = run.summary()["points"]
    return point


def assert_mean(values, expected, errors=4, *, scale=None, wide_because=None):
    """The mean of independent `values` is `expected`, within some standard errors.

    It refuses a tolerance of over 5 % of `expected`, unless `wide_because` says why that will do.
    Where zero is expected, give the `scale` that the 5 % are a share of.
    """
    values = np.asarray(values)
    stderr = values.std(axis=0, ddof=1) / np.sqrt(len(values))
    scale = np.abs(expected) if scale is None else scale
    rounding = 1e-6 * np.minimum(scale, 1)
    _assert_within(values.mean(axis=0), expected, errors * stderr + rounding, scale, wide_because)


def assert_estimate(estimate, expected, errors=4, slack=0.0, *, wide_because=None):
    """A summary's mean is `expected`, within some standard errors and a relative `slack`.

    It refuses a wide tolerance as `assert_mean` does.
    """
    tolerance = errors * estimate["stderr"] + slack * expected
    _assert_within(estimate["mean"], expected, tolerance, abs(expected), wide_because)


def _assert_within(mean, expected, tolerance, scale, wide_because):
    if not wide_because and np.any(tolerance > WIDEST_TOLERANCE * scale):
        raise ValueError(
            f"a tolerance of {tolerance} is over {WIDEST_TOLERANCE:.0%} of {scale}. Take more "
            "samples, compare each with its known value, or give a reason as wide_because"
        )
    assert np.all(np.abs(mean - expected) <= tolerance), f"{mean} is not {expected} ± {tolerance}"


def assert_same_frames(first, second):
    assert first.keys() == second.keys()
    for name in first:
        np.testing.assert_array_equal(first[name], second[name], err_msg=name)


def wait_for(condition, seconds=60, every_s=0.01):
    """The first true value of `condition`. The time limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(every_s)
    return value


def stored_frames(folder):
    """How many frames a run, which may not have started yet, holds so far."""
    try:
        with read_run(Path(folder)) as reader:  # a summary would cost more than the frames do
            return int(reader.database.execute("SELECT total(frames) FROM progress").fetchone()[0])
    except hil.InputError:
        return 0
