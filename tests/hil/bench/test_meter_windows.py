"""Meters that are slower than their window, and harvesters that are slower than `settle_s`."""

import csv
import math

import numpy as np
import pytest

import hil
from hil.campaign.frame_warnings import MeterWarnings
from hil.cli.summary_text import show_summary
from hil.devices.meters.instrument import Instrument, drift
from hil.devices.meters.rise_time import measure_rise
from hil.devices.protocols import Reading
from hil.loop.records import FrameRecord, Reception
from tests.hil.results import stored
from tests.support import EMULATOR, QUIET_CABLES, STRONG_FIELD, point_of

SCPI = {"model": "scpi", "load_ohm": 1e4}
BENCH = EMULATOR | QUIET_CABLES | STRONG_FIELD
BENCH |= {"bench.meter": SCPI, "bench.slot_s": 0.005, "frames": 3}


def record_of(overrun_s=None, wpt_s=0.0, **received):
    return FrameRecord(0, 0, [Reception(**received)], overrun_s=overrun_s, wpt_s=wpt_s)


def test_a_meter_that_rounds_its_nplc_up_is_refused_before_any_rf(libiio, run, monkeypatch):
    monkeypatch.setattr(
        "hil.devices.opening.Radios.transmitter", lambda *_: pytest.fail("RF came on")
    )
    monkeypatch.setattr("hil.devices.meters.scpi._TIMING_S", 0.1)
    with pytest.raises(hil.InputError, match=r"NPLC reads back as 10. Set bench.slot_s to 0.0"):
        run(BENCH | {"bench.meter.nplc": 2})


def test_an_overrun_is_stored_and_reported(libiio, tmp_path, capsys):
    settings = BENCH | {"frames": 2, "bench.meter.timeout_s": 5}
    with hil.emulate({}, settings) as emulator:

        def slow_down(done, total):
            emulator._meter.late_s = 0.6

        settings |= {"bench": emulator.bench}
        finished = hil.run({}, tmp_path / "run", settings, progress=slow_down)
    frames, summary = finished.frames(), finished.summary()
    assert frames["overrun_s"][1] > 0.6 - 41 * 0.005
    assert frames["wpt_s"][1] - frames["overrun_s"][1] <= 41 * 0.005
    assert point_of(finished)["longest_overrun_s"] == frames["overrun_s"].max()
    assert any("overran" in warning for warning in summary["warnings"])
    show_summary(summary, finished.path)
    assert "Note: The beam overran its window in" in capsys.readouterr().out
    assert "The beam overran its window in" in hil.report(finished.path).read_text("utf-8")
    hil.export(finished.path, tmp_path / "frames.csv")
    with (tmp_path / "frames.csv").open() as file:
        assert [float(row["overrun_s"]) for row in csv.DictReader(file)] == [*frames["overrun_s"]]


def test_jitter_is_no_overrun_and_drift_is_weighed_by_power(run):
    finished = run({"frames": 3})
    assert (point_of(finished)["overrun_frames"], point_of(finished)["meter_drift"]) == (0, None)
    frames = [
        {"wpt_s": 0.024, "overrun_s": 0.004, "meter_power_w": 1e-9, "meter_drift_w": -1e-9},
        {"wpt_s": 1.04, "overrun_s": 0.04, "meter_power_w": 1e-4, "meter_drift_w": 2e-6},
        {"wpt_s": 0.413, "overrun_s": 0.212, "meter_power_w": 5e-4},
    ]
    stored.replace_frames(finished, 0, frames)
    point = point_of(finished)
    assert (point["overrun_frames"], point["longest_overrun_s"]) == (1, 0.212)
    assert point["meter_drift"] == pytest.approx(0.02, rel=1e-3)
    watch = MeterWarnings(2)
    warned = [[*watch.warnings(record_of(**frame))] for frame in frames]
    assert warned == [[], [], ["overrun"]]


def test_drift_is_told_from_noise():
    noisy = 1 + 0.1 * np.random.default_rng(1).standard_normal((200, 60))
    assert np.mean([drift(list(row)) != 0 for row in noisy]) < 0.05
    # The middles of the outer thirds are two thirds of the ramp apart.
    ramps = [drift(list(row + np.arange(60) / 60)) for row in noisy]
    assert np.mean(ramps) == pytest.approx(2 / 3, rel=0.02)


class ChargingHarvester(Instrument):
    """A meter on a voltage with a time constant of 50 ms. Its readings alone move its clock."""

    def __init__(self):
        super().__init__("a first-order harvester", reading_s=0.001)
        self.now_s = self.volts = self.final_volts = 0.0

    def perf_counter(self):
        return self.now_s

    def switch(self, is_on):
        self.final_volts = 1.0 if is_on else 0.0

    def measure(self, window_s):
        reading = Reading(self.volts**2, self.reading_s)
        self.now_s += self.reading_s
        self.volts += (self.final_volts - self.volts) * -math.expm1(-self.reading_s / 0.05)
        return reading


def test_the_rise_of_a_first_order_harvester_is_that_of_the_closed_form(monkeypatch):
    harvester = ChargingHarvester()
    monkeypatch.setattr("hil.devices.meters.rise_time.time", harvester)
    rise = measure_rise(harvester, harvester.switch, settle_s=0.1)
    # The power goes as (1 - exp(-t/τ))².
    reaches = {share: -0.05 * math.log(1 - share**0.5) for share in (0.1, 0.9, 0.99)}
    assert rise.rise_s == pytest.approx(reaches[0.9] - reaches[0.1], rel=0.025)
    assert rise.shortfall == pytest.approx(1 - (1 - math.exp(-2)) ** 2, rel=0.04)


def test_a_slow_harvester_is_pointed_out_and_the_doctors_advice_cures_it(libiio, run):
    time_constant_s = 0.05
    slow = BENCH | {"bench.emulator.harvester_time_constant_s": time_constant_s}
    slow |= {"frames": 1, "bench.slot_s": 0.003}
    hasty = run(slow)
    assert point_of(hasty)["meter_drift"] > 0.1
    assert any("still moving" in warning for warning in hasty.summary()["warnings"])

    result = hil.doctor({}, slow)
    (check,) = [check for check in result["checks"] if check["name"] == "settling"]
    assert check["status"] == "warning"
    # The power goes as (1 - exp(-t/τ))².
    reaches = {share: -time_constant_s * math.log(1 - share**0.5) for share in (0.1, 0.9, 0.99)}
    rise_ms = float(check["finding"].split("rises in ")[1].split()[0])
    # A busy host delays these readings. The test above checks the rise on a clock of its own.
    assert rise_ms == pytest.approx(1e3 * (reaches[0.9] - reaches[0.1]), rel=0.3)
    assert 0.9 < result["advice"]["bench.meter.settle_s"] / reaches[0.99] < 2

    patient = run(slow | result["advice"])
    assert not any("still moving" in warning for warning in patient.summary()["warnings"])
    frames = patient.frames()
    assert frames["meter_power_w"] == pytest.approx(frames["rf_power_w"], rel=0.03)


def test_the_advised_slot_leaves_a_slow_meter_its_time(libiio):
    settings = BENCH | {"bench.slot_s": 0.01, "bench.meter.settle_s": 0.2, "bench.meter.nplc": 0.1}
    advice = hil.doctor({}, settings)["advice"]
    assert advice["bench.slot_s"] * (41 - advice["link.feedback_slots"]) > 0.2
    assert hil.plan({}, settings | advice)["point_count"] == 1


def test_the_doctor_passes_a_fast_harvester_and_times_the_meter(libiio):
    result = hil.doctor({}, BENCH | {"bench.slot_s": 0.002, "bench.meter.nplc": 0.1})
    checks = {check["name"]: check for check in result["checks"]}
    assert checks["settling"]["status"] == "ok"
    assert "ms a reading at NPLC 0.2" in checks["meter"]["finding"]
    assert result["advice"]["bench.meter.settle_s"] == 0.01
