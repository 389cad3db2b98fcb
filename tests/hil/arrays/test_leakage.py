"""The survey's figure for an array's leakage, against what that does to the frames."""

import numpy as np
import pytest

import hil
from hil.store.reader import read_run
from tests.hil.arrays.benches import emulated
from tests.support import EMULATOR, QUIET_CABLES

pytestmark = pytest.mark.usefixtures("libiio")

CABLES = emulated(3) | QUIET_CABLES | {"seed": 0, "frames": 3}
LEAKY = {"bench.emulator.leakage_dbfs": -20}
PAPER = {"bench.emulate": {"fading": True, "noise": True}}


def bench_of(finished):
    with read_run(finished.path) as reader:
        return reader.record["benches"][0]


def warnings_of(finished):
    return [text for text in finished.summary()["warnings"] if "leakage" in text]


def changes(finished, clean):
    return finished.frames()["energy"] / clean.frames()["energy"] - 1


def rms_change(leakage, phase_variance):
    """The closed form for three antennas. After k slots a beam's phase has the variance σ²/2k.

    A leak of r times the beam's power, at the phase θ from a right angle to it, adds 2·√r·θ + r.
    The unit of power is too high by 3r, since each antenna was surveyed with the leak.
    """
    ratio = 10 ** (leakage["over_beam_db"] / 10)
    return np.hypot(2 * np.sqrt(ratio * phase_variance), ratio - 3 * ratio) / (1 + 3 * ratio)


def test_trained_frames_are_off_by_as_much_as_the_warning_says(run):
    finished = run(CABLES | {"bench.emulator.leakage_dbfs": -23.5})
    off = -changes(finished, run(CABLES)).mean()
    leakage = bench_of(finished)["leakage"]
    # The frames' energy scatters by 0.1 %, which is 3 % of this small change.
    assert leakage["typical_change"] == pytest.approx(off, rel=0.1)
    assert leakage["typical_change"] == pytest.approx(rms_change(leakage, 1e-4 / 2), rel=0.025)
    (warning,) = warnings_of(finished)
    said = float(warning.partition("by about ")[2].split()[0])
    assert said == pytest.approx(100 * off, abs=1)
    assert "Set bench.transmitter.calibrate_quadrature" in warning


def test_a_leak_that_hides_the_training_is_named_as_the_cause(run):
    finished = run(CABLES | {"bench.emulator.leakage_dbfs": -22, "frames": 1})
    assert list(finished.frames()["status"]) == ["no_sync"]
    (warning,) = warnings_of(finished)
    assert "no_sync" in warning


def test_noisy_training_lets_the_cross_term_back_in(run):
    noisy = {"link.noise_variance": 1, "training.length": 6, "bench.emulate.noise": True}
    settings = CABLES | noisy | {"frames": 40}
    finished = run(settings | {"bench.emulator.leakage_dbfs": -25})
    rms = np.sqrt(np.mean(changes(finished, run(settings)) ** 2))
    leakage = bench_of(finished)["leakage"]
    # The rms of 40 frames is itself uncertain by 11 %, so the closed form is the finer check.
    assert leakage["typical_change"] == pytest.approx(rms, rel=0.4)
    assert leakage["typical_change"] == pytest.approx(rms_change(leakage, 1 / 12), rel=0.025)
    assert warnings_of(finished)


@pytest.mark.parametrize(("beamformer", "warns"), [("optimal", False), ("random_phases", True)])
def test_only_a_beam_that_was_trained_is_kept_clear_of_a_moderate_leak(run, beamformer, warns):
    settings = CABLES | {"beamformer": beamformer, "frames": 8}
    finished = run(settings | {"bench.emulator.leakage_dbfs": -28})
    assert (np.abs(changes(finished, run(settings))).max() > 0.05) == warns
    assert bool(warnings_of(finished)) == warns


def test_the_calibration_that_it_advises_cures_it(run):
    cure = {"bench.transmitter.calibrate_quadrature": True}
    finished = run(CABLES | LEAKY | cure)
    assert not warnings_of(finished)
    np.testing.assert_allclose(finished.frames()["energy"], 3 * 41 * 3, rtol=0.01)


@pytest.mark.parametrize(("key", "level"), [("gain_db", -46), ("power_dbm", -42)])
def test_doctor_advises_more_gain_where_a_calibration_has_run(key, level):
    weak = {"bench.transmitter.calibrate_quadrature": True, f"bench.transmitter.{key}": level}
    checks = hil.doctor({}, CABLES | weak | {"beamformer": "random_phases"})["checks"]
    (finding,) = [check["finding"] for check in checks if "leakage" in check["finding"]]
    assert f"Raise bench.transmitter.{key}" in finding
    assert "calibrate_quadrature" not in finding


@pytest.mark.parametrize("radios", [2, 3, 8])
@pytest.mark.parametrize("link", [QUIET_CABLES, {}, PAPER], ids=["quiet", "noisy", "fading"])
def test_the_emulators_defaults_get_no_warning(run, radios, link):
    finished = run(emulated(radios) | link | {"frames": 1})
    assert not warnings_of(finished)
    assert bench_of(finished)["leakage"]["over_beam_db"] < -20


def test_one_radio_leaks_beside_its_tone_and_is_not_measured(run):
    assert "leakage" not in bench_of(run(EMULATOR | QUIET_CABLES | LEAKY | {"frames": 1}))
