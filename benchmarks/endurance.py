"""Long runs and bad ends: a bad network, memory, the time until RF is off, and refused input."""

import os
import random
import signal
import subprocess
import sys
import time
from collections import Counter

import numpy as np

import hil
from benchmarks.oversized import CASES
from benchmarks.support import QUICK, measured, parser, print_table, scratch, sized, verdict
from tests.hil.arrays.benches import emulated
from tests.support import (
    EMULATOR,
    QUIET_CABLES,
    free_address,
    started,
    stored_frames,
    wait_for,
    write_config,
)

FRAMES, KILLS = sized(20_000, 300), sized(10, 1)
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "warm": QUICK}
FAULTS = ["lost", "late", "reordered", "oversized", "malformed", "nan"]
HANGING_RUN = """
import pathlib, sys, time, hil
def hang(done, total):
    if (flag := pathlib.Path(sys.argv[3])).exists():
        flag.unlink()
        time.sleep(600)
hil.run(sys.argv[1], sys.argv[2], progress=hang)
"""


def network(folder):
    link = {"address": free_address(), "timeout_s": 0.05}
    faults = dict.fromkeys(FAULTS, 0.05 / len(FAULTS))
    settings = {"frames": FRAMES, "bench.feedback": link, "bench.faults": faults}
    config, out = write_config(folder / "lab.yaml", settings), folder / "out"
    began = time.monotonic()
    with started("run", config, "--out", out, **QUIET) as controller:
        for kill in range(1, KILLS + 1):
            with started("receiver", config, **QUIET):
                wait_for(
                    lambda n=kill: stored_frames(out) > n * FRAMES // (KILLS + 1),
                    120,
                    sized(0.5, 0.01),
                )
        with started("receiver", config, **QUIET):
            code = controller.wait(600)
    took = time.monotonic() - began
    frames = hil.open_run(out).frames()
    clean = hil.run({}, folder / "clean", {"frames": FRAMES}).frames()
    good = frames["status"] == "ok"
    wrong = np.count_nonzero((frames["weights"][good] != clean["weights"][good]).any(axis=1))
    wrong += np.count_nonzero(~np.isnan(frames["weights"][~good]).all(axis=1))
    is_whole = frames["frame"].tolist() == list(range(FRAMES))
    statuses = ", ".join(f"{n:,} {name}" for name, n in Counter(frames["status"]).most_common())
    rows = [
        ["Frames stored, each once", f"{len(good):,}: {statuses}", verdict(is_whole)],
        ["Beams unlike the clean run's", wrong, verdict(wrong == 0)],
        ["End", f"exit code {code} after {took:.0f} s", verdict(code == 0)],
    ]
    print_table(["Check", "Found", "Target"], rows)


def memory(folder):
    def rows():
        for frames in sized((10_000, 100_000), (10,)):
            config = write_config(folder / "lab.yaml", {"frames": frames})
            code, took, peak_mb, _ = measured("run", config, "--out", folder / str(frames))
            yield [f"{frames:,}", code, f"{took:.0f}", f"{peak_mb:.1f}"]

    print_table(["Frames", "Exit code", "Seconds", "Peak resident MB"], rows())


def time_to_silence(folder, end):
    """`end` is a signal, or None for a hung loop. DDS tones, unlike buffers, outlive a process."""
    folder.mkdir()
    out, flag = folder / "out", folder / "hang"
    with hil.emulate({}, EMULATOR) as emulator:
        settings = {"bench": emulator.bench, "bench.transmitter.steering": "dds"}
        config = write_config(folder / "lab.yaml", settings | QUIET_CABLES | {"bench.slot_s": 0.01})
        command = [sys.executable, "-c", HANGING_RUN]
        with started(config, out, flag, command=command, warm=QUICK) as process:
            wait_for(lambda: stored_frames(out))
            wait_for(lambda: emulator.radiated_w > 1e-6, every_s=0.001)
            if end is None:
                flag.touch()  # the loop hangs once this frame is stored, and removes it then
                wait_for(lambda: not flag.exists(), every_s=0.001)
            else:
                process.send_signal(end)
            began = time.monotonic()
            wait_for(lambda: emulator.radiated_w == 0, every_s=0.001)
            return time.monotonic() - began


def silence(folder):
    def rows():
        ends = {"kill -9": signal.SIGKILL, "SIGSTOP": signal.SIGSTOP, "A hung loop": None}
        for name, end in ends.items():
            worst = max(time_to_silence(folder / f"{name} {n}", end) for n in range(sized(3, 1)))
            yield [name, f"{worst:.2f}", verdict(worst <= 2)]

    print_table(["End", "Seconds until nothing radiates, worst of 3", "2 s"], rows())


def stopping_times(folder):
    """For three Plutos: `off` as a command, and then a radio that freezes with its beam on."""
    folder.mkdir()
    out = folder / "out"
    with hil.emulate({}, emulated(3)) as emulator:
        settings = {"bench": emulator.bench, "bench.slot_s": 0.02, "frames": 9999}
        config = write_config(folder / "lab.yaml", QUIET_CABLES | settings)

        def await_beam(frames):
            wait_for(lambda: stored_frames(out) > frames)
            time.sleep(random.uniform(0.1, 0.6))
            return time.monotonic()

        with started("run", config, "--out", out, warm=QUICK) as process:
            began = await_beam(0)
            with started("off", warm=QUICK) as command:
                wait_for(lambda: emulator.radiated_w == 0, every_s=0.001)
                silent_s = time.monotonic() - began
                assert (command.wait(60), process.wait(60)) == (0, 1)
        before = stored_frames(out)
        with started("resume", out, warm=QUICK) as process:
            began = await_beam(before)
            with emulator._transmitters[1]._lock:
                wait_for(lambda: "STILL BE ON" in process.stderr.readline(), every_s=0)
                named = time.monotonic()
                time.sleep(random.uniform(0, sized(8, 0)))
                interrupted = time.monotonic()
                process.send_signal(signal.SIGINT)
                process.communicate(timeout=60)
                return silent_s, named - began, time.monotonic() - interrupted


def stopping(folder):
    steps = {
        "From starting `wpt-hil off` until nothing radiates": None,
        "From a radio's freezing until it is named": 3,
        "From Ctrl-C, with that radio frozen, until the run has ended": 5,
    }
    trials = [stopping_times(folder / str(n)) for n in range(sized(8, 1))]
    rows = [
        [step, f"{worst:.2f}", f"{most} s: {verdict(worst <= most)}" if most else ""]
        for (step, most), worst in zip(steps.items(), np.max(trials, axis=0), strict=True)
    ]
    print_table(["Step", "Seconds, worst of 8", "Target"], rows)


def refusals(folder):
    def rows():
        for name, make in list(CASES.items())[: sized(None, 1)]:
            with scratch(folder) as home:
                code, took, peak_mb, error = measured("run", make(home), "--out", home / "out")
                reason = error.replace(f"{home}{os.sep}", "").strip()[:120]
            is_met = code == 2 and took <= 2 and peak_mb <= 500
            yield [name, code, f"{took:.2f}", f"{peak_mb:.0f}", verdict(is_met), reason]

    print_table(["Input", "Exit code", "Seconds", "Peak MB", "2 s, 500 MB", "Reason"], rows())


def main():
    parts = {part.__name__: part for part in (network, memory, silence, stopping, refusals)}
    arguments = parser(__doc__)
    arguments.add_argument("--only", choices=parts, action="append", help="may be repeated")
    for name in arguments.parse_args().only or parts:
        with scratch() as folder:
            os.environ["WPT_HIL_STATE"] = str(folder / "host")  # its `off` must end no real run
            parts[name](folder)


if __name__ == "__main__":
    main()
