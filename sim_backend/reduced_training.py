"""Training of a dynamic length in two numbers a frame, however many antennas there are.

White noise looks the same in every direction, and so do the stopping rule and the matched beam. So
the axes of each frame can be turned until its channel is (‖h‖, 0, ..., 0). The sum of its slots is
then described by its real part along h, and by its length across h, in the other 2m - 1 real
dimensions. A slot's noise moves these as

    along' = along + ‖h‖ + n₁        across'² = (across + n₂)² + (n₃² + ... + n₂ₘ²)

and the last sum is one draw from a gamma distribution.

The constants below decide which random bits each frame gets. Changing one changes seeded results.
"""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy import special

from dsp.arrays import Complex, Index, Real
from dsp.stopping.stopping_rule import StoppingRule
from dsp.system_model import Link

_FRAMES_AT_ONCE = 2**14
"""So many fit the processor's cache, with their random numbers."""
_QUANTILES = 2**16
_STOPPED_SHARE_TO_DROP = 0.15
"""Stopped frames are carried along until they are this share, since removing them takes longer."""


def train_reduced(
    channel_norms: Real, link: Link, stopping: StoppingRule, rng: np.random.Generator
) -> Iterator[tuple[int, Index, Complex, Complex]]:
    """For each length: the frames that stop there, and their h and LS estimates.

    The frames are rows of `channel_norms` [n], which holds ‖h‖². The others are [rows, 2], on the
    first two of each frame's own axes, since they are zero on the rest.
    """
    count = len(channel_norms)
    antennas = link.antennas
    slot_noise = link.slot_noise
    rows = np.arange(count, dtype=np.int32)
    gains = np.sqrt(channel_norms, dtype=np.float32)
    # Until the first chance to stop, the slots' noise can be drawn as one sum.
    first = stopping.shortest
    along, across, shares = _first_slots(gains, first, antennas, slot_noise, rng)
    norms = np.square(along) + np.square(across)
    on_sums = _for_sums(stopping)
    left = count
    for slots in range(first, stopping.longest + 1):
        done = np.flatnonzero(on_sums.stops(slots, norms))
        if len(done):
            stopped = rows.take(done)
            estimates = _vectors(along.take(done), across.take(done), shares.take(stopped))
            estimates *= 1 / slots
            turned = np.zeros_like(estimates)
            turned[:, 0] = gains.take(done)
            yield slots, stopped, turned, estimates
            along[done] = np.nan  # NaN passes no threshold, so these frames do not stop twice
            left -= len(done)
        if not left:
            return
        if left < (1 - _STOPPED_SHARE_TO_DROP) * len(rows):
            going = np.flatnonzero(np.isfinite(along))
            rows = rows.take(going, mode="wrap")  # the fastest mode, as in `_noise`
            gains, along, across = (row.take(going, mode="wrap") for row in (gains, along, across))
        norms = _add_slot(gains, along, across, antennas, slot_noise, rng)


def _for_sums(stopping: StoppingRule) -> StoppingRule:
    """The same rule for the sum of k slots in place of their mean, in single precision."""
    squares = np.maximum(np.arange(stopping.longest + 1), 1) ** 2
    with np.errstate(over="ignore"):
        levels = np.array([stopping.thresholds, stopping.abandon_below]) * squares
        return StoppingRule(*levels.astype(np.float32))


def _vectors(along: Real, across: Real, shares: Real) -> Complex:
    """Vectors [n, 2] with these lengths along the first axis and across it."""
    parts = np.zeros((len(along), 4), np.float32)
    parts[:, 0] = along
    parts[:, 1] = across * np.sqrt(shares)
    parts[:, 2] = across * np.sqrt(1 - shares)
    return parts.view(np.complex64)


def _first_slots(
    gains: Real, slots: int, antennas: int, slot_noise: float, rng: np.random.Generator
) -> tuple[Real, Real, Real]:
    """`along` and `across` [n] after k slots, and the share of across² in quadrature with h.

    The direction across h is uniform and independent of all lengths, so this share can also stand
    for the one at the end.
    """
    along: Real = gains * slots
    across, shares = np.empty_like(gains), np.empty_like(gains)
    deviation = math.sqrt(slots * slot_noise)
    for first in range(0, len(gains), _FRAMES_AT_ONCE):
        part = slice(first, first + _FRAMES_AT_ONCE)
        first_axis, second_axis, others = _noise(rng, len(gains[part]), antennas, 1.0)
        along[part] += deviation * first_axis
        across_power = others + np.square(second_axis)
        shares[part] = np.square(second_axis) / across_power
        across[part] = deviation * np.sqrt(across_power)
    return along, across, shares


def _add_slot(
    gains: Real, along: Real, across: Real, antennas: int, variance: float, rng: np.random.Generator
) -> Real:
    """Move `along` and `across` [n] in place by one more slot. Returns the sums' squared norms."""
    norms = np.empty_like(gains)
    for first in range(0, len(gains), _FRAMES_AT_ONCE):
        part = slice(first, first + _FRAMES_AT_ONCE)
        first_axis, second_axis, others = _noise(rng, len(gains[part]), antennas, variance)
        along[part] += first_axis + gains[part]
        across_power = others + np.square(second_axis + across[part])
        np.sqrt(across_power, out=across[part])
        np.add(across_power, np.square(along[part]), out=norms[part])
    return norms


def _noise(
    rng: np.random.Generator, count: int, antennas: int, variance: float
) -> tuple[Real, Real, Real]:
    """Of `count` draws from CN(0, `variance`·I) in m dimensions: n₁, n₂, and the others' power.

    Random bits take most of the time, so each number is one of 2¹⁶ that are equally likely.
    """
    normal, gamma = _quantiles(antennas, variance)
    bits = rng.bit_generator.random_raw((3 * count + 3) // 4).view(np.uint16)
    first, second, third = bits[: 3 * count].astype(np.intp).reshape(3, count)
    # No index wraps. This mode is used because it takes a quarter less time than the default.
    return (
        normal.take(first, mode="wrap"),
        normal.take(second, mode="wrap"),
        gamma.take(third, mode="wrap"),
    )


@lru_cache(4)
def _quantiles(antennas: int, variance: float) -> tuple[Real, Real]:
    """Those of one real part of the noise, and of the power on m - 1 antennas.

    Their distribution functions are right to 10⁻⁵, and they are scaled to the exact mean power.
    """
    scores = special.ndtri((np.arange(_QUANTILES) + 0.5) / _QUANTILES)
    normal = scores * math.sqrt(variance / 2 / np.mean(scores**2))
    gamma = np.zeros(_QUANTILES)
    if antennas > 1:  # its cube root is nearly normal, so a few exact values are enough
        nodes = np.linspace(scores[0], scores[-1], 1024)
        roots = np.cbrt(special.gammaincinv(antennas - 1, special.ndtr(nodes)))
        gamma = np.interp(scores, nodes, roots) ** 3
        gamma *= variance * (antennas - 1) / gamma.mean()
    return normal.astype(np.float32), gamma.astype(np.float32)
