"""The array's waveform, through an air that is written out here: delays, an offset and noise."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dsp.waveform.iq_signals import SUBCARRIER
from dsp.waveform.preamble import orthogonal_pilots
from dsp.waveform.radio_array import ArraySynchroniser, array_waveform, plan_array_layout

WINDOW = 16


def gaussian(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def heard(layout, frame, channel, rng, sample_noise, starts=None):
    """Each antenna starts at its own fractional delay, and is silent before its sample in
    `starts`."""
    sent = array_waveform(layout, 0, frame, orthogonal_pilots(layout.antennas))
    n = np.arange(layout.capture)
    at_oscillator = sent * np.exp(-2j * np.pi * SUBCARRIER * n[: layout.period])
    delays = rng.random((layout.antennas, 1)) * layout.period
    turns = np.exp(-2j * np.pi * np.fft.fftfreq(layout.period) * delays)
    delayed = np.tile(np.fft.ifft(np.fft.fft(at_oscillator) * turns), 2)
    if starts is not None:
        delayed *= n >= np.array(starts)[:, None]
    offset = SUBCARRIER + rng.uniform(-0.03, 0.03)
    samples = channel @ delayed * np.exp(2j * np.pi * (offset * n + rng.random()))
    return (samples + np.sqrt(sample_noise) * gaussian(rng, len(n))).astype(np.complex64)


def layout_for(antennas, noise_variance):
    return plan_array_layout(np.eye(antennas, dtype=complex), 8, WINDOW, noise_variance * WINDOW)


@pytest.mark.parametrize(("antennas", "slots"), [(2, 1), (3, 6), (6, 8)])
def test_the_estimate_has_the_papers_error_variance(antennas, slots):
    rng, noise = np.random.default_rng(antennas), 0.3
    layout, errors = layout_for(antennas, noise), []
    groups, found_frames = layout.blocks // slots, 0
    frames = 1500 // (groups * (antennas - 1))
    for frame in range(frames):
        channel = gaussian(rng, antennas)
        samples = heard(layout, frame, channel, rng, noise * WINDOW)
        if found := ArraySynchroniser(layout, 0, frame).acquire(samples):
            pilots = found.symbols[: groups * slots].reshape(groups, slots, antennas)
            estimates, found_frames = np.sqrt(antennas) * pilots.mean(axis=1), found_frames + 1
            # A common phase is no error, so only the part at right angles to the channel counts.
            along = np.abs(estimates @ channel.conj()) ** 2 / np.vdot(channel, channel).real
            errors += list(((np.abs(estimates) ** 2).sum(axis=1) - along) / (antennas - 1))
    assert found_frames > 0.97 * frames
    assert np.mean(errors) == pytest.approx(antennas * noise / slots, rel=0.1)


@pytest.mark.parametrize("antennas", [2, 5, 8, 16])
def test_at_high_snr_the_beam_is_the_best_one(antennas):
    rng, layout = np.random.default_rng(1), layout_for(antennas, 1e-4)
    for frame in range(20):
        channel = gaussian(rng, antennas)
        samples = heard(layout, frame, channel, rng, 1e-4 * WINDOW)
        estimate = ArraySynchroniser(layout, 0, frame).acquire(samples).symbols.mean(axis=0)
        norms = np.linalg.norm(channel) * np.linalg.norm(estimate)
        assert abs(np.vdot(channel, estimate) / norms) ** 2 > 0.999


def test_another_frame_noise_and_a_radio_that_starts_late_are_turned_down():
    rng, layout, channel = np.random.default_rng(2), layout_for(3, 0.01), np.ones(3)
    for frame in range(1, 40):
        synchroniser = ArraySynchroniser(layout, 0, frame)
        assert synchroniser.acquire(heard(layout, frame, channel, rng, 0.16))
        assert not synchroniser.acquire(heard(layout, frame - 1, channel, rng, 0.16))
        assert not synchroniser.acquire(heard(layout, frame, 0 * channel, rng, 0.16))
        late = [0, 0, int(rng.uniform(0.6, 1.4) * layout.period)]
        assert not synchroniser.acquire(heard(layout, frame, channel, rng, 0.16, late))


@settings(max_examples=15)
@given(st.integers(2, 16), st.integers(0, 2**40))
def test_no_antenna_passes_its_share_of_p0(antennas, frame):
    sent = array_waveform(layout_for(antennas, 0), 0, frame, orthogonal_pilots(antennas))
    assert np.abs(sent).max() ** 2 <= (1 + 1e-5) / antennas
