"""The channel of each frame: drawn from a model, or replayed from a measured trace."""

import math
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Complex, Real, matrix_root, squared_norm
from dsp.streams import Stream, complex_normal, complex_normal_norms, generator
from dsp.system_model import GaussianChannel

_BLOCK_COEFFICIENTS = 2**18
_TIME_BITS = 40
"""A channel with memory is defined for 2⁴⁰ blocks."""


class ChannelSource(Protocol):
    def frames(self, first: int, count: int) -> Complex:
        """The channels [count, m] of consecutive frames. A frame's channel never changes."""
        ...

    def norms(self, first: int, count: int) -> Real:
        """‖h‖² [count] of those frames."""
        return squared_norm(self.frames(first, count))


def block_length(antennas: int) -> int:
    """How many frames are drawn at once: a multiple of four. Seeded channels depend on it."""
    return 4 * max(_BLOCK_COEFFICIENTS // (4 * antennas), 1)


class RandomChannel(ChannelSource):
    """Rayleigh or Rician fading, with the model's memory from frame to frame.

    A frame's channel depends on the seed and its number alone, and costs one block to reach.
    """

    def __init__(self, model: GaussianChannel, seed: int) -> None:
        self._model, self._seed = model, seed
        self._root = matrix_root(model.covariance).astype(np.complex64)
        self._length = block_length(len(model.mean))
        self._latest: tuple[int, Complex] | None = None
        self._latest_norms: tuple[int, Real] | None = None

    def frames(self, first: int, count: int) -> Complex:
        return self._joined(self._block, first, count)

    def norms(self, first: int, count: int) -> Real:
        if self._model.memory or not self._model.is_iid:
            return super().norms(first, count)
        return self._joined(self._block_norms, first, count)

    def _joined(self, block: Callable[[int], NDArray[Any]], first: int, count: int) -> NDArray[Any]:
        numbers = range(first // self._length, (first + count - 1) // self._length + 1)
        blocks = [block(number) for number in numbers]
        joined = blocks[0] if len(blocks) == 1 else np.concatenate(blocks)
        return joined[first % self._length :][:count]

    def _block_norms(self, number: int) -> Real:
        if self._latest_norms is None or self._latest_norms[0] != number:
            rng = generator(self._seed, Stream.CHANNEL, number)
            self._latest_norms = number, complex_normal_norms(rng, self._length, len(self._root))
        return self._latest_norms[1]

    def _block(self, number: int) -> Complex:
        if self._latest is None or self._latest[0] != number:
            rng = generator(self._seed, Stream.CHANNEL, number)
            block = complex_normal(rng, (self._length, len(self._root)))
            if self._model.memory:
                block = self._with_memory(block, number)
            if not self._model.is_iid:
                block = block @ self._root.T + self._model.mean.astype(np.complex64)
            self._latest = number, block
        return self._latest[1]

    def _with_memory(self, fresh: Complex, number: int) -> Complex:
        """x[t] = ρ·x[t-1] + √(1 - ρ²)·`fresh`[t], conditioned on the values at the block's ends."""
        memory, length = self._model.memory, self._length
        start, end = self._block_ends(number)
        if memory == 1:
            return np.tile(start.astype(np.complex64), (length, 1))
        block = fresh * np.float32(math.sqrt(1 - memory**2))
        block[0] += memory * start
        # The recursion in whole arrays: each pass doubles the number of terms in every sum.
        reach = 1
        while reach < length and memory**reach > 1e-9:
            block[reach:] += np.float32(memory**reach) * block[:-reach]
            reach *= 2
        decay = math.log(memory) * np.arange(1, length + 1)[:, None]
        pull = np.exp(decay[-1] - decay) * np.expm1(2 * decay) / np.expm1(2 * decay[-1])
        pinned: Complex = (block + pull * (end - block[-1])).astype(np.complex64)
        return pinned

    def _block_ends(self, number: int) -> tuple[Complex, Complex]:
        """x [m] in the last frame before block `number`, and in the last frame of it.

        The process is drawn at the two ends of time, and then at the middle of ever shorter spans,
        given their ends (Lévy's construction). So no earlier block is needed.
        """
        decay = math.log(self._model.memory) * self._length

        def draw(block: int, variance: float) -> Complex:
            rng = generator(self._seed, Stream.CHANNEL, block, 1, 1)
            drawn: Complex = complex_normal(rng, (len(self._root),)).astype(complex)
            return drawn * math.sqrt(variance)

        low = 0
        span = 2**_TIME_BITS
        start = draw(low, 1)
        end = math.exp(decay * span) * start + draw(span, -math.expm1(2 * decay * span))
        while span > 1:
            span //= 2
            kept = math.exp(decay * span)
            expected = kept / (1 + kept**2) * (start + end)
            middle = expected + draw(low + span, math.tanh(-decay * span))
            if number < low + span:
                end = middle
            else:
                low += span
                start = middle
        return start, end


class TraceChannel(ChannelSource):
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
