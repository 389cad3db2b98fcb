"""One long point on two Dask workers, against one worker and against one process.

It needs an idle machine. The controller stores the frames, and on two cores it shares them with
the workers. A cluster's start is left out of the ratios, and shown apart.
"""

import os
import time

import hil
from benchmarks.support import parser, print_table, scratch, seconds, sized
from hil.campaign.cluster import local_cluster
from tests.support import SYMBOL

POINTS = {
    "`symbol`": SYMBOL | {"frames": sized(16_000_000, 1000)},
    "`loopback`": {"frames": sized(4000, 10)},
}


def timed(scheduler):
    """For each point: the time, and the mean energy."""
    found = {}
    for name, settings in POINTS.items():
        with scratch() as folder:

            def run(out, settings=settings):
                hil.run({}, out, settings, scheduler=scheduler)

            run(folder / "warm", settings | {"frames": sized(1000, 1)})  # workers import wpt-hil
            taken = seconds(run, folder / "0")
            found[name] = taken, hil.open_run(folder / "0").summary()["points"][0]["energy"]["mean"]
    return found


def on_workers(count):
    began = time.perf_counter()
    with local_cluster(count) as cluster:
        print(f"Starting {count} worker(s) took {time.perf_counter() - began:.1f} s", flush=True)
        return timed(cluster.scheduler_address)


def main():
    parser(__doc__).parse_args()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    alone, one, two = timed(None), on_workers(1), on_workers(2)
    rows = []
    for name, settings in POINTS.items():
        times, energies = zip(alone[name], one[name], two[name], strict=True)
        if len(set(energies)) != 1:
            raise SystemExit(f"{name}: the mean energy depends on the workers: {energies}")
        ratios = times[1] / times[2], times[0] / times[2]
        rows.append([name, f"{settings['frames']:,}", *(f"{x:.2f}" for x in (*times, *ratios))])
    header = ["Backend", "Frames", "One process, s", "One worker, s", "Two workers, s"]
    print_table([*header, "Speed of two over one", "Over one process"], rows)


if __name__ == "__main__":
    main()
