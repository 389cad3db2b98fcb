"""What a frame really sends and takes, and the scale on which it is heard."""

import numpy as np
import pytest

import hil
from dsp.policy.base import Policy
from tests.hil.arrays.benches import emulated
from tests.support import EMULATOR, QUIET_CABLES, SYMBOL, planned


def test_on_loopback_the_header_counts_and_the_plan_predicts_it(run):
    settings = {"frames": 150, "link.transmit_power_dbm": 20, "training.length": 6}
    frames, plan = run(settings).frames(), planned(settings)
    # The receiver listens to two periods, which is longer than the six slots. P0 is 0.1 W.
    slot_s = 5e-3 / 42
    listen_s = frames["training_s"][0]
    assert listen_s > 6 * slot_s
    expected_s = frames["captures"] * listen_s + 36 * slot_s
    np.testing.assert_allclose(frames["elapsed_s"], expected_s, rtol=1e-4)
    paper_j = 0.1 * frames["radiated"] * slot_s / 3
    assert np.all(frames["sent_j"] > paper_j * 1.1)
    assert np.all(frames["sent_j"] < 0.1 * frames["elapsed_s"])
    for name in ("elapsed_s", "sent_j"):
        assert frames[name].sum() == pytest.approx(plan["on_air"][name], rel=0.02)
    assert planned(settings | SYMBOL)["on_air"] is None


def test_the_plan_names_the_slot_that_keeps_overhead_under_a_tenth():
    (note,) = [note for note in planned({})["notes"] if "overhead" in note]
    slot_s = float(note.split("bench.slot_s of ")[1].split()[0])
    assert planned({"bench.slot_s": slot_s})["on_air"]["overhead"] <= 0.1
    assert planned({"bench.slot_s": 0.85 * slot_s})["on_air"]["overhead"] > 0.1
    assert not [note for note in planned({"bench.slot_s": slot_s})["notes"] if "overhead" in note]


@pytest.mark.usefixtures("libiio")
class TestOnRadios:
    @pytest.mark.parametrize(
        "bench",
        [
            EMULATOR,
            EMULATOR | {"power.scheme": "cpa", "bench.emulate": {"fading": True, "noise": True}},
            emulated(3) | {"bench.transmitter.gain_db": [-30, -26, -33]},
        ],
    )
    def test_the_joules_are_those_that_left_the_emulator(self, tmp_path, bench):
        # A busy host blurs each edge of a beam by up to 15 ms, which is 2 % of these frames.
        settings, integral = bench | QUIET_CABLES | {"bench.slot_s": 0.018, "frames": 6}, []
        if "power.scheme" in bench:
            settings["channel.model"] = "rayleigh"
        with hil.emulate({}, settings) as emulator:
            settings = {key: value for key, value in settings.items() if "bench." not in key}
            frames = hil.run(
                {"bench": emulator.bench},
                tmp_path,
                settings,
                progress=lambda *_: integral.append(emulator.radiated_j),
            ).frames()
        assert frames["sent_j"][1:].sum() == pytest.approx(integral[-1] - integral[0], rel=0.035)

    def test_a_quiet_bench_gets_a_shorter_header_than_a_noisy_plan(self, run):
        noisy = {"link.antennas": 2, "link.noise_variance": 4, "training.length": 1, "frames": 2}
        with hil.emulate({}, EMULATOR | noisy) as emulator:
            settings = noisy | {"bench": emulator.bench}
            assert set(run(settings).frames()["status"]) == {"ok"}
            *_, training = (s for s in emulator._transmitter.sender.history if len(s.field) > 1024)
        assert len(training.field) < planned(settings)["waveform"]["chip"] * 128 / 2

    def test_a_sweep_of_path_loss_is_not_flat(self, run):
        settings = EMULATOR | QUIET_CABLES | {"frames": 2, "link.antennas": 2}
        finished = run(settings | {"sweep.bench.limits.path_loss_db": [30, 40]})
        near, far = finished.frames(0), finished.frames(1)
        np.testing.assert_allclose(far["energy"], near["energy"] / 10, rtol=0.02)
        # -26 dBm at P0, 3 dB of beam and the path, less the single pole of each radio's filter.
        filters_db = 10 * np.log10((1 + (0.5 / 5) ** 2) * (1 + (0.5 / 2.5) ** 2))
        received_dbm = [near["received_dbm"][0], far["received_dbm"][0]]
        np.testing.assert_allclose(received_dbm, np.array([-53, -63]) - filters_db, atol=0.1)
        assert any("moved by -10.0 dB" in text for text in finished.summary()["warnings"])

    def test_a_resumed_run_keeps_its_scale(self, tmp_path):
        def stop(done, total):
            if done == 2:
                raise KeyboardInterrupt

        settings = QUIET_CABLES | {"frames": 4, "link.antennas": 2}
        with hil.emulate({}, EMULATOR | settings) as emulator:
            with pytest.raises(KeyboardInterrupt):
                hil.run({"bench": emulator.bench}, tmp_path, settings, progress=stop)
            emulator._medium._path_gain /= 100
            finished = hil.resume(tmp_path)
        np.testing.assert_allclose(finished.frames()["energy"], [164, 164, 1.64, 1.64], rtol=0.02)
        assert any("moved by -20.0 dB" in text for text in finished.summary()["warnings"])

    def test_an_impossible_calibration_is_named_when_made_and_when_used(
        self, run, tmp_path, caplog
    ):
        settings = EMULATOR | QUIET_CABLES | {"frames": 1}
        for reference_dbm, is_possible in ((-56, True), (-10, False)):
            path = tmp_path / f"{reference_dbm}.json"
            hil.calibrate({}, path, settings, reference_dbm=reference_dbm)
            made = list(caplog.messages)
            used = run(settings | {"bench.calibration": str(path)}).summary()
            for warnings in (made, used["warnings"]):
                assert any("impossible" in text for text in warnings) != is_possible


@pytest.mark.parametrize(("fading", "elapsed"), [(False, 1), (True, 0)])
def test_a_pause_ages_a_real_channel_and_not_an_emulated_one(
    libiio, tmp_path, monkeypatch, fading, elapsed
):
    pauses, settings = [], QUIET_CABLES | {"frames": 1, "link.antennas": 2}
    monkeypatch.setattr(Policy, "elapse", lambda policy, frames: pauses.append(frames))
    with hil.emulate({}, EMULATOR | settings) as emulator:
        hil.run({"bench": emulator.bench}, tmp_path, settings | {"bench.emulate.fading": fading})
        frames = hil.resume(tmp_path, {"frames": 2}).frames()
    gap = (frames["start_s"][1] - frames["start_s"][0] - frames["elapsed_s"][0]) / (42 * 1e-4)
    assert pauses == pytest.approx([gap] * elapsed, rel=0.03)


@pytest.mark.parametrize(
    ("fault", "seconds", "is_sending"),
    [
        ("lost", 30, True),
        ("late", 30, True),
        ("reordered", 30, True),
        ("stalled_meter", 20, True),
        ("dead_daemon", 0.5, False),
    ],
)
def test_an_injected_fault_costs_its_time_on_the_virtual_clock(run, fault, seconds, is_sending):
    settings = {"frames": 12, "training.length": 3, f"bench.faults.{fault}": 0.4}
    settings |= {"bench.feedback.timeout_s": 30, "bench.meter.timeout_s": 20}
    frames = run(settings).frames()
    hit = (frames["status"] != "ok") | np.isnan(frames["energy"])
    assert 0 < hit.sum() < 12
    np.testing.assert_allclose(frames["elapsed_s"][hit], seconds, rtol=1e-3)
    assert frames["elapsed_s"][~hit].max() < 0.02
    # P0 is 1 W. The training waveform repeats until the time-out, at about that power.
    np.testing.assert_allclose(frames["sent_j"][hit], seconds * is_sending, rtol=0.05)


@pytest.mark.slow
def test_a_lost_reply_costs_its_time_out_on_the_emulator(libiio, run):
    settings = EMULATOR | QUIET_CABLES | {"frames": 6, "bench.faults.lost": 0.3}
    frames = run(settings | {"bench.feedback.timeout_s": 0.3}).frames()
    lost = frames["status"] == "timeout"
    assert lost.any()
    assert frames["elapsed_s"][lost].min() >= 0.3
    assert frames["sent_j"][lost].min() > 0.25 * 10 ** (-26 / 10) * 1e-3  # P0 is -26 dBm
