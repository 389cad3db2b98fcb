"""A user's own radio: it forms the beam, and is mute after every end."""

import runpy
import sys

import numpy as np
import pytest

import hil
from tests.dependencies import posix_only
from tests.support import QUIET_CABLES, ROOT, started, stored_frames, wait_for, write_config

pytestmark = pytest.mark.wall_clock

EXAMPLE = ROOT / "configs/radios/cable_radio.py"
CableRadio = runpy.run_path(str(EXAMPLE))["CableRadio"]
LIMITS = {"max_tx_gain_db": -10, "amplifier_gain_db": 0, "path_loss_db": 30}
BENCH = QUIET_CABLES | {"bench.limits": LIMITS, "bench.slot_s": 2e-4, "frames": 3}

LOGGING = """
class Logging(CableRadio):
    def __init__(self, log):
        super().__init__()
        self.log = __import__("pathlib").Path(log)

    def transmit(self, waveform):
        self.log.write_text("on")
        super().transmit(waveform)

    def mute(self):
        self.log.write_text("off")
        super().mute()
"""


def both(radio):
    return {"transmitter": radio, "receiver": radio}


@pytest.fixture
def in_a_file(tmp_path):
    (tmp_path / "radio.py").write_text(EXAMPLE.read_text() + LOGGING)
    keys = {"model": "custom", "file": str(tmp_path / "radio.py"), "class": "Logging"}
    keys["options"] = {"log": str(tmp_path / "state")}
    return BENCH | {"bench.backend": "iio", "bench.transmitter": keys, "bench.receiver": keys}


def test_objects_form_the_best_beam_without_libiio(tmp_path, monkeypatch):
    class Meter:
        def measure(self, window_s):
            return hil.Reading(2e-6, window_s)

    monkeypatch.setitem(sys.modules, "iio", None)
    radio, settings = CableRadio(), BENCH | {"bench.limits.max_harvester_input_dbm": 0}
    settings["bench.meter.settle_s"] = 0
    finished = hil.run({}, tmp_path, settings, meter=Meter(), **both(radio))
    np.testing.assert_allclose(finished.frames()["energy"], 3 * 3 * 41, rtol=0.01)
    assert set(finished.frames()["meter_power_w"]) == {2e-6}
    assert radio.sent is None
    assert "CableRadio is a simulation, not a radio" in finished.summary()["warnings"]


def test_the_limits_hold_before_it_sends(tmp_path):
    radio = CableRadio()
    radio.transmit = lambda waveform: pytest.fail("RF came on")
    with pytest.raises(hil.InputError, match="max_tx_gain_db"):
        hil.run({}, tmp_path, BENCH | {"bench.transmitter.gain_db": -5}, **both(radio))


def test_it_is_muted_after_an_error_and_in_a_hang(tmp_path):
    class Stuck:
        def measure(self, window_s):
            if radio.sent is not None and not hung:
                hung.append(wait_for(lambda: radio.sent is None))
            return hil.Reading(0.0, window_s)

    radio, hung = CableRadio(), []
    with pytest.raises(ZeroDivisionError):
        hil.run({}, tmp_path / "a", BENCH, progress=lambda *_: 1 / 0, **both(radio))
    assert radio.sent is None
    settings = BENCH | {"bench.limits.max_harvester_input_dbm": 0, "bench.meter.settle_s": 0}
    frames = hil.run({}, tmp_path / "b", settings, meter=Stuck(), **both(radio)).frames()
    assert frames["status"].tolist() == ["device", "ok", "ok"]


def test_a_mute_that_fails_is_never_taken_for_off(tmp_path):
    def break_it(done, total):
        radio.mute = lambda: 1 / 0

    radio = CableRadio()
    with pytest.raises(hil.RunError, match="RF MAY STILL BE ON"):
        hil.run({}, tmp_path, BENCH | {"frames": 1}, progress=break_it, **both(radio))


@posix_only
def test_a_class_in_a_file_is_locked_and_is_muted_after_a_kill(run, in_a_file, tmp_path):
    state = tmp_path / "state"
    config = write_config(tmp_path / "lab.yaml", in_a_file | {"bench.slot_s": 0.02, "frames": 999})
    with started("run", config, "--out", tmp_path / "out") as process:
        wait_for(lambda: stored_frames(tmp_path / "out"))
        with pytest.raises(hil.InputError, match="in use by another"):
            run(in_a_file)
        wait_for(lambda: state.read_text() == "on")
        process.kill()
        process.stderr.read()  # until the watchdog has gone too
    assert state.read_text() == "off"
    state.write_text("on")
    hil.off(config)
    assert state.read_text() == "off"


def test_doctor_passes_the_example_and_fails_a_beam_that_does_not_end():
    class Late(CableRadio):
        def transmit(self, waveform):
            if waveform.any():
                super().transmit(waveform)

        def mute(self):
            pass

    assert hil.doctor(ROOT / "configs/own_radio.yaml")["ok"]
    checks = hil.doctor({}, BENCH, **both(Late()))["checks"]
    assert [check["name"] for check in checks if check["status"] == "failed"] == ["fresh captures"]


def test_a_capture_of_the_wrong_shape_is_named():
    radio = CableRadio()
    radio.capture = lambda count: np.zeros((1, count))
    *_, check = hil.doctor({}, BENCH, **both(radio))["checks"]
    assert check["status"] == "failed"
    assert "must return that many finite samples" in check["finding"]
