import numpy as np
import pytest

from dsp.arrays import beam_gain
from tests.hil.loop.known_channels import (
    FRAMES_ARE_CHECKED,
    assert_beams_are_matched,
    assert_energy_follows_channels,
    seeded_channels,
    without_fading,
)
from tests.hil.plans.support import trace_in
from tests.support import assert_estimate, assert_mean, assert_same_frames, point_of

PLUTO = {"bench.impairments.preset": "pluto", "bench.carrier_hz": 2.45e9}
FRESH = {"bench.impairments.stale_buffers": 0, "bench.sync_attempts": 4}
"""The attempts that the preset's four stale buffers leave of the default eight."""


@pytest.mark.parametrize(
    ("length", "energy", "slots"), [("optimal", 252, 6), ("dynamic", 255.2, 7.27)]
)
@pytest.mark.slow
def test_the_papers_point_with_clean_and_with_real_radios(run, length, energy, slots):
    settings = {"frames": 2500, "training.length": length}
    clean = run(settings)
    assert_estimate(point_of(clean)["energy"], energy, errors=3)
    assert_mean(without_fading(clean.frames()["energy"], seeded_channels(settings)), energy)
    lengths = clean.frames()["slots"]
    assert_mean(lengths[np.isfinite(lengths)], slots, errors=3)

    # Stale buffers take most of the time, and only use up attempts. The next test has them.
    impaired = run(settings | PLUTO | FRESH)
    point, frames = point_of(impaired), impaired.frames()
    assert point["energy"]["mean"] > 0.97 * max(energy, point_of(clean)["energy"]["mean"])
    assert point["failed_frames"] < 0.005 * 2500
    assert np.nanmedian(frames["carrier_offset_hz"]) == pytest.approx(122_500, abs=100)


@pytest.mark.parametrize("length", ["optimal", "dynamic"])
@pytest.mark.slow
def test_a_plutos_stale_buffers_cost_four_captures_and_nothing_else(run, length):
    settings = PLUTO | {"frames": 150, "training.length": length}
    stale = run(settings).frames()
    fresh = run(settings | FRESH).frames()
    assert np.nanmin(stale["captures"]) == 5
    assert_mean(stale["status"] == "ok", 1)
    assert_mean(stale["energy"] - fresh["energy"], 0, scale=252, wide_because=FRAMES_ARE_CHECKED)
    assert_energy_follows_channels(stale, seeded_channels(settings))
    assert_beams_are_matched(stale)
    assert np.nanmedian(stale["carrier_offset_hz"]) == pytest.approx(122_500, abs=100)


def test_after_stale_buffers_a_quiet_frame_has_the_best_beam(run):
    settings = PLUTO | {"frames": 20, "link.noise_variance": 1e-4, "training.length": 2}
    best_gain = np.sum(np.abs(seeded_channels(settings)) ** 2, axis=1)
    np.testing.assert_allclose(run(settings).frames()["energy"], 3 * 40 * best_gain, rtol=0.01)


def test_the_same_seed_stores_the_same_frames(run):
    first, second, other = (run(PLUTO | {"frames": 40, "seed": s}).frames() for s in (3, 3, 4))
    assert_same_frames(first, second)
    assert not np.any(first["energy"] == other["energy"])


def test_a_frame_records_what_happened_on_a_known_channel(run, tmp_path):
    channel = np.array([1, 1j, -1]) * np.sqrt([0.5, 1, 1.5])
    np.save(tmp_path / "h.npy", 7 * channel[None])
    settings = {"channel.file": tmp_path / "h.npy", "link.noise_variance": 0.01, "frames": 200}
    frames = run(settings | {"training.length": 4, "link.feedback_slots": 2}).frames()

    gain, slot_s = beam_gain(channel, frames["weights"]), 5e-3 / 42
    # The beam loses the estimate's error in the two directions across the channel.
    assert_mean(3 - gain, 2 * 0.03 / 4, wide_because="the next test measures that error to 3 %")
    np.testing.assert_allclose(frames["energy"], 3 * 36 * gain, rtol=2e-3)
    np.testing.assert_allclose(frames["dc_energy_j"], 1e-4 * gain * 36 * slot_s, rtol=2e-3)
    np.testing.assert_allclose(frames["dc_power_w"], 1e-4 * gain * 36 / 42, rtol=2e-3)
    np.testing.assert_allclose(frames["steer_s"], 2 * slot_s, rtol=1e-5)
    assert_mean(np.abs(frames["estimate"]) ** 2, np.abs(channel) ** 2 + 0.03 / 4, errors=3)
    assert np.mean(frames["snr_db"]) == pytest.approx(20, abs=0.1)
    assert set(frames["radiated"]) == {4 + 108}
    assert set(frames["dc_source"]) == {"model"}
    # The common phase is new in every frame.
    assert abs(np.exp(1j * np.angle(frames["estimate"][:, 2])).mean()) < 4 / np.sqrt(200)


@pytest.mark.slow
def test_the_estimates_error_has_the_variance_of_least_squares(run):
    """That is mσ²/k in each of the m - 1 directions across the channel, whatever its phase."""
    settings = {"link.antennas": 16, "link.noise_variance": 0.01, "training.length": 2}
    settings |= {"channel.model": "static", "frames": 1000}
    estimates, channels = run(settings).frames()["estimate"], seeded_channels(settings)
    along = np.abs(np.vecdot(channels, estimates)) ** 2 / 16
    across = np.sum(np.abs(estimates) ** 2, axis=1) - along
    assert_mean(across, 15 * 16 * 0.01 / 2, errors=3)


def test_a_frame_in_a_null_fails_and_harvests_nothing(run, tmp_path):
    np.save(tmp_path / "h.npy", np.array([[1, 1j], [0, 0]]))
    finished = run({"channel.file": tmp_path / "h.npy", "frames": 4})
    frames, point = finished.frames(), point_of(finished)
    assert frames["status"].tolist() == ["ok", "no_sync"] * 2
    assert np.isnan(frames["weights"][1]).all()
    assert (point["frames"], point["failed_frames"]) == (4, 2)
    assert point["energy"]["mean"] == pytest.approx(frames["energy"][::2].sum() / 4)


def test_stale_buffers_never_form_a_beam(run):
    stale = {"bench.impairments.stale_buffers": 4, "bench.sync_attempts": 4, "frames": 15}
    assert point_of(run(stale))["failures"] == {"no_sync": 15}


def test_clipping_is_flagged(run):
    assert point_of(run({"frames": 20}))["clipped_frames"] == 0
    overdriven = run({"frames": 20, "bench.impairments.adc_headroom_db": 0})
    assert point_of(overdriven)["clipped_frames"] == 20


@pytest.mark.slow
def test_the_measured_trace_and_rectifier_run_unedited(run, data):
    trace, table = "techtile_920MHz_exp005_4ant.npy", "SMS7630005LF_915_measured_t1000.csv"
    settings = {"channel.file": data / trace, "harvester.file": data / table}
    finished = run(settings | {"link.antennas": 4, "training.length": 8, "frames": 1550})
    point, frames = point_of(finished), finished.frames()
    # Every run meets the trace's own fades, so its standard error overstates the scatter.
    assert point["energy"]["mean"] == pytest.approx(407, rel=0.025)
    assert_energy_follows_channels(frames, np.resize(trace_in(data / trace), (1550, 4)))
    assert "912.5 MHz" in point["notes"][0]

    rows = np.loadtxt(data / table, delimiter=",", skiprows=1)
    rows, good = rows[rows[:, 0] == 912.5], frames["rf_power_w"] > 1e-5
    curve = np.interp(frames["rf_power_w"], 1e-3 * 10 ** (rows[:, 1] / 10), rows[:, 5] * 1e-12)
    np.testing.assert_allclose(frames["dc_power_w"][good], curve[good] * 34 / 42)
