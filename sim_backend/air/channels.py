"""The channel of each frame: drawn from a model, or replayed from a measured trace."""

from typing import Protocol

import numpy as np

from dsp.arrays import Complex, complex_normal, matrix_root
from dsp.streams import Stream, generator
from dsp.system_model import GaussianChannel

_BLOCK_COEFFICIENTS = 2**18


class ChannelSource(Protocol):
    def frames(self, first: int, count: int) -> Complex:
        """The channels [count, m] of consecutive frames. A frame's channel never changes."""
        ...


def block_length(antennas: int) -> int:
    """How many frames are drawn at once: a multiple of four."""
    return 4 * max(_BLOCK_COEFFICIENTS // (4 * antennas), 1)


class RandomChannel:
    """Rayleigh or Rician fading, independent from frame to frame."""

    def __init__(self, model: GaussianChannel, seed: int) -> None:
        self._model, self._seed = model, seed
        self._root = matrix_root(model.covariance).astype(np.complex64)
        self._length = block_length(len(model.mean))
        self._latest: tuple[int, Complex] | None = None

    def frames(self, first: int, count: int) -> Complex:
        numbers = range(first // self._length, (first + count - 1) // self._length + 1)
        blocks = [self._block(number) for number in numbers]
        joined = blocks[0] if len(blocks) == 1 else np.concatenate(blocks)
        return joined[first % self._length :][:count]

    def _block(self, number: int) -> Complex:
        if self._latest is None or self._latest[0] != number:
            rng = generator(self._seed, Stream.CHANNEL, number)
            block = complex_normal(rng, (self._length, len(self._root)))
            if not self._model.is_iid:
                block = block @ self._root.T + self._model.mean.astype(np.complex64)
            self._latest = number, block
        return self._latest[1]


class TraceChannel:
    """The rows of `trace` [frames, m], in a cycle."""

    def __init__(self, trace: Complex) -> None:
        self._trace = trace.astype(np.complex64)

    def frames(self, first: int, count: int) -> Complex:
        return self._trace[np.arange(first, first + count) % len(self._trace)]


def static_channel(antennas: int, seed: int) -> Complex:
    """Equal gains with phases drawn once, as cables of unknown length give. [1, m]"""
    phases = generator(seed, Stream.CHANNEL).random((1, antennas))
    channel: Complex = np.exp(2j * np.pi * phases)
    return channel
