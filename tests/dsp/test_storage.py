"""The capacitor against closed forms, and against a numerical solution of its equation."""

import math
from dataclasses import asdict, replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from dsp.storage import Capacitor, Circuit
from tests.support import assert_mean

TAG = Circuit(100e-6, wake_v=1.75, sleep_v=1.55, load_w=360e-6)


def fed(circuit, power_w, seconds, target_v=None):
    capacitor = Capacitor(circuit, target_v)
    capacitor.feed(power_w, seconds)
    return capacitor.charge


@pytest.mark.parametrize(
    ("leak_ohm", "power_w", "wake_s"),
    [(None, 20e-6, 7.65625), (1e6, 20e-6, 8.31011), (1e6, 3e-6, None), (1e18, 20e-6, 7.65625)],
)
def test_the_time_to_wake(leak_ohm, power_w, wake_s):
    """CV²/2P, and -(RC/2)·ln(1 - V²/PR) with a leak."""
    assert fed(replace(TAG, leak_ohm=leak_ohm), power_w, 1e4).wake_s == pytest.approx(wake_s)


def test_a_billion_wakes_in_one_stretch():
    """33 µJ lie between the thresholds: 1.65 s to recharge, and a burst of 97.06 ms."""
    period_s = 1.65 + 33 / 340
    charge = fed(TAG, 20e-6, 7.65625 + 1e9 * period_s + 1)
    assert charge.wakes == 10**9 + 1
    assert (charge.uptime, charge.longest_sleep_s) == pytest.approx((1 / 18, 1.65))
    assert charge.asleep_s == pytest.approx(1 - 33 / 340, 1e-3)


def test_a_capacitor_that_starts_charged_is_awake_at_once():
    charge = fed(replace(TAG, start_v=3), 0, 10)
    assert (charge.wake_s, charge.wakes, charge.longest_sleep_s) == (0, 1, 0)
    assert charge.awake_s == pytest.approx(50e-6 * (9 - 1.55**2) / 360e-6)


def test_the_target_is_met_within_a_stretch_and_only_once():
    assert fed(Circuit(100e-6), 20e-6, 100, 3).reached_s == pytest.approx(22.5)
    assert fed(TAG, 20e-6, 100, 1.75).reached_s == pytest.approx(7.65625)
    assert fed(TAG, 20e-6, 100, 1.76).reached_s is None


def test_a_negative_reading_drains_no_more_than_there_is():
    assert fed(Circuit(1e-6, start_v=1), -1e-6, 10).joules == 0


def solved(circuit, stretches):
    """C·V·dV/dt = P - V²/R - P_load by Runge and Kutta: the last volts, and each switch's time."""
    volts, now, switches = circuit.start_v, 0.0, []
    for power_w, seconds in stretches:
        end = now + seconds
        while now < end:
            is_awake = len(switches) % 2
            net_w = power_w - is_awake * circuit.load_w

            def slope(_, v, net_w=net_w):
                return (net_w - v**2 / circuit.leak_ohm) / (circuit.capacitance_f * v)

            def switch(_, v, level=circuit.sleep_v if is_awake else circuit.wake_v):
                return v[0] - level

            switch.terminal = True
            path = solve_ivp(slope, (now, end), [volts], events=switch, rtol=1e-10, atol=1e-12)
            now, volts = path.t[-1], path.y[0, -1]
            switches += path.t_events[0].tolist()
    return volts, switches


def test_fading_frames_with_a_leak_follow_the_equation():
    circuit, rng = replace(TAG, start_v=1, leak_ohm=2e5), np.random.default_rng(1)
    power_w, beam_s = rng.exponential(150e-6, 30) * (rng.random(30) < 0.7), rng.random(30)
    stretches = [s for p, t in zip(power_w, beam_s, strict=True) for s in ((0, 1 - t), (p, t))]
    volts, switches = solved(circuit, stretches)
    capacitor = Capacitor(circuit)
    assert capacitor.feed_frames(power_w, beam_s, 1.0) == 30
    charge, spans = capacitor.charge, np.diff([*switches, 30])
    assert charge.wakes == math.ceil(len(switches) / 2) > 10
    assert (capacitor.volts, charge.wake_s) == pytest.approx((volts, switches[0]), 1e-6)
    assert charge.awake_s == pytest.approx(spans[::2].sum(), 1e-6)
    assert max(charge.longest_sleep_s, charge.asleep_s) == pytest.approx(spans[1::2].max(), 1e-6)


@pytest.mark.parametrize("frame_s", [0.01, 0.3])
@pytest.mark.parametrize("target_v", [None, 1.2, 2.2])
def test_frames_in_bulk_equal_frames_one_by_one(frame_s, target_v):
    rng, circuit = np.random.default_rng(2), replace(TAG, leak_ohm=1e6)
    power_w, beam_s = rng.exponential(500e-6, 2000), rng.random(2000) * frame_s
    bulk, single = Capacitor(circuit, target_v), Capacitor(circuit, target_v)
    taken = 0
    while taken < 2000 and single.charge.reached_s is None:
        single.feed(0, frame_s - beam_s[taken])
        single.feed(power_w[taken], beam_s[taken])
        taken += 1
    assert bulk.feed_frames(power_w, beam_s, frame_s) == taken
    assert asdict(bulk.charge) == pytest.approx(asdict(single.charge))


def test_with_rayleigh_fading_the_frames_to_wake_are_one_more_than_poisson():
    rng, circuit, beam_s = np.random.default_rng(3), Circuit(100e-6), np.ones(40)
    counts = [
        Capacitor(circuit, 1.75).feed_frames(power_w, beam_s, 1.0)
        for power_w in rng.exponential(20e-6, (2000, 40))
    ]
    assert_mean(counts, 1 + 7.65625)
