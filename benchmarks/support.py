"""What the benchmarks share."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from statistics import median

import hil
from tests.support import COMMAND

QUICK = "--quick" in sys.argv
ROUNDS = 1 if QUICK else 5
"""What is compared takes turns, so that both sides meet the same load on the machine."""
_MEASURE = """
import resource, subprocess, sys, time
began = time.perf_counter()
code = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL)
print(code, time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def parser(description):
    options = argparse.ArgumentParser(description=description, allow_abbrev=False)
    options.add_argument(
        "--quick", action="store_true", help="only show that it runs: the figures mean nothing"
    )
    return options


def sized(full, quick):
    return quick if QUICK else full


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
        return min(
            seconds(hil.run, {}, folder / str(n), settings) for n in range(sized(repeats, 1))
        )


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


def spread(ratios):
    """The median of the ratios of several rounds, and their range."""
    return f"{median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"


def verdict(is_met):
    return "met" if is_met else "MISSED"
