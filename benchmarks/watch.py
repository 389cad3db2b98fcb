"""What the live page costs a run, and how quickly it follows a run of a million frames."""

import json
import sqlite3
import statistics
import threading
import time
from contextlib import ExitStack, closing, contextmanager
from itertools import chain, pairwise
from urllib.request import ProxyHandler, build_opener

from scipy import stats

import hil
from benchmarks.support import parser, print_table, scratch, seconds, sized, verdict
from hil.store.layout import DATABASE, FRAME_COLUMNS
from tests.support import started

EVERY_S = 0.5
"""As often as the page asks."""
SEED_FRAMES = 250
_DIRECT = build_opener(ProxyHandler({}))


def state(address):
    with _DIRECT.open(f"{address}state", timeout=60) as response:
        return json.load(response)


def copy_frames(folder, copies):
    """Lengthen a run by copies of its first frames, since running a million takes half an hour."""
    columns = ", ".join("frame + :end" if name == "frame" else name for name in FRAME_COLUMNS)
    insert = (
        f"INSERT INTO frames ({', '.join(FRAME_COLUMNS)}) "
        f"SELECT {columns} FROM frames WHERE point = 0 AND frame < {SEED_FRAMES}"
    )
    with closing(sqlite3.connect(folder / DATABASE)) as database, database:
        (end,) = database.execute("SELECT max(frame) + 1 FROM frames WHERE point = 0").fetchone()
        database.executemany(insert, [{"end": end + n * SEED_FRAMES} for n in range(copies)])


def update_times(folder):
    frames = sized(1_000_000, 1000)
    hil.run({}, folder, {"frames": SEED_FRAMES})
    copy_frames(folder, frames // SEED_FRAMES - 1)
    with ExitStack() as stack:
        began = time.perf_counter()
        address = stack.enter_context(hil.watch(folder))
        start_s = time.perf_counter() - began
        times = []
        busy_s = 0.0
        for _ in range(sized(30, 2)):
            copy_frames(folder, 1)
            busy_s -= time.process_time()
            times.append(seconds(state, address))
            busy_s += time.process_time()
        assert state(address)["progress"]["frames"] == frames + len(times) * SEED_FRAMES
    yield f"Starting, at {frames:,} frames", f"{start_s:.1f} s", ""
    yield (
        f"An update with {SEED_FRAMES} new frames, median",
        f"{statistics.median(times):.3f} s",
        "",
    )
    share = 100 * busy_s / len(times) / EVERY_S
    yield "The share of one core that updates take", f"{share:.1f} %", ""
    oldest_s = EVERY_S + max(times)
    yield "The oldest that a frame is when it is sent", f"{oldest_s:.2f} s", verdict(oldest_s < 1)


@contextmanager
def watched(folder, asking):
    """`wpt-hil watch` in its own process, asked as a browser asks while `asking` is set."""
    done = threading.Event()

    def ask(address):
        while not done.wait(EVERY_S - time.monotonic() % EVERY_S):
            if asking.is_set():
                state(address)

    with started("watch", folder) as process:
        thread = threading.Thread(target=ask, args=(process.stdout.readline().strip(),))
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()


def cost(folder):
    """One loopback run, watched in every other stretch, so that a busy machine favours neither."""
    stretch, pairs = sized(500, 20), sized(16, 2)
    asking, marks = threading.Event(), []
    with ExitStack() as stack:

        def progress(done, total):
            if done == 1:
                stack.enter_context(watched(folder, asking))
            if done % stretch == 0:
                marks.append((time.perf_counter(), time.thread_time()))
                if asking.is_set():
                    asking.clear()
                else:
                    asking.set()

        hil.run({}, folder, {"frames": stretch * (2 * pairs + 1)}, progress=progress)
    for clock, name in enumerate(("wall time", "CPU time")):
        took = [after[clock] - before[clock] for before, after in pairwise(marks)]
        extra = [100 * (on / off - 1) for on, off in zip(took[::2], took[1::2], strict=True)]
        mean, half = statistics.mean(extra), stats.sem(extra) * stats.t.ppf(0.975, pairs - 1)
        told = verdict(mean + half < 3) if abs(mean - 3) > half else "too noisy to tell"
        yield f"The run's extra {name} while watched", f"{mean:+.1f} ± {half:.1f} %", told


def main():
    parser(__doc__).parse_args()
    with scratch() as folder:
        rows = chain(update_times(folder / "long"), cost(folder / "live"))
        print_table(["What", "Measured", "Within 1 s, and 3 %"], rows)


if __name__ == "__main__":
    main()
