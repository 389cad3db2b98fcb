"""`campaign.until_v` as a guard of a real capacitor, on the emulator."""

import numpy as np
import pytest

import hil
from hil.campaign.manual import _instruction
from hil.config.load import load_first
from hil.loop.feedback.proxy import ReceiverProxy
from hil.loop.real_capacitor import RealCapacitor
from tests.support import EMULATOR, point_of

HELD = {"beamformer": "none", "channel.model": "static", "link.antennas": 1, "frames": 40}
"""Without training, the beam stays on from one frame to the next."""
METER = {"model": "capacitor", "capacitance_f": 40e-6, "nplc": 0.02, "settle_s": 0}
REAL = EMULATOR | HELD | {"bench.meter": METER, "bench.slot_s": 2e-3, "campaign.until_v": 3}
REAL |= {"link.received_power_dbm": -10, "harvester.efficiency": 1}
"""100 µW charge it to 3 V in 1.8 s. The survey before the first frame takes some of that."""


class Script:
    """A meter whose capacitor gains 1 V with each beam. `faults` are readings by their number."""

    def __init__(self, emulator, faults=None, volts=0.0):
        self.emulator, self.faults, self.volts = emulator, faults or {}, volts
        self.beams, self.is_on_after = 0, []
        self.is_dead = False

    def is_on(self):
        return self.emulator.radiated_w > 1e-8

    def measure(self, window_s):
        if self.is_on():
            self.beams += 1
            self.volts += 1
            if fault := self.faults.get(self.beams):
                self.is_dead = fault == "dies"
                return hil.Reading.missing(fault, overload=fault == "overload")
        if self.is_dead:
            return hil.Reading.missing("no number")
        return hil.Reading(1e-6, window_s, voltage_v=self.volts)

    def run(self, folder, settings=None, progress=None):
        keys = HELD | {"bench": self.emulator.bench, "campaign.until_v": 2.5} | (settings or {})
        return hil.run({}, folder, keys, meter=self, progress=progress or self.watch)

    def watch(self, done, total):
        self.is_on_after.append(self.is_on())


@pytest.fixture
def emulator(libiio):
    with hil.emulate({}, EMULATOR | {"link.antennas": 1, "bench.slot_s": 1e-3}) as served:
        yield served


def test_the_time_is_that_of_the_closed_form(libiio, run):
    finished = run(REAL)
    point, frames = point_of(finished), finished.frames()
    assert frames["meter_v"][-2] < 3 <= frames["meter_v"][-1]
    assert (point["until"]["ending"], point["until"]["source"]) == ("reached", "emulated")
    beam_s = 40e-6 * (9 - point["capacitor"]["start_v"] ** 2) / 2 / 100e-6
    silent_s = (frames["elapsed_s"] - frames["wpt_s"]).sum()
    assert point["until"]["time_s"] == pytest.approx(beam_s + silent_s, 0.05)
    assert np.isnan(frames["storage_v"]).all()
    assert point["capacitor"]["found_v"] < 0.1
    assert not any("already charged" in text for text in finished.summary()["warnings"])


def test_a_held_beam_is_off_before_the_last_frame_is_stored(emulator, tmp_path):
    meter = Script(emulator)
    assert meter.run(tmp_path).frames()["meter_v"].tolist() == [1, 2, 3]
    assert meter.is_on_after == [True, True, False]


@pytest.mark.parametrize(("beamformer", "slots"), [("none", 0), ("optimal", 1)])
def test_a_modelled_capacitor_ends_with_rf_off_too(emulator, tmp_path, beamformer, slots):
    meter = Script(emulator)
    model = {"storage.capacitance_f": 2e-8, "beamformer": beamformer, "training.length": slots}
    finished = meter.run(tmp_path, model | {"sweep.repeats": 2})
    for point in finished.summary()["points"]:
        assert (point["until"]["source"], point["failed_frames"]) == ("modelled", 0)
        assert point["frames"] < 4
    assert not meter.is_on_after[-1]


def test_after_a_missing_reading_the_voltage_is_read_with_rf_off(emulator, tmp_path):
    meter = Script(emulator, {1: "garbled", 3: "garbled"})
    finished = meter.run(tmp_path)
    assert (meter.beams, meter.is_on_after) == (3, [False, True, False, False])
    until, elapsed_s = point_of(finished)["until"], finished.frames()["elapsed_s"]
    assert until["ending"] == "reached"
    assert elapsed_s[0] < until["time_s"] < elapsed_s.sum()


def test_no_more_is_sent_to_a_capacitor_that_cannot_be_read(emulator, tmp_path):
    meter = Script(emulator, {1: "dies"})
    with pytest.raises(hil.RunError, match="voltage cannot be read"):
        meter.run(tmp_path)
    assert (meter.beams, meter.is_on()) == (1, False)


def test_an_overload_ends_the_point_without_a_time(emulator, tmp_path):
    meter = Script(emulator, {2: "overload"})
    point = point_of(meter.run(tmp_path))
    assert (point["until"]["ending"], point["until"]["time_s"]) == ("overload", None)
    assert meter.is_on_after == [True, False]


@pytest.mark.parametrize("volts", [3, -3])
def test_a_full_capacitor_gets_no_survey_and_no_frame(emulator, tmp_path, volts):
    hil.off({"bench": emulator.bench})  # a radio boots transmitting
    sent_j = emulator.radiated_j
    finished = Script(emulator, volts=volts).run(tmp_path)
    assert emulator.radiated_j == sent_j
    point = point_of(finished)
    assert (point["frames"], point["until"]["ending"]) == (0, "found_full")
    assert "already charged to 3 V" in finished.summary()["warnings"][-1]


@pytest.mark.parametrize(("volts", "beams", "ending"), [(4, 1, "found_full"), (0, 4, "reached")])
def test_a_resumed_point_goes_by_the_voltage_that_it_finds(
    emulator, tmp_path, volts, beams, ending
):
    def interrupt(done, total):
        raise KeyboardInterrupt

    meter = Script(emulator)
    with pytest.raises(KeyboardInterrupt):
        meter.run(tmp_path, progress=interrupt)
    meter.volts = volts
    resumed = hil.resume(tmp_path, meter=meter)
    assert (meter.beams, point_of(resumed)["until"]["ending"]) == (beams, ending)
    assert f"went from 1 V to {volts} V" in resumed.summary()["warnings"][-1]
    assert point_of(hil.resume(tmp_path, {"frames": 50}, meter=meter))["frames"] == beams


def test_a_meter_without_volts_is_refused_before_any_frame(emulator, tmp_path):
    meter = Script(emulator, volts=None)
    with pytest.raises(hil.InputError, match="your meter gives no voltage"):
        meter.run(tmp_path)


def test_the_next_point_reports_the_charge_unless_it_is_discharged(libiio, run, tmp_path):
    sweep = REAL | {"sweep.campaign.until_v": [2, 2.1]}
    _, second = run(sweep).summary()["points"]
    assert second["capacitor"]["start_v"] >= 2
    assert any("began charged" in text for text in second["cautions"])
    asked = []
    discharged = sweep | {"campaign.discharge": True, "sweep.manual.distance_m": [1]}
    _, second = hil.run({}, tmp_path / "asked", discharged, ask=asked.append).summary()["points"]
    assert asked == [{"distance_m": 1, "capacitor": "discharged"}] * 2
    assert _instruction(asked[0]) == "Discharge the capacitor and set distance_m to 1"
    assert second["capacitor"]["found_v"] < 0.1


@pytest.mark.parametrize(("until_v", "time_s"), [(3, 0.75), (1.5, 0.4125)])
def test_the_square_of_the_voltage_is_interpolated_over_the_beam(until_v, time_s):
    """400 µW into 40 µF from 0.3 s on, so V² = 20·(t - 0.3). The window is from 0.5 s to 0.9 s."""
    real = RealCapacitor(load_first({}, REAL | {"campaign.until_v": until_v}).config, None)
    real.hear_idle(hil.Reading(0, 0.1, voltage_v=0))
    real.hear(hil.Reading(400e-6, 0.4, voltage_v=12**0.5), on_s=0.3, read_s=0.9)
    assert real.seen.reached_s == pytest.approx(time_s)


@pytest.mark.parametrize(
    ("meter", "volts"),
    [
        ({"model": "scpi", "load_ohm": 1e4, "nplc": 0.02}, 1),
        ({"model": "smu", "profile": "keithley_2450", "source_v": 0.5, "nplc": 0.02}, 0.5),
        ({"model": "energy_profiler"}, 1),
    ],
)
def test_each_frame_stores_the_meters_volts(libiio, run, meter, volts):
    """100 µW are 1 V across 10 kΩ."""
    settings = REAL | {"bench.meter": meter, "campaign.until_v": None, "frames": 2}
    settings |= {"bench.emulator.profiler_rate_hz": 200}
    assert run(settings).frames()["meter_v"] == pytest.approx([volts] * 2, 0.02)


@pytest.mark.parametrize(("volts", "ending"), [(2.5, None), (3.2, "found_full")])
def test_the_survey_after_a_lost_meter_is_not_taken_for_the_frames_charge(volts, ending):
    real = RealCapacitor(load_first({}, REAL).config, None)
    real.hear_idle(hil.Reading(0, 0.1, voltage_v=0))
    real.end_frame(1.0)
    real.note_survey()
    warning = real.hear_idle(hil.Reading(0, 0.1, voltage_v=volts), before_survey_v=2)
    assert f"from 2 V to {volts} V" in warning
    assert (real.seen.ending, real.seen.reached_s) == (ending, None)


@pytest.mark.parametrize("is_readable", [True, False])
def test_the_survey_stops_at_the_voltage(emulator, tmp_path, monkeypatch, is_readable):
    """The capacitor gains 1 V with each of the survey's tones."""
    meter, listen = Script(emulator), ReceiverProxy.measure

    def charge(receiver, samples):
        meter.volts += 1
        meter.is_dead = meter.volts >= 3 and not is_readable
        return listen(receiver, samples)

    monkeypatch.setattr(ReceiverProxy, "measure", charge)
    if is_readable:
        summary = meter.run(tmp_path).summary()
        (point,) = summary["points"]
        assert (point["frames"], point["until"]["ending"]) == (0, "found_full")
        assert "survey alone filled" in summary["warnings"][-1]
    else:
        with pytest.raises(hil.RunError, match="voltage cannot be read"):
            meter.run(tmp_path)
    assert (meter.volts, meter.beams, meter.is_on()) == (3, 0, False)
