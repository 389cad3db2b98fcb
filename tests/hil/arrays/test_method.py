"""The paper's method on an array whose radios share no timing or phase."""

import numpy as np
import pytest

import hil
from hil.bench.simulated import array_phases
from hil.config.load import load_first
from hil.plans.planner import make_plan
from tests.hil.arrays.benches import array, emulated
from tests.hil.loop.known_channels import (
    FRAMES_ARE_CHECKED,
    EmulatedTraining,
    assert_beams_are_matched,
    assert_energy_follows_channels,
    assert_power_follows_cutoff,
    seeded_channels,
    with_port_phases,
    without_fading,
)
from tests.hil.loop.support import receiver_thread
from tests.hil.plans import theory
from tests.support import (
    QUIET_CABLES,
    assert_estimate,
    assert_mean,
    assert_same_frames,
    free_address,
    planned,
    point_of,
)

SHORT = {"bench.symbol_samples": 8}
PLUTOS = {"bench.impairments.preset": "pluto"}
PAPER = {"bench.emulate": {"fading": True, "noise": True}}
TWO_REPORTED = {
    "training.length": "optimal",
    "training.estimator": "lmmse",
    "training.feedback_dimension": 2,
}


@pytest.mark.parametrize(("radios", "antennas"), [(2, 2), (3, 5), (8, 8), (8, 16)])
def test_loopback_gives_the_best_beam_at_high_snr(run, radios, antennas):
    quiet = {
        "link.noise_variance": 1e-4,
        "training.length": 1,
        "frames": 12,
        "link.antennas": antennas,
    }
    best = run(quiet | {"beamformer": "perfect"}).frames()
    frames = run(array(radios, antennas) | quiet | {"bench.symbol_samples": 32} | PLUTOS).frames()
    shares = frames["rf_power_w"] / best["rf_power_w"]
    assert np.all((shares > 0.97) & (shares < 1.03))


def checked_loopback_frames(run, settings):
    """The frames of an array of three, each checked against its channel, and those channels."""
    frames = run(array(3) | SHORT | settings).frames()
    channels = with_port_phases(frames, seeded_channels(settings))
    assert np.mean(frames["status"] == "ok") > 0.97
    assert_energy_follows_channels(frames, channels, rtol=0.01)
    assert_beams_are_matched(frames)
    return frames, channels


@pytest.mark.parametrize(
    ("scheme", "energy"), [({"frames": 400}, 255.18), (TWO_REPORTED | {"frames": 600}, 228.0)]
)
def test_loopback_gives_the_papers_energy(run, scheme, energy):
    frames, channels = checked_loopback_frames(run, scheme)
    assert_mean(without_fading(frames["energy"], channels), energy, errors=3)


def test_loopback_allocates_power_as_the_paper_does(run):
    frames, _ = checked_loopback_frames(run, {"power.scheme": "lcpa", "frames": 250})
    gains = theory.expected_gain(frames["slots"], frames["estimate"])
    assert_power_follows_cutoff(frames, gains, theory.lcpa_cutoff(3, peak=8), peak=8)
    assert_mean(frames["energy"], 470.5, errors=3, wide_because=FRAMES_ARE_CHECKED)


def test_raw_iq_replays_and_a_separate_receiver_agrees(run):
    settings = array(3) | SHORT | {"frames": 6, "bench.capture_iq": True}
    local = run(settings)
    (replayed,) = hil.replay(local.path)
    np.testing.assert_array_equal(replayed.estimate, local.frames()["estimate"])
    settings = array(3) | SHORT | {"frames": 6, "bench.feedback.address": free_address()}
    with receiver_thread(settings):
        assert_same_frames(run(settings).frames(), local.frames())


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"bench.transmitter.steering": "dds"}, "cannot sit at 0 Hz"),
        ({"training.preamble": "water_filling", "channel.correlation": 0.3}, "share no timing"),
        ({"bench.transmitter.uri": ["ip:127.0.0.1", "ip:127.0.0.1:30431"]}, "twice"),
        ({"bench.transmitter.uri": [f"ip:127.0.0.1:{n}" for n in range(9)]}, "1 to 8 radios"),
        ({"bench.transmitter.uri": ["ip:127.0.0.1", "ip:"]}, "explicit address"),
        ({"bench.transmitter.gain_db": [-30, -30]}, "2 values, for 3 radio"),
        ({"link.antennas": 7}, "at most 6 ports"),
        ({"bench.impairments.radio_offsets_ppm": [0, 1]}, "one value for each radio"),
    ],
)
def test_what_cannot_work_is_refused_with_the_reason(change, words):
    with pytest.raises(hil.InputError, match=words):
        planned(array(3) | change)


def test_a_stated_correlation_is_said_not_to_hold_between_radios():
    notes = planned(array(3) | {"channel.correlation": 0.5})["notes"]
    assert any("phase of its own" in note for note in notes)


def test_a_run_warns_when_the_beam_decays(run):
    settings = array(3) | SHORT | QUIET_CABLES | {"frames": 30, "bench.slot_s": 0.02}
    steady = run(settings | PLUTOS).summary()["warnings"]
    drifting = run(settings | {"bench.impairments.phase_drift_deg_per_s": 60}).summary()["warnings"]
    assert not any("decay" in text for text in steady)
    assert any("decay" in text for text in drifting)


@pytest.mark.usefixtures("libiio")
class TestOnEmulatedPlutos:
    @pytest.mark.parametrize(("radios", "antennas"), [(2, 3), (8, 8)])
    def test_the_beam_is_the_best_one(self, run, radios, antennas):
        settings = emulated(radios, antennas) | QUIET_CABLES | PLUTOS | {"frames": 4}
        frames = run(settings | {"bench.emulator.start": "dirty"}).frames()
        np.testing.assert_allclose(frames["energy"], antennas**2 * 41, rtol=0.03)

    def test_emulated_fading_gives_the_papers_channels_whatever_the_gains(self, run):
        settings = {"frames": 12, "link.noise_variance": 1e-3, "training.length": 2}
        gains = {"bench.transmitter.gain_db": [-30, -27, -33]}
        radios = run(emulated(3) | PLUTOS | PAPER | settings | gains).frames()["energy"]
        np.testing.assert_allclose(radios, run(settings).frames()["energy"], rtol=0.03)
        best_gain = np.sum(np.abs(seeded_channels(settings)) ** 2, axis=1)
        np.testing.assert_allclose(radios, 3 * 40 * best_gain, rtol=0.03)

    def test_three_plutos_give_the_papers_energy(self, run):
        settings = emulated(3) | PLUTOS | PAPER | {"frames": 120}
        finished = run(settings)
        frames, channels = finished.frames(), seeded_channels(settings)
        training = EmulatedTraining(frames, settings)
        training.assert_heard(channels)
        training.assert_stopped_at(theory.stopping_thresholds(3))
        assert_beams_are_matched(frames)
        # The radios' phases drift with the wall clock, so each frame's are taken as it heard them.
        drifted = np.abs(channels) * np.exp(1j * np.angle(training.heard))
        assert_energy_follows_channels(frames, drifted, rtol=0.05)
        energy = point_of(finished)["energy"]
        assert_estimate(energy, 255.18, errors=3, wide_because=FRAMES_ARE_CHECKED)
        assert_mean(frames["slots"], 7.27, errors=3, wide_because=FRAMES_ARE_CHECKED)

    def test_a_meter_alone_finds_the_beam(self, run):
        meter = {"model": "scpi", "load_ohm": 1e4, "nplc": 0.02, "settle_s": 0.001}
        settings = emulated(2) | {"beamformer": "phase_search", "channel.model": "static"}
        settings |= {"bench.meter": meter, "bench.slot_s": 5e-4, "frames": 25}
        settings["bench.emulator"] = settings["bench.emulator"] | {
            "harvester_time_constant_s": 1e-5
        }
        assert np.median(run(settings).frames()["energy"][-7:]) > 0.85 * 2 * 2 * 42

    def test_a_calibration_names_every_radio_and_is_used(self, run, tmp_path):
        with hil.emulate({}, emulated(2) | QUIET_CABLES) as emulator:
            settings = QUIET_CABLES | {"bench": emulator.bench, "link.antennas": 2}
            hil.calibrate({}, tmp_path / "c.json", settings)
            settings |= {"bench.calibration": str(tmp_path / "c.json"), "frames": 3}
            finished = run(settings)
        assert "transmitter 2 serial" in (tmp_path / "c.json").read_text()
        np.testing.assert_allclose(finished.frames()["energy"], 2 * 2 * 41, rtol=0.03)

    def test_doctor_names_a_radio_that_is_off_the_reference(self):
        settings = emulated(3) | PLUTOS | QUIET_CABLES
        with hil.emulate({}, settings | {"bench.impairments.radio_offsets_ppm": [0, 0.05, 0]}) as e:
            result = hil.doctor({}, QUIET_CABLES | {"bench": e.bench})
        (failed,) = [check for check in result["checks"] if check["status"] == "failed"]
        address, _, ppm, *_ = failed["advice"].split()
        assert (address, float(ppm)) == (e.transmitter_uri[1], pytest.approx(0.05, abs=0.02))
        assert "reference" in failed["advice"]
        assert hil.doctor({}, settings)["ok"]

    def test_doctor_advises_a_frame_length_from_the_drift(self, monkeypatch):
        # A wander this slow has the same rate whenever the doctor gets to it. Long frames have it
        # watched for long, so that a late sounding matters little.
        monkeypatch.setattr("sim_backend.air.impairments._PERIODS_S", (7e4, 19e4, 53e4))
        drift = {"bench.impairments.phase_drift_deg_per_s": 40, "bench.slot_s": 0.06}
        settings = emulated(3) | QUIET_CABLES | drift
        planted = array_phases(make_plan(load_first({}, settings)))
        rate = np.std(planted.at(1) - planted.at(0))
        (check,) = [c for c in hil.doctor({}, settings)["checks"] if c["name"] == "phase drift"]
        assert check["status"] == "warning"
        frame_s = 42 * float(check["advice"].split()[2])
        # A frame loses (rate·time)²/3, and the advice stays 5 % under the time that loses 2 %.
        assert frame_s == pytest.approx(0.95 * np.sqrt(3 * 0.02) / rate, rel=0.035)
