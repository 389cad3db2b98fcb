"""Commands that work at one point of a sweep say which, or refuse to guess."""

import numpy as np
import pytest

import hil
from hil.bench.doctor.point import most_demanding
from hil.config.load import load
from tests.support import EMULATOR, QUIET_CABLES, free_address, planned

QUIET = EMULATOR | QUIET_CABLES
GAIN = "bench.transmitter.gain_db"


@pytest.mark.parametrize(
    ("sweep", "cure"),
    [
        ({GAIN: [-45, -30]}, f"with --set {GAIN}=VALUE"),
        ({"bench.transmitter.power_dbm": [-30, -20]}, "--set bench.transmitter.power_dbm="),
        ({"bench.carrier_hz": [868e6, 915e6]}, "--set bench.carrier_hz="),
        ({"bench.limits.amplifier_gain_db": [0, 10]}, "amplifier_gain_db=VALUE"),
        ({"variants": {"low": {GAIN: -45}, "usual": {}}}, f"--set sweep= --set {GAIN}="),
        ({"bench.transmitter": [{"gain_db": -45}, {}]}, f"--set sweep= --set {GAIN}="),
    ],
)
def test_a_reference_is_refused_where_the_sweep_leaves_its_power_open(tmp_path, sweep, cure):
    with pytest.raises(hil.InputError, match="not clear where --reference-dbm") as refusal:
        hil.calibrate({"sweep": sweep}, tmp_path / "c.json", QUIET, reference_dbm=-10)
    assert cure in str(refusal.value)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_calibration_at_a_stated_power_serves_the_whole_sweep(libiio, tmp_path, caplog):
    power = "bench.transmitter.power_dbm"
    config = {"frames": 1, "sweep": {power: [-35, -20], "seed": [1]}}
    hil.calibrate(config, tmp_path / "c.json", QUIET | {power: -20}, reference_dbm=-40)
    assert not caplog.text
    calibrated = EMULATOR | {"bench.calibration": tmp_path / "c.json", "channel.model": "static"}
    run = hil.run(config, tmp_path / "run", calibrated | {"training.length": 1})
    # Three equal paths in phase give three times the reference.
    rf_w = [run.frames(point)["rf_power_w"][0] for point in (0, 1)]
    np.testing.assert_allclose(rf_w, [3e-3 * 10**-5.5, 3e-3 * 10**-4], rtol=0.05)
    assert not [text for text in run.summary()["warnings"] if "alibration" in text]

    notes = planned(calibrated | {power: -20, "bench.carrier_hz": 2.45e9})["notes"]
    assert any("bench.carrier_hz" in note and "calibrate again" in note for note in notes)
    for key in ("link.noise_variance", "link.received_power_dbm"):
        with pytest.raises(
            hil.InputError, match=r"no effect in the sweep, since bench.calibration"
        ):
            hil.plan({"sweep": {key: [1, 2]}}, calibrated)


@pytest.mark.slow
def test_without_a_reference_calibrate_and_emulate_name_their_point(libiio, tmp_path, caplog):
    config = {"sweep": {GAIN: [-35, -30], "link.antennas": [2, 3], "training.estimator": ["ls"]}}
    assert hil.calibrate(config, tmp_path / "c.json", QUIET)["transmitter_gain_db"] == -35
    assert f"calibrates the sweep's first point, with {GAIN}=-35, link.antennas=2." in caplog.text
    with hil.emulate(config, QUIET):
        assert "emulates the sweep's first point, with link.antennas=2." in caplog.text


@pytest.mark.slow
def test_doctor_names_what_it_left_unchecked(libiio):
    checks = hil.doctor({"sweep": {"bench.carrier_hz": [868e6, 2.45e9]}}, QUIET)["checks"]
    (check,) = [check for check in checks if check["name"] == "sweep"]
    assert (check["status"], "bench.carrier_hz=868" in check["finding"]) == ("warning", True)


def test_doctor_takes_the_strongest_beam_on_the_first_bench_with_devices():
    on_radios = {"bench.backend": "emulator"}
    variants = {
        "simulated": {"power.scheme": "joint", "power.peak": 16},
        "constant": on_radios,
        "joint": on_radios | {"power.scheme": "joint"},
        "elsewhere": on_radios | {"power.scheme": "joint", "power.peak": 16, GAIN: -40},
    }
    assert most_demanding(load({"sweep": {"variants": variants}})).index == 2


def test_a_separate_receiver_checks_the_radio_of_every_point():
    limits = {"max_tx_gain_db": 0, "amplifier_gain_db": 0, "path_loss_db": 30}
    real = {"backend": "iio", "transmitter": {"uri": "ip:127.0.0.1:1"}, "limits": limits}
    config = {"sweep": {"variants": {"simulated": {}, "real": {"bench": real}}}}
    with pytest.raises(hil.InputError, match=r"bench.receiver.uri: is needed.*variant=real"):
        hil.receiver(config, {"bench.feedback.address": free_address()})


@pytest.mark.slow
def test_a_bench_without_a_receiver_is_warned_of_its_calibration_too(libiio, run, tmp_path):
    meter = {"model": "scpi", "load_ohm": 1e4, "nplc": 0.02, "settle_s": 0}
    with hil.emulate({}, QUIET | {"bench.meter": meter, "bench.slot_s": 0.002}) as emulator:
        settings = QUIET_CABLES | {"bench": emulator.bench}
        hil.calibrate({}, tmp_path / "c.json", settings)
        settings |= {"bench.receiver.uri": None, "beamformer": "phase_search", "frames": 1}
        settings |= {"bench.calibration": tmp_path / "c.json", "bench.carrier_hz": 868e6}
        warnings = run(settings).summary()["warnings"]
    assert any("was made with bench.carrier_hz" in text for text in warnings)
