import numpy as np
import pytest

from dsp.arrays import power_of
from sim_backend.air import impairments
from sim_backend.air.impairments import FrontEnd, Impairments
from tests.support import assert_mean

TONE = np.exp(2j * np.pi * 0.25 * np.arange(4000)).astype(np.complex64)


@pytest.mark.parametrize("ppm", [0, 50, -50, 1000])
@pytest.mark.parametrize("start", [0, -17.3, 123.5])
def test_resampling_a_tone_gives_the_tone_at_the_new_times(start, ppm):
    times = start + (1 + ppm * 1e-6) * np.arange(30_000)
    samples = impairments.resample(TONE[:40], start, 1 + ppm * 1e-6, len(times))
    np.testing.assert_allclose(samples, np.exp(2j * np.pi * 0.25 * times), atol=0.015)


def test_50_ppm_at_2450_mhz_is_122_khz_with_the_set_phase():
    faults = Impairments(delay_samples=0, common_phase_deg=90, carrier_offset_ppm=50)
    front_end = FrontEnd(faults, 2.45e9, 2.5e6)
    samples = front_end.downconvert(TONE, front_end.draw(4000, 1, 0, np.random.default_rng(1)))
    expected = 1j * TONE * np.exp(2j * np.pi * 122_500 / 2.5e6 * np.arange(4000))
    np.testing.assert_allclose(samples, expected, atol=1e-4)


def test_phase_noise_spreads_as_a_random_walk():
    walk = impairments.phase_walk(2_000_000, 1e-5, np.random.default_rng(2))
    for samples in (1, 20, 100):
        steps = np.angle(walk[samples::samples] / walk[:-samples:samples])
        assert_mean(steps**2 / (2 * np.pi * 1e-5 * samples), 1)


def test_iq_imbalance_has_the_textbook_image_rejection():
    gain, skew = 10 ** (1 / 20), np.cos(np.radians(5))
    spectrum = power_of(np.fft.fft(impairments.iq_imbalance(TONE, 1, 5)))
    expected = (1 - 2 * gain * skew + gain**2) / (1 + 2 * gain * skew + gain**2)
    assert spectrum[3000] / spectrum[1000] == pytest.approx(expected, rel=1e-3)


def test_twelve_bits_round_and_clip():
    samples = impairments.quantise(np.array([5 - 5j, (0.4 + 0.6j) / 2048]), 12)
    assert (samples * 2048).tolist() == [2047 - 2048j, 1j]


def test_the_dc_offset_has_its_level():
    front_end = FrontEnd(Impairments(dc_offset_dbfs=-20), 1e9, 1e6)
    samples = front_end.digitise(front_end.draw(4000, 1, 1e-5, np.random.default_rng(3)).noise)
    assert abs(samples.mean()) == pytest.approx(0.1, abs=4 * np.sqrt(1e-5 / 4000))
