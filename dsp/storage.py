"""A capacitor behind the harvester, with a leak and a load that wakes and sleeps.

    C·V·dV/dt = P - V²/R - P_load

The stored energy E = CV²/2 obeys a linear equation, dE/dt = P - P_load - a·E with a = 2/(RC). So
each stretch of constant power is solved exactly, and there is no time step. Units are SI.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsp.arrays import Real

_LARGEST_PART = 1 / 16


@dataclass(frozen=True)
class Circuit:
    """The load draws `load_w` from when the voltage reaches `wake_v` until it falls to `sleep_v`.

    Without `wake_v` it never wakes, and without `sleep_v` it never sleeps again.
    """

    capacitance_f: float
    start_v: float = 0.0
    wake_v: float | None = None
    sleep_v: float | None = None
    load_w: float | None = None
    leak_ohm: float | None = None

    @cached_property
    def leak_rate(self) -> float:
        """a = 2/(RC): the share of the stored energy that leaks in a second."""
        return 2 / (self.leak_ohm * self.capacitance_f) if self.leak_ohm else 0.0

    @cached_property
    def wake_j(self) -> float:
        return math.inf if self.wake_v is None else self.joules(self.wake_v)

    @cached_property
    def sleep_j(self) -> float:
        return -math.inf if self.sleep_v is None else self.joules(self.sleep_v)

    def joules(self, volts: float) -> float:
        return self.capacitance_f * volts**2 / 2

    def volts(self, joules: float) -> float:
        return math.sqrt(2 * joules / self.capacitance_f)

    def kept_s(self, seconds: float) -> float:
        """(1 - e^(-at))/a: the joules that are left of one watt that flowed for this long."""
        rate = self.leak_rate
        return -math.expm1(-rate * seconds) / rate if rate else seconds

    def seconds_between(self, from_j: float, to_j: float, net_w: float) -> float:
        """How long `net_w` = P - P_load takes from one energy to another. Infinite if for ever."""
        if from_j == to_j:
            return 0.0
        rate = self.leak_rate
        slope_w = net_w - rate * from_j
        linear_s = (to_j - from_j) / slope_w if slope_w else math.inf
        if not 0 < linear_s < math.inf or rate * linear_s >= 1:
            return math.inf
        return -math.log1p(-rate * linear_s) / rate if rate else linear_s

    def cycle(self, power_w: float) -> tuple[float, float]:
        """The seconds of a burst and of the sleep after it, at a steady power. Either may last."""
        if self.wake_v is None or self.sleep_v is None:
            return math.inf, math.inf
        return (
            self.seconds_between(self.wake_j, self.sleep_j, power_w - (self.load_w or 0.0)),
            self.seconds_between(self.sleep_j, self.wake_j, power_w),
        )


@dataclass
class Charge:
    """A capacitor after `time_s`, and what it went through.

    `wake_s` is when its load first woke, and `slept_s` when it fell into the sleep that it is in.
    `longest_sleep_s` is of the sleeps that have ended. `reached_s` is when it met its target.
    `lowest_j` and `highest_j` are since the last `take_range`, and `peak_j` since the start.
    """

    joules: float
    lowest_j: float
    highest_j: float
    peak_j: float
    time_s: float = 0.0
    is_awake: bool = False
    wakes: int = 0
    wake_s: float | None = None
    awake_s: float = 0.0
    slept_s: float | None = None
    longest_sleep_s: float = 0.0
    reached_s: float | None = None

    @property
    def uptime(self) -> float | None:
        """The share of the time since the first wake that the load was awake."""
        if self.wake_s is None or self.time_s <= self.wake_s:
            return None
        return min(self.awake_s / (self.time_s - self.wake_s), 1.0)

    @property
    def asleep_s(self) -> float:
        """How long the sleep that still goes on has lasted."""
        return 0.0 if self.slept_s is None else self.time_s - self.slept_s

    def of_load(self) -> dict[str, float | None]:
        """A sleep that still goes on counts as the longest if it has lasted longest."""
        longest_s = max(self.longest_sleep_s, self.asleep_s)
        return {
            "wake_s": self.wake_s,
            "wakes": self.wakes,
            "uptime": self.uptime,
            "longest_sleep_s": None if self.wake_s is None else longest_s,
            "longest_sleep_goes_on": self.asleep_s > self.longest_sleep_s,
        }


class Capacitor:
    """A `circuit` as it charges. It notes when it first reaches `target_v`."""

    def __init__(
        self, circuit: Circuit, target_v: float | None = None, charge: Charge | None = None
    ) -> None:
        self.circuit = circuit
        self._target_j = math.inf if target_v is None else circuit.joules(target_v)
        start_j = circuit.joules(circuit.start_v)
        self.charge = charge or Charge(start_j, start_j, start_j, start_j)

    @property
    def volts(self) -> float:
        return self.circuit.volts(self.charge.joules)

    def feed(self, power_w: float, seconds: float) -> None:
        """A stretch of constant DC power. Its cost does not depend on how often the load wakes."""
        circuit, charge = self.circuit, self.charge
        while True:
            net_w = power_w - self._load_w()
            due_s = self._seconds_to_switch(net_w)
            if due_s > seconds:
                slope_w = net_w - circuit.leak_rate * charge.joules
                after_j = charge.joules + slope_w * circuit.kept_s(seconds)
                self._move(max(after_j, 0.0), net_w, seconds)  # a meter's noise can be negative
                return
            seconds -= due_s
            if charge.is_awake:
                self._move(circuit.sleep_j, net_w, due_s)
                charge.is_awake, charge.slept_s = False, charge.time_s
            else:
                self._move(max(circuit.wake_j, charge.joules), net_w, due_s)
                self._wake()
                if charge.joules == circuit.wake_j:
                    seconds = self._skip_cycles(power_w, seconds)

    def feed_frames(self, power_w: Real, beam_s: Real, frame_s: float) -> int:
        """Frames that are silent, and then give `power_w` ≥ 0 for their last `beam_s` [frames].

        It stops after the frame that reaches the target, and returns how many it took.
        """
        rate = self.circuit.leak_rate
        gains_j = (power_w * (-np.expm1(-rate * beam_s) / rate if rate else beam_s)).tolist()
        done = 0
        while done < len(gains_j) and self.charge.reached_s is None:
            done = self._pass_quiet_frames(gains_j, done, frame_s)
            if done < len(gains_j):
                self.feed(0.0, max(frame_s - beam_s.item(done), 0.0))
                self.feed(power_w.item(done), beam_s.item(done))
                done += 1
        return done

    def take_range(self) -> tuple[float, float]:
        """The lowest and highest volts since the last call, at frames' ends and switchings."""
        charge = self.charge
        found = self.circuit.volts(charge.lowest_j), self.circuit.volts(charge.highest_j)
        charge.lowest_j = charge.highest_j = charge.joules
        return found

    def _load_w(self) -> float:
        return (self.circuit.load_w or 0.0) if self.charge.is_awake else 0.0

    def _seconds_to_switch(self, net_w: float) -> float:
        circuit, joules = self.circuit, self.charge.joules
        if self.charge.is_awake:
            return circuit.seconds_between(max(joules, circuit.sleep_j), circuit.sleep_j, net_w)
        return circuit.seconds_between(min(joules, circuit.wake_j), circuit.wake_j, net_w)

    def _move(self, to_j: float, net_w: float, seconds: float) -> None:
        charge = self.charge
        if charge.reached_s is None and to_j >= self._target_j:
            due_s = self.circuit.seconds_between(charge.joules, self._target_j, net_w)
            charge.reached_s = charge.time_s + min(due_s, seconds)
        self._arrive(to_j, to_j, to_j, seconds)

    def _arrive(self, joules: float, lowest_j: float, highest_j: float, seconds: float) -> None:
        charge = self.charge
        charge.joules = joules
        charge.time_s += seconds
        if charge.is_awake:
            charge.awake_s += seconds
        if lowest_j < charge.lowest_j:
            charge.lowest_j = lowest_j
        if highest_j > charge.highest_j:
            charge.highest_j, charge.peak_j = highest_j, max(charge.peak_j, highest_j)

    def _wake(self) -> None:
        charge = self.charge
        charge.longest_sleep_s = max(charge.longest_sleep_s, charge.asleep_s)
        charge.is_awake, charge.slept_s = True, None
        charge.wakes += 1
        if charge.wake_s is None:
            charge.wake_s = charge.time_s

    def _skip_cycles(self, power_w: float, seconds: float) -> float:
        """From a wake, over all whole cycles within `seconds`. Returns the time that is left."""
        charge = self.charge
        burst_s, sleep_s = self.circuit.cycle(power_w)
        if burst_s + sleep_s > seconds:
            return seconds
        cycles, left_s = divmod(seconds, burst_s + sleep_s)
        charge.time_s += seconds - left_s
        charge.awake_s += cycles * burst_s
        charge.wakes += round(cycles)
        charge.longest_sleep_s = max(charge.longest_sleep_s, sleep_s)
        charge.lowest_j = min(charge.lowest_j, self.circuit.sleep_j)
        return left_s

    def _pass_quiet_frames(self, gains_j: list[float], first: int, frame_s: float) -> int:
        """Take the frames from `first` on in which nothing can switch, and return the next one.

        Each is one multiplication, so that `symbol` stays fast. The energy is never lower within a
        frame than it would end without the beam, and never higher than at one of the frame's ends.
        """
        circuit, charge = self.circuit, self.charge
        if charge.is_awake:
            floor_j, ceiling_j = circuit.sleep_j, self._target_j
        else:
            floor_j, ceiling_j = -math.inf, min(circuit.wake_j, self._target_j)
        kept = math.exp(-circuit.leak_rate * frame_s)
        drawn_j = self._load_w() * circuit.kept_s(frame_s)
        joules = lowest_j = highest_j = charge.joules
        if joules >= ceiling_j:
            return first
        end = len(gains_j)
        for frame in range(first, end):
            drained_j = kept * joules - drawn_j
            after_j = drained_j + gains_j[frame]
            if drained_j <= floor_j or after_j >= ceiling_j:
                end = frame
                break
            joules = after_j
            if joules > highest_j:
                highest_j = joules
            elif joules < lowest_j:
                lowest_j = joules
        self._arrive(joules, lowest_j, highest_j, (end - first) * frame_s)
        return end


def uptime_is_unsettled(circuit: Circuit, charge: Charge) -> bool:
    """Whether one sleep, or the charge of one peak, is too large a part of the whole.

    The capacitor then remembers for longer than a batch, and batch means would be too sure. A peak
    counts as the seconds that it could feed the load, against the time awake and the time asleep.
    """
    peak_s = (charge.peak_j - circuit.sleep_j) / circuit.load_w if circuit.load_w else math.inf
    sleep_s = max(charge.longest_sleep_s, charge.asleep_s)
    since_wake_s = charge.time_s - (charge.wake_s or 0.0)
    rarer_s = min(charge.awake_s, since_wake_s - charge.awake_s)
    return peak_s > _LARGEST_PART * rarer_s or sleep_s > _LARGEST_PART * since_wake_s
