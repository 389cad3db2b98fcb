"""Random streams that depend on the seed and on their place alone.

Frame 500 therefore draws the same numbers whether or not frames 0 to 499 ran in this process, and
two schemes with one seed meet the same channels. A change to how anything here is drawn changes
every seeded frame.
"""

import math
from collections.abc import Iterator
from enum import IntEnum

import numpy as np

from dsp.arrays import Complex, Real, row_sums

_DRAWS_AT_ONCE = 2**14
"""So many fit the processor's cache. This also decides which random bits each draw gets."""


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


def complex_normal(
    rng: np.random.Generator, shape: tuple[int, ...], variance: float = 1.0
) -> Complex:
    """Circular Gaussian draws with E|x|² = `variance`, in single precision.

    By Box and Muller: an exponential power and a uniform phase, from 32 random bits each. That
    takes whole arrays at each step, and so about half the time of NumPy's own normal draws.
    """
    draws = np.empty(math.prod(shape), np.complex64)
    for part, power, turns in _polar_draws(rng, len(draws), variance):
        radius = np.sqrt(power)
        phase = turns * (2 * math.pi)
        draws.real[part] = radius * np.cos(phase)
        draws.imag[part] = radius * np.sin(phase)
    return draws.reshape(shape)


def complex_normal_norms(rng: np.random.Generator, count: int, length: int) -> Real:
    """‖x‖² [count] of the vectors [count, length] that `complex_normal` would draw."""
    powers = np.empty(count * length, np.float32)
    for part, power, _ in _polar_draws(rng, len(powers), 1.0):
        powers[part] = power
    norms: Real = row_sums(powers.reshape(count, length))
    return norms


def _polar_draws(
    rng: np.random.Generator, count: int, variance: float
) -> Iterator[tuple[slice, Real, Real]]:
    """A part of the draws at a time: their places, their powers, and their phases in turns."""
    for first in range(0, count, _DRAWS_AT_ONCE):
        size = min(_DRAWS_AT_ONCE, count - first)
        uniform = rng.bit_generator.random_raw(size).view(np.uint32).astype(np.float32)
        uniform += 0.5  # never zero
        uniform *= 2.0**-32
        power = uniform[:size]
        np.log(power, out=power)
        power *= -float(variance)
        yield slice(first, first + size), power, uniform[size:]
