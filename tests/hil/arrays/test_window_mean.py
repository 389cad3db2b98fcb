"""An array's energy is the mean over its window, however its beam fades or beats within it."""

import time

import numpy as np
import pytest

from hil.bench.simulated import array_phases
from hil.bench.window_mean import WindowMean
from hil.config.load import load_first
from hil.devices.protocols import Reading
from hil.devices.safety.guard import Guard
from hil.devices.safety.permit import Permit
from hil.devices.safety.waits import WallClock
from hil.plans.planner import make_plan
from tests.hil.arrays.benches import array, emulated
from tests.support import QUIET_CABLES

UNIT_W = 1e-4
PERFECT = QUIET_CABLES | {"beamformer": "perfect", "training.length": 0}
KNEE = {"model": "threshold", "efficiency": 0.5, "sensitivity_dbm": -7}


def through_knee(rf_w):
    return 0.5 * np.maximum(rf_w - 1e-3 * 10**-0.7, 0)


@pytest.mark.parametrize("offset_ppm", [0.0004, 0.0013, 0.05, 20])
def test_two_radios_that_beat_give_the_closed_form(run, offset_ppm):
    """From a beam in phase, the gain is 1 + cos(2πft), whose mean is 1 + sinc(2fT)."""
    settings = array(2) | PERFECT | {"frames": 2}
    settings |= {"bench.slot_s": 0.02, "bench.impairments.radio_offsets_ppm": [0, offset_ppm]}
    frames = run(settings).frames()
    gain = 1 + np.sinc(2 * offset_ppm * 915 * 42 * 0.02)
    np.testing.assert_allclose(frames["rf_power_w"], gain * UNIT_W, rtol=0.015)


@pytest.mark.parametrize("deg_per_s", [60, 300, 3000])
def test_drifting_radios_give_a_fine_integral_of_rf_and_dc_power(run, deg_per_s):
    settings = array(3) | PERFECT | {"frames": 6, "harvester": KNEE}
    settings |= {"bench.slot_s": 0.02, "bench.impairments.phase_drift_deg_per_s": deg_per_s}
    frames, phases = run(settings).frames(), array_phases(make_plan(load_first({}, settings)))
    for frame in range(6):
        turned = np.array([phases.at(0.84 * (frame + t)) for t in np.linspace(0, 1, 1001)])
        rf_w = UNIT_W * np.abs(np.exp(1j * (turned - turned[0])).sum(axis=1)) ** 2 / 3
        assert frames["rf_power_w"][frame] == pytest.approx(rf_w.mean(), rel=0.01)
        dc_w = through_knee(rf_w).mean()
        assert frames["meter_power_w"][frame] == pytest.approx(dc_w, rel=0.03)


@pytest.mark.slow
@pytest.mark.usefixtures("libiio")
@pytest.mark.parametrize("meter", [{}, {"model": "scpi", "load_ohm": 1e4, "settle_s": 0}])
def test_emulated_radios_that_beat_give_the_mean_of_whole_beats(run, meter):
    """The window holds seven beats, so its two ends are alike and say nothing of the mean.

    A busy host cuts a little off the window. Of so many beats, that moves the mean by under 5 %.
    """
    settings = emulated(2) | QUIET_CABLES | {"frames": 3, "bench.slot_s": 0.02}
    settings |= {"bench.impairments.radio_offsets_ppm": [0, 7 / 0.82 / 915], "bench.meter": meter}
    settings |= {"harvester": KNEE | {"sensitivity_dbm": -10}, "link.received_power_dbm": -10}
    frames = run(settings).frames()
    assert np.median(frames["rf_power_w"]) == pytest.approx(UNIT_W, rel=0.04)
    # The mean of max(cos, 0) is 1/π. The curve at the mean RF power would give nothing.
    assert np.median(frames["meter_power_w"]) == pytest.approx(0.5 * UNIT_W / np.pi, rel=0.08)


class Probe:
    """It announces itself as a capture does, and its reading number `fails_at` is missing."""

    def __init__(self, guard, fails_at=None):
        self.guard, self.fails_at, self.count = guard, fails_at, 0

    def measure(self, window_s):
        self.guard.keep_alive()
        time.sleep(0.002)
        self.count += 1
        if self.count == self.fails_at:
            return Reading.missing("the receiver clipped")
        return Reading(1.0, 0.002, rf_power_w=2.0)


class Instrument:
    def __init__(self, act):
        self.measure = act


@pytest.mark.parametrize("may_use_thread", [True, False])
def test_a_window_with_a_failed_reading_has_no_rf_power(may_use_thread):
    guard, instrument = Guard(Permit()), Instrument(lambda window_s: Reading(3.0, window_s))
    whole, broken = (
        WindowMean(Probe(guard, at), instrument, WallClock(guard), may_use_thread).measure(0.02)
        for at in (None, 2)
    )
    assert (whole.dc_power_w, whole.rf_power_w) == (3, pytest.approx(2))
    assert (broken.dc_power_w, broken.rf_power_w) == (3, None)
    assert broken.problem == "no RF power: the receiver clipped"


def test_the_probe_is_no_sign_of_life_and_ends_with_ctrl_c():
    guard = Guard(Permit())
    probe, leases = Probe(guard), []

    def stall(window_s):
        leases.append(guard._lease)
        while probe.count < 3:
            time.sleep(0.002)
        leases.append(guard._lease)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        WindowMean(probe, Instrument(stall), WallClock(guard), True).measure(10)
    assert leases[0] == leases[1]
    assert probe.count < 500
