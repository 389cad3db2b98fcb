"""What every DC instrument has, and how its samples become one reading."""

import math
from collections.abc import Callable, Sequence
from statistics import fmean
from typing import Any, Literal

import numpy as np

from hil.devices.protocols import Reading

IDLE_WINDOW_S = 0.1
_SIGNIFICANT = 3
"""A change of fewer standard errors than this is taken for noise."""


class Instrument:
    """The base of every driver of a DC meter.

    `reading_s` is the time that one reading usually takes, and `fastest_s` the shortest that was
    timed. `facts` and `warnings` go into the run's record. Before a driver waits, it tells
    `keep_alive` for how long, so that the watchdog does not take the wait for a hang.
    """

    sends_unasked = False
    """Whether it sends samples by itself. A sample's time is then that of its arrival."""

    def __init__(self, identity: str, reading_s: float) -> None:
        self.identity = identity
        self.reading_s = reading_s
        self.fastest_s: float | None = None
        self.facts: dict[str, Any] = {}
        self.warnings: list[str] = []
        self.source: Literal["meter", "emulated"] = "meter"
        self.keep_alive: Callable[[float], None] = lambda seconds: None

    def rehearse(self) -> Reading:
        """With RF off: find how long a reading takes, and return the idle reading."""
        raise NotImplementedError

    def measure(self, window_s: float) -> Reading:
        """The mean DC power over the next `window_s` seconds, from at least one sample."""
        raise NotImplementedError

    def sample(self) -> Reading:
        """The shortest reading that it can make."""
        return self.measure(0)

    def close(self) -> None:
        raise NotImplementedError

    def _mean_of(self, watts: Sequence[float], window_s: float, last_v: float) -> Reading:
        return Reading(
            fmean(watts),
            window_s,
            len(watts),
            source=self.source,
            drift_w=drift(watts),
            voltage_v=last_v,
        )


def drift(watts: Sequence[float]) -> float | None:
    """The mean of the last third of the samples less that of the first.

    It is zero if their scatter explains it, and None for a single sample.
    """
    if len(watts) < 2:
        return None
    third = max(len(watts) // 3, 1)
    change = fmean(watts[-third:]) - fmean(watts[:third])
    return change if abs(change) > _SIGNIFICANT * scatter(watts) * math.sqrt(2 / third) else 0.0


def scatter(watts: Sequence[float]) -> float:
    """The noise of one sample, from second differences, which a smooth trend hardly enters.

    It is zero for fewer than six samples, in which a bend cannot be told from noise.
    """
    if len(watts) < 6:
        return 0.0
    # A normal variable's median size is 0.6745 σ, and a second difference has six times the
    # variance of a sample.
    return float(np.median(np.abs(np.diff(watts, 2)))) / 0.6745 / math.sqrt(6)
