"""IIOD round trips per frame, counted by the emulator. They are counts, not times.

`steering: dds` saves a re-arm and adds 6 writes for each antenna, so it pays only where re-arming
is slow.
"""

from collections import Counter

import numpy as np

import hil
from benchmarks.support import parser, print_table, scratch, sized
from hil.devices.libiio import load_adi
from tests.support import EMULATOR

FRAMES = sized(200, 2)
KINDS = ["OPEN", "WRITEBUF", "READBUF", "CLOSE", "WRITE", "READ"]
DDS, ONE_BLOCK = {"bench.transmitter.steering": "dds"}, {"bench.receiver.buffering": "one_block"}
CASES = {
    "default": {},
    "`steering: dds`": DDS,
    "`buffering: one_block`": ONE_BLOCK,
    "both options": DDS | ONE_BLOCK,
}


def commands(emulator):
    radios = {emulator._transmitter, emulator._receiver}
    return sum((radio.commands for radio in radios), Counter())


def ours(emulator, settings):
    """The commands of whole frames. Opening, tuning and the survey are left out."""
    counts = []
    with scratch() as folder:
        settings = {"bench": emulator.bench, "frames": FRAMES + 1} | settings
        hil.run({}, folder, settings, progress=lambda *_: counts.append(commands(emulator)))
    return counts[-1] - counts[0]


def plain_pyadi(emulator, antennas):
    """The same two waveforms and two captures, with no change of gain and no read-back."""
    adi = load_adi()
    transmitter = {2: adi.ad9361, 4: adi.FMComms5}[antennas](uri=emulator.transmitter_uri)
    receiver = adi.Pluto(uri=emulator.receiver_uri)
    transmitter.tx_enabled_channels, transmitter.tx_cyclic_buffer = list(range(antennas)), True
    silence, before = list(np.zeros((antennas, 1024), complex)), commands(emulator)
    for _ in range(FRAMES):
        for _ in ("training", "beam"):
            transmitter.tx(silence)
            receiver.rx()
            receiver.rx_destroy_buffer()  # or the next capture would be stale
            transmitter.tx_destroy_buffer()
    return commands(emulator) - before


def row(antennas, name, counts):
    counts["WRITEBUF"] *= 2  # the command is answered, and then its samples are
    each = [f"{counts[kind] / FRAMES:.3g}" for kind in KINDS]
    return [antennas, name, *each, f"{counts.total() / FRAMES:.1f}"]


def rows():
    for antennas in sized((2, 4), (2,)):
        link = {"link.antennas": antennas}
        for name, case in CASES.items():
            with hil.emulate({}, EMULATOR | link) as emulator:
                yield row(antennas, name, ours(emulator, link | case))
        with hil.emulate({}, EMULATOR | link) as emulator:
            yield row(antennas, "plain pyadi-iio", plain_pyadi(emulator, antennas))


if __name__ == "__main__":
    parser(__doc__).parse_args()
    print_table(["Antennas", "Settings", *KINDS, "All"], rows())
