"""What the benchmarks share."""

import os
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import yaml

import hil
from hil.config.load import read_tree

COMMAND = [sys.executable, "-m", "hil"]
SYMBOL = {"bench.backend": "symbol"}
EMULATOR = {
    "bench.backend": "emulator",
    "bench.slot_s": 1e-4,
    "bench.emulator": {"rearm_s": 0, "usb_bytes_per_s": 1e9},
}
_MEASURE = """
import resource, subprocess, sys, time
began = time.perf_counter()
code = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL)
print(code, time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def pin_to_one_core():
    """Processes that are started later stay on that core too. Only Linux offers this."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    else:
        print("This system cannot pin a process, so more than one core may be used.")


@contextmanager
def scratch(parent=None):
    with tempfile.TemporaryDirectory(dir=parent) as folder:
        yield Path(folder)


def seconds(work, *arguments):
    began = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - began


def run_seconds(settings, repeats=3):
    """The best time of `hil.run`, from reading the configuration to closing the stored run."""
    with scratch() as folder:
        return min(seconds(hil.run, {}, folder / str(n), settings) for n in range(repeats))


def write_config(path, settings):
    path.write_text(yaml.safe_dump(read_tree({}, settings).plain(), sort_keys=False))
    return path


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return f"tcp://127.0.0.1:{listener.getsockname()[1]}"


@contextmanager
def started(*arguments, command=COMMAND):
    """A process that is killed at the end of the block."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([*command, *map(str, arguments)], **quiet) as process:
        try:
            yield process
        finally:
            process.kill()


def measured(*arguments):
    """A `wpt-hil` command's exit code, seconds, peak resident MB and standard error.

    A small process starts it, since a child's peak begins at the size of its parent.
    """
    command = [sys.executable, "-c", _MEASURE, *COMMAND, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    code, took, peak = done.stdout.split()
    unit = 1 if sys.platform == "darwin" else 1024
    return int(code), float(took), int(peak) * unit / 1e6, done.stderr


def print_table(header, rows):
    """As Markdown. Each row is shown as soon as it is measured."""
    print(f"\n| {' | '.join(header)} |\n{'|---' * len(header)}|", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def verdict(is_met):
    return "met" if is_met else "MISSED"
