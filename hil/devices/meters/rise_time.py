"""How long a harvester takes to follow the beam: its step response, as the meter reads it."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from hil.common import interrupts
from hil.devices.meters.instrument import Instrument, scatter

LONGEST_S = 10.0
"""The longest wait for steady readings, in each of three phases: on, off, and on again."""
_SETTLED = 0.01
"""The share of the step that a settled reading may lack.

Reaching it takes 5.3 time constants of a voltage whose square is the power.
"""
_STEADY = 0.003
_LEAST_SAMPLES = 4
_LEAST_STEP_W = 1e-12


class NoRise(Exception):
    """No step response could be measured. The message says why."""


@dataclass(frozen=True)
class Rise:
    """`rise_s` is from 10 % to 90 % of the step, or None if the readings are too slow to show it.

    `settled_s` is when the first reading began that was within 1 % of the end. `shortfall` is the
    share of the step that a reading lacked which began at the bench's `settle_s`.
    """

    rise_s: float | None
    settled_s: float
    shortfall: float

    @property
    def was_settled(self) -> bool:
        return self.shortfall <= _SETTLED


def measure_rise(meter: Instrument, switch: Callable[[bool], None], settle_s: float) -> Rise:
    """The harvester's step response. `switch` turns the beam on or off, and it is left off."""
    try:
        switch(True)
        high = _level(_follow(meter, 0, settle_s)[1])
        switch(False)
        resting = _follow(meter, abs(high), settle_s)[1]
        switch(True)
        times, watts = _follow(meter, 0, settle_s)
    finally:
        switch(False)
    low = resting[-1]
    noise = scatter(watts[len(watts) // 2 :])
    step = _level(watts) - low
    if step < max(10 * noise, 0.1 * abs(high), _LEAST_STEP_W):
        raise NoRise("the meter reads about the same with the beam on and off")
    lacking = np.maximum(1 - (np.array(watts) - low + 3 * noise) / step, 0)
    settled = int(np.argmax(lacking <= _SETTLED))
    shortfall = float(lacking[np.searchsorted(times, settle_s)])
    reached = np.maximum.accumulate((np.array(watts) - low) / step)
    if reached[0] > 0.5:
        return Rise(None, times[settled], shortfall)
    start, end = np.interp([0.1, 0.9], reached, times)
    return Rise(float(end - start), times[settled], shortfall)


def _follow(meter: Instrument, scale_w: float, settle_s: float) -> tuple[list[float], list[float]]:
    """When each reading began, and its watts, until they are steady. One begins at `settle_s`."""
    began = time.perf_counter()
    next_look_s = max(0.05, 1.5 * settle_s)
    misses = 0
    times: list[float] = []
    watts: list[float] = []
    while True:
        interrupts.check()
        wait_s = began + settle_s - time.perf_counter()
        if watts and 0 < wait_s < meter.reading_s:
            meter.keep_alive(wait_s)
            interrupts.sleep(wait_s)
        at_s = time.perf_counter() - began
        reading = meter.sample()
        if meter.sends_unasked:
            at_s = time.perf_counter() - began
        if reading.dc_power_w is None:
            misses += 1
            if misses >= _LEAST_SAMPLES:
                raise NoRise(f"the meter gave no reading: {reading.problem}")
            continue
        misses = 0
        times.append(at_s)
        watts.append(reading.dc_power_w)
        if at_s >= next_look_s and len(watts) >= _LEAST_SAMPLES:
            if _is_steady(watts, scale_w):
                return times, watts
            if at_s > LONGEST_S + settle_s:
                raise NoRise(f"the readings were still moving after {at_s:.0f} s")
            next_look_s = 1.2 * at_s


def _level(watts: list[float]) -> float:
    """The mean of the last quarter of the samples."""
    return fmean(watts[-(len(watts) // 4) :])


def _is_steady(watts: list[float], scale_w: float) -> bool:
    """Whether the last quarter of the samples is like the quarter before it."""
    quarter = len(watts) // 4
    late, before = fmean(watts[-quarter:]), fmean(watts[-2 * quarter : -quarter])
    noise = 3 * scatter(watts[-2 * quarter :]) * (2 / quarter) ** 0.5
    return bool(abs(late - before) <= _STEADY * max(abs(late), scale_w, _LEAST_STEP_W) + noise)
