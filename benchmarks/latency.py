"""From the last training sample to the beam command, with the receiver in its own process.

The clock starts when `capture` returns in the receiver, and stops when the controller calls
`beam`. Both read `time.perf_counter`, which all processes share on Linux.

Synchronisation could begin before the last sample only if two blocks followed each other without a
gap, which no radio has confirmed.
"""

import multiprocessing
import time
from contextlib import contextmanager
from unittest.mock import patch

import numpy as np
import zmq

import hil
from benchmarks.support import parser, print_table, scratch, sized
from dsp.waveform.one_radio import Synchroniser
from hil.bench.simulated import LoopbackBench
from sim_backend.loopback import LoopbackReceiver
from tests.support import free_address

FRAMES, WARM_UP = sized(5000, 20), sized(200, 2)
TURN = sized(200, 10)
"""So many frames and bare round trips take turns, so that both meet the same load."""
MESSAGE = bytes(330)
"""About as long as a feedback message."""
PAUSE_S = 0.001
"""About as long as either process waits for the other in a frame."""


def echo(address):
    with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
        socket.connect(address)
        socket.send(b"")
        while message := socket.recv():
            socket.send(message)


@contextmanager
def echoing(processes):
    """A function that makes one bare round trip to another process, and returns its time."""
    address = free_address()
    peer = processes.Process(target=echo, args=(address,), daemon=True)
    with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
        socket.bind(address)
        peer.start()
        socket.recv()

        def round_trip():
            began = time.perf_counter()
            socket.send(MESSAGE)
            socket.recv()
            return time.perf_counter() - began

        yield round_trip
        socket.send(b"")
        peer.join()


def serve(settings, stop, results):
    """The product's receiver, which notes when each frame's last capture and search ended."""
    capture, acquire, captured, acquired = LoopbackReceiver.capture, Synchroniser.acquire, {}, {}
    frame = None

    def noting_capture(radio, count):
        nonlocal frame
        samples, frame = capture(radio, count), radio._air.frame
        captured[frame] = time.perf_counter()
        return samples

    def noting_acquire(*arguments):
        found = acquire(*arguments)
        acquired[frame] = time.perf_counter()
        return found

    with (
        patch.object(LoopbackReceiver, "capture", noting_capture),
        patch.object(Synchroniser, "acquire", noting_acquire),
    ):
        hil.receiver({}, settings, stop=stop)
    results.put((captured, acquired))


def frame_times(processes, between):
    """When each good frame was captured, synchronised and steered."""
    settings = {"frames": WARM_UP + FRAMES, "bench.feedback.address": free_address()}
    stop, results, beam, steered = processes.Event(), processes.Queue(), LoopbackBench.beam, {}

    def noting_beam(transmitter, weights):
        steered[transmitter._air.frame] = time.perf_counter()
        beam(transmitter, weights)

    processes.Process(target=serve, args=(settings, stop, results), daemon=True).start()
    with scratch() as folder, patch.object(LoopbackBench, "beam", noting_beam):
        hil.run({}, folder, settings, progress=between)
    stop.set()
    moments, frames = (*results.get(), steered), [frame for frame in steered if frame >= WARM_UP]
    return (np.array([moment[frame] for frame in frames]) for moment in moments)


def main():
    parser(__doc__).parse_args()
    processes = multiprocessing.get_context("spawn")
    bare, paused = [], []

    def between(done, total):
        if done % TURN == 0:
            bare.extend([round_trip() for _ in range(2 * TURN)][TURN:])
            for _ in range(TURN // 10):
                time.sleep(PAUSE_S)
                paused.append(round_trip())

    with echoing(processes) as round_trip:
        captured, acquired, steered = frame_times(processes, between)
    spans = {
        "Bare ZeroMQ round trip": bare,
        "The same after a pause of 1 ms": paused,
        "Last sample to beam command": steered - captured,
        "of which synchronisation": acquired - captured,
        "of which decision, message and beam": steered - acquired,
    }
    rows = []
    for name, times in spans.items():
        median, tail = np.percentile(times, (50, 99))
        rows.append([name, f"{median * 1e3:.3f}", f"{tail * 1e3:.3f}"])
        rows[-1].append(f"{median / np.median(bare):.1f}")
    print_table(["Span", "Median, ms", "p99, ms", "Median in round trips"], rows)


if __name__ == "__main__":
    main()
