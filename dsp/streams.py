"""Random streams that depend on the seed and on their place alone.

Frame 500 therefore draws the same numbers whether or not frames 0 to 499 ran in this process, and
two schemes with one seed meet the same channels.
"""

from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    """What the numbers are drawn for.

    The values enter the seeds: changing one changes every simulated result.
    """

    CHANNEL = 0
    RADIO = 1
    BEAM = 2
    ESTIMATE = 3
    FAULT = 4
    ADDED_NOISE = 5
    ORDER = 6
    EMULATOR = 7


def generator(seed: int, stream: Stream, *place: int) -> np.random.Generator:
    """The generator of `stream` at `place`, such as a frame's number, in the run of this `seed`."""
    key = np.random.SeedSequence(seed, spawn_key=(int(stream), *place))
    return np.random.Generator(np.random.SFC64(key))
