"""The time from the end of one beam to the start of the next, less the training slots.

It is read from what leaves the emulator, which takes 1 ms for a round trip and 5 ms to re-arm. The
controller runs in a process of its own.

With slots of 1 ms, the emulator's delays alone take 28 ms between two beams: 10 ms for two re-arms,
10 ms for ten round trips, 3.8 ms to upload both waveforms, and 4.4 ms to capture and transfer two
periods. A row can read -1, since a beam is on the air a round trip before the radio says so.
"""

import itertools
import subprocess
import sys
import time
from collections import deque
from statistics import median

import hil
from benchmarks.support import parser, print_table, scratch, sized
from tests.support import ROOT, write_config

FRAMES = sized(40, 3)
BEAM_SAMPLES = 1024
DELAYS = {"bench.backend": "emulator", "bench.emulator": {"rearm_s": 5e-3, "round_trip_s": 1e-3}}
CABLES = {"channel.model": "static", "training.length": 2, "bench.symbol_samples": 32}
PAPER = {"bench.emulate": {"fading": True, "noise": True}}
SEARCH = {"channel.model": "static", "beamformer": "phase_search", "link.antennas": 2}
TRACKED = {"channel.model": "static", "training.prior": "tracked", "link.noise_variance": 1e-4}
RADIOS = {"bench.slot_s": 20e-3, "bench.symbol_samples": 32, "frames": sized(12, 2)}


def plutos(count):
    uris = [f"ip:127.0.0.1:{number + 1}" for number in range(count)]
    return CABLES | {"bench.transmitter.uri": uris, "link.antennas": count}


SCHEMES = {
    "The paper's, with slots of 1 ms": PAPER,
    "The paper's, with slots of 20 ms": PAPER | RADIOS,
    "No training, and the same beam": {"channel.model": "rician", "training.length": 0},
    "Phase search": SEARCH,
}
NEW = {
    "Phase search with `live_weights`": SEARCH | {"bench.transmitter.live_weights": True},
    "A tracked prior on a static channel": TRACKED,
    "1 Pluto, 2 slots of 1 ms": plutos(1),
    "3 Plutos": plutos(3),
    "8 Plutos": plutos(8),
}


def overhead_s(settings, checkout):
    """The median over the frames. A beam is on while every radio sends a tone."""
    settings = DELAYS | {"frames": FRAMES} | settings
    with hil.emulate({}, settings) as emulator, scratch() as folder:
        senders = emulator._medium.senders
        for sender in senders:
            sender.history = deque(sender.history)
        experiment = {key: value for key, value in settings.items() if not key.startswith("bench.")}
        config = write_config(folder / "lab.yaml", experiment | {"bench": emulator.bench})
        command = [sys.executable, "-m", "hil", "run", config, "--out", folder / "run"]
        subprocess.run(command, cwd=checkout, check=True, capture_output=True)
        frames, slot_s = hil.open_run(folder / "run").frames(), emulator.bench["slot_s"]
    # The frames' own times are since 1970, and the emulator's are not.
    first_s = frames["start_s"][0] + frames["wpt_s"][0] / 2 - time.time() + time.perf_counter()
    count = len(frames["slots"]) - 1
    gaps = [
        max(on for _, on in each) - min(off for off, _ in each)
        for each in zip(*(last_pauses(sender.history, count) for sender in senders), strict=True)
        if each[0][0] > first_s
    ]
    gaps += [0.0] * (count - len(gaps))
    return median(gaps - frames["slots"][1:] * slot_s)


def last_pauses(history, count):
    """When each of the last beams ended, and when the next began."""
    changes = [
        next(signals).since
        for _, signals in itertools.groupby(history, lambda s: len(s.field) == BEAM_SAMPLES)
    ]
    return list(zip(changes[2:-1:2], changes[3::2], strict=True))[-count:]


def rows(other):
    for name, settings in sized(SCHEMES | NEW, {"3 Plutos": plutos(3)}).items():
        checkouts = [ROOT, other] if other and name in SCHEMES else [ROOT]
        rounds = [[overhead_s(settings, each) for each in checkouts] for _ in range(sized(3, 1))]
        times = [f"{median(taken) * 1e3:.1f}" for taken in zip(*rounds, strict=True)]
        yield [name, *times, *[""] * (2 - len(times))]


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--against", metavar="CHECKOUT", help="measure this other one too")
    print_table(
        ["Frames", "Overhead, ms", "The other checkout"], rows(options.parse_args().against)
    )
    advice = hil.doctor({}, DELAYS | PAPER)["advice"]
    print(f"\ndoctor advises slots of {advice['bench.slot_s'] * 1e3:g} ms")
