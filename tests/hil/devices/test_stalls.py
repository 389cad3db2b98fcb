"""A controller that stands still: what keeps it from that, and what the run makes of it."""

import sys

import pytest

import hil
from hil.bench.probe import InstrumentMeter
from hil.bench.survey.surveyor import Surveyor
from hil.common.errors import DeviceError
from hil.devices.meters.model import ModelMeter
from hil.devices.safety.guard import Guard
from hil.devices.safety.waits import AnnouncedReceiver
from hil.loop.controller import Controller
from tests.hil.arrays.benches import emulated
from tests.support import EMULATOR, QUIET_CABLES, check, wait_for

pytestmark = pytest.mark.usefixtures("libiio")

ONE_RADIO, ARRAY = EMULATOR | QUIET_CABLES, emulated(3) | QUIET_CABLES
BEAM_ENERGY = 3 * 3 * 41


@pytest.fixture
def stall(monkeypatch):
    """Stands still until the guard has switched RF off."""
    guards, start = [], Guard.__init__

    def noted(guard, *arguments):
        guards.append(guard)
        start(guard, *arguments)

    monkeypatch.setattr(Guard, "__init__", noted)
    return lambda: wait_for(lambda: guards[-1]._held[0].is_off.is_set())


def drop():
    raise DeviceError("the cable was pulled")


def disturb(monkeypatch, owner, method, calls, disturbance):
    """Has the `disturbance` follow those `calls` of a method, counted from 1."""
    original, made = getattr(owner, method), []

    def disturbed(*arguments):
        made.append(original(*arguments))
        if len(made) in calls:
            disturbance()
        return made[-1]

    monkeypatch.setattr(owner, method, disturbed)


def python(program):
    """Its output. It has a process of its own, since the tests keep their own objects frozen."""
    return check(sys.executable, "-c", program, warm=True).split()


def test_a_collection_during_a_run_leaves_out_the_callers_objects(tmp_path):
    program = f"""
import gc, hil
gc.unfreeze()
theirs = [[]]
def look(*progress):
    print(*(any(each is thing for each in gc.get_objects()) for thing in (theirs, [[]])))
look()
hil.run({{}}, {str(tmp_path)!r}, {ONE_RADIO | {"frames": 1}}, progress=look)
look()
"""
    assert python(program) == ["True", "True", "False", "True", "True", "True"]


def test_runs_that_follow_each_other_do_not_keep_their_garbage():
    program = """
import gc
from hil.devices.safety.collector import frozen_heap
gc.disable()
for run in range(12):
    with frozen_heap():
        print(count := gc.get_freeze_count())
        size = count // 5 if run == 0 else size
        garbage = [[] for _ in range(size)]
        garbage.append(garbage)
        del garbage
"""
    counts = list(map(int, python(program)))
    assert max(counts) < 1.5 * counts[0]  # kept, it would come to 3.2 times


@pytest.mark.parametrize(("settings", "frames"), [(ONE_RADIO, 3), (ONE_RADIO, 2), (ARRAY, 2)])
def test_a_beam_that_the_watchdog_cut_is_no_result(run, monkeypatch, stall, settings, frames):
    readings = 2 if settings is ARRAY else 1  # to a frame, after the idle one
    disturb(monkeypatch, ModelMeter, "measure", [2 + readings], stall)
    stored = run(settings | {"frames": frames}).frames()
    assert stored["status"].tolist() == ["ok", "device", "ok"][:frames]
    assert "watchdog" in stored["detail"][1]


def test_training_that_the_guard_cut_is_not_blamed_on_a_fade(run, monkeypatch, stall):
    # As when the process is stopped within the last of its captures.
    monkeypatch.setattr(AnnouncedReceiver, "capture", lambda self, n: self.radio.capture(n))
    disturb(monkeypatch, Controller, "_send_training", [2], stall)
    assert run(ONE_RADIO | {"frames": 2}).frames()["status"].tolist() == ["ok", "device"]


@pytest.mark.parametrize("settings", [ONE_RADIO, ARRAY])
def test_a_stall_in_the_first_survey_costs_no_frame(run, monkeypatch, stall, caplog, settings):
    disturb(monkeypatch, Surveyor, "power", [2], stall)
    energies = run(settings | {"frames": 2}).frames()["energy"]
    assert energies.tolist() == pytest.approx([BEAM_ENERGY] * 2, rel=0.03)
    assert "Connecting again" in caplog.text


def test_a_calibration_whose_last_beam_was_cut_is_not_written(monkeypatch, stall, tmp_path):
    meter = {"model": "scpi", "load_ohm": 5000, "nplc": 0.02, "settle_s": 0}
    settings = ONE_RADIO | {"bench.meter": meter, "bench.slot_s": 0.02}
    disturb(monkeypatch, InstrumentMeter, "measure", [36], stall)
    with pytest.raises(hil.RunError, match="watchdog"):
        hil.calibrate({}, tmp_path / "cal", settings, reference_dbm=-10)
    assert not list(tmp_path.iterdir())


def test_a_radio_lost_as_a_later_point_begins_is_opened_again(run, monkeypatch):
    disturb(monkeypatch, Surveyor, "levels", [2], drop)
    finished = run(ONE_RADIO | {"frames": 1, "sweep.bench.carrier_hz": [915e6, 868e6]})
    assert [point["frames"] for point in finished.summary()["points"]] == [1, 1]


@pytest.mark.parametrize("bench", [EMULATOR, emulated(2)])
def test_a_survey_that_fails_by_off_is_not_tried_again(run, monkeypatch, bench):
    with hil.emulate({}, bench) as emulator:
        settings = QUIET_CABLES | {"bench": emulator.bench, "link.antennas": 2, "frames": 1}
        settings |= {"bench.emulate.fading": True, "channel.model": "rayleigh"}
        disturb(monkeypatch, Surveyor, "levels", [2], lambda: hil.off({"bench": emulator.bench}))
        with pytest.raises(hil.RunError, match="turned off or changed from outside"):
            run(settings | {"sweep.bench.carrier_hz": [915e6, 868e6]})
        assert emulator.radiated_w == 0


@pytest.mark.parametrize(("calls", "words"), [([1], "stopped: the cable"), ([2, 3], "1 attempts")])
def test_a_bench_that_never_worked_or_stays_lost_stops_the_run(run, monkeypatch, calls, words):
    disturb(monkeypatch, Surveyor, "levels", calls, drop)
    settings = {"frames": 1, "sweep.bench.carrier_hz": [915e6, 868e6]}
    with pytest.raises(hil.RunError, match=words):
        run(ONE_RADIO | settings | {"bench.reconnect_attempts": 1})
