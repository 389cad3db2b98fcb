"""One long point on two Dask workers, against one worker and against one process.

It needs an idle machine. The controller stores the frames, and on two cores it shares them with
the workers. A cluster's start is left out of the ratios, and shown apart.
"""

import os
import time
from contextlib import ExitStack

import numpy as np

import hil
from benchmarks.support import ROUNDS, parser, print_table, scratch, sized, spread
from hil.campaign.cluster import local_cluster
from tests.support import SYMBOL

POINTS = {
    "`symbol`": SYMBOL | {"frames": sized(32_000_000, 1000)},
    "`loopback`": {"frames": sized(6000, 10)},
}


def timed(settings, scheduler):
    """The time, and the mean energy."""
    with scratch() as folder:
        began = time.perf_counter()
        finished = hil.run({}, folder, settings, scheduler=scheduler)
        return time.perf_counter() - began, finished.summary()["points"][0]["energy"]["mean"]


def row(name, settings, schedulers):
    for scheduler in schedulers:  # the workers import wpt-hil
        timed(settings | {"frames": sized(1000, 1)}, scheduler)
    rounds = np.array([[timed(settings, each) for each in schedulers] for _ in range(ROUNDS)])
    (alone, one, two), energies = rounds.T
    if np.ptp(energies):
        raise SystemExit(f"{name}: the mean energy depends on the workers: {energies}")
    times = [f"{np.median(each):.2f}" for each in (alone, one, two)]
    return [name, f"{settings['frames']:,}", *times, spread(one / two), spread(alone / two)]


def main():
    parser(__doc__).parse_args()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with ExitStack() as stack:
        schedulers = [None]
        for count in (1, 2):
            began = time.perf_counter()
            schedulers.append(stack.enter_context(local_cluster(count)).scheduler_address)
            print(f"Starting {count} worker(s) took {time.perf_counter() - began:.1f} s")
        header = ["Backend", "Frames", "One process, s", "One worker, s", "Two workers, s"]
        rows = (row(name, settings, schedulers) for name, settings in POINTS.items())
        print_table([*header, "Speed of two over one", "Over one process"], rows)


if __name__ == "__main__":
    main()
