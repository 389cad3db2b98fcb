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


def through_air(layout, frame, channel, rng, sample_noise, starts=None):
    """The capture, each antenna's delay [m, 1], and the noise as the transmitter would see it.

    Each antenna has its own fractional delay, and is silent before its sample in `starts`.
    """
    sent = array_waveform(layout, 0, frame, orthogonal_pilots(layout.antennas))
    n = np.arange(layout.capture)
    at_oscillator = sent * np.exp(-2j * np.pi * SUBCARRIER * n[: layout.period])
    delays = rng.random((layout.antennas, 1)) * layout.period
    turns = np.exp(-2j * np.pi * np.fft.fftfreq(layout.period) * delays)
    delayed = np.tile(np.fft.ifft(np.fft.fft(at_oscillator) * turns), 2)
    if starts is not None:
        delayed *= n >= np.array(starts)[:, None]
    offset = SUBCARRIER + rng.uniform(-0.03, 0.03)
    carrier = np.exp(2j * np.pi * (offset * n + rng.random()))
    noise = np.sqrt(sample_noise) * gaussian(rng, len(n))
    return (channel @ delayed * carrier + noise).astype(np.complex64), delays, noise / carrier


def heard(*arguments):
    return through_air(*arguments)[0]


def ideal_errors(layout, delays, noise):
    """[blocks, m]: the errors of a matched filter that is told the delays and the carrier.

    Their variance is m/WINDOW times that of `noise`, which is the paper's mσ² for one slot.
    """
    cycles = np.arange(1, layout.antennas + 1)[:, None]
    cosines = np.cos(2 * np.pi * cycles * (np.arange(layout.block) - delays) / layout.block)
    blocks = noise[layout.period :].reshape(layout.blocks, -1)
    return blocks @ cosines.T * np.sqrt(2 / layout.block * layout.antennas / WINDOW)


def power_across(vectors, channel):
    """A common phase is no error, so only the part at right angles to the channel counts."""
    along = np.abs(vectors @ channel.conj()) ** 2 / np.vdot(channel, channel).real
    return ((np.abs(vectors) ** 2).sum(axis=1) - along) / (len(channel) - 1)


def layout_for(antennas, noise_variance):
    return plan_array_layout(np.eye(antennas, dtype=complex), 8, WINDOW, noise_variance * WINDOW)


@pytest.mark.parametrize(("antennas", "slots"), [(2, 1), (3, 6), (6, 8)])
def test_the_estimate_has_the_papers_error_variance(antennas, slots):
    """An ideal receiver hears the same noise, so the luck of the draw cancels in the ratio."""
    rng, noise = np.random.default_rng(antennas), 0.3
    layout = layout_for(antennas, noise)
    groups = layout.blocks // slots
    frames = 1500 // (groups * (antennas - 1))

    def after_training(blocks):
        return blocks[: groups * slots].reshape(groups, slots, antennas).mean(axis=1)

    errors, ideal = [], []
    for frame in range(frames):
        channel = gaussian(rng, antennas)
        samples, *truth = through_air(layout, frame, channel, rng, noise * WINDOW)
        if found := ArraySynchroniser(layout, 0, frame).acquire(samples):
            errors.append(power_across(np.sqrt(antennas) * after_training(found.symbols), channel))
            ideal.append(power_across(after_training(ideal_errors(layout, *truth)), channel))
    assert len(errors) > 0.97 * frames
    assert np.mean(errors) == pytest.approx(antennas * noise / slots, rel=0.1)
    assert np.mean(errors) == pytest.approx(np.mean(ideal), rel=0.02)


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
