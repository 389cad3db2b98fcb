"""How long a harvester takes to follow the beam: its step response, as the meter reads it."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from hil.common import interrupts
from hil.devices.meters.instrument import Instrument, scatter

LONGEST_S = 10.0
"""Of each of three phases: on, off, and on again."""
_SETTLED = 0.01
"""Of the step. That takes 5.3 time constants of a voltage whose square is the power."""
_STEADY = 0.003
_LEAST_SAMPLES = 4
_LEAST_STEP_W = 1e-12


class NoRise(Exception):
    """It says why nothing could be measured."""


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
    """`switch` turns the beam on or off. It is left off."""
    try:
        switch(True)
        high = _level(_follow(meter, 0, settle_s)[1])
        switch(False)
        resting = _follow(meter, abs(high), settle_s)[1]
        switch(True)
        times, watts = _follow(meter, 0, settle_s)
    finally:
        switch(False)
    low, noise = resting[-1], scatter(watts[len(watts) // 2 :])
    if (step := _level(watts) - low) < max(10 * noise, 0.1 * abs(high), _LEAST_STEP_W):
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
    began, next_look_s, misses = time.perf_counter(), max(0.05, 1.5 * settle_s), 0
    times: list[float] = []
    watts: list[float] = []
    while True:
        interrupts.check()
        if 0 < (wait_s := began + settle_s - time.perf_counter()) < meter.reading_s and watts:
            meter.keep_alive(wait_s)
            interrupts.sleep(wait_s)
        at_s, reading = time.perf_counter() - began, meter.sample()
        at_s = time.perf_counter() - began if meter.sends_unasked else at_s
        if reading.dc_power_w is None:
            if (misses := misses + 1) >= _LEAST_SAMPLES:
                raise NoRise(f"the meter gave no reading: {reading.problem}")
            continue
        times, watts, misses = [*times, at_s], [*watts, reading.dc_power_w], 0
        if at_s >= next_look_s and len(watts) >= _LEAST_SAMPLES:
            if _is_steady(watts, scale_w):
                return times, watts
            if at_s > LONGEST_S + settle_s:
                raise NoRise(f"the readings were still moving after {at_s:.0f} s")
            next_look_s = 1.2 * at_s


def _level(watts: list[float]) -> float:
    return fmean(watts[-(len(watts) // 4) :])


def _is_steady(watts: list[float], scale_w: float) -> bool:
    """Whether the last quarter of the samples is like the quarter before it."""
    quarter = len(watts) // 4
    late, before = fmean(watts[-quarter:]), fmean(watts[-2 * quarter : -quarter])
    noise = 3 * scatter(watts[-2 * quarter :]) * (2 / quarter) ** 0.5
    return bool(abs(late - before) <= _STEADY * max(abs(late), scale_w, _LEAST_STEP_W) + noise)
