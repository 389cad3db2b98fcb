from dataclasses import replace

import numpy as np
import pytest

from dsp.arrays import power_of
from dsp.streams import complex_normal
from dsp.waveform.header_search import LocalSearch, scores_everywhere
from dsp.waveform.iq_signals import tone
from dsp.waveform.one_radio import Synchroniser
from dsp.waveform.one_radio_signals import (
    Layout,
    frame_code,
    plan_layout,
    training_waveform,
)
from dsp.waveform.preamble import orthogonal_pilots
from tests.support import assert_mean

LAYOUT = plan_layout(np.eye(3), 10, 4, 4.0)


def acquire(samples, layout, code):
    return Synchroniser(layout, code).acquire(samples)


def heard(layout, frame, channel, delay=1234, offset=0.0):
    """A capture made by plain indexing, without the simulator."""
    pilots = orthogonal_pilots(layout.antennas)
    period = channel @ training_waveform(layout, frame_code(layout, 0, frame), pilots)
    time = np.arange(layout.capture)
    samples = period[(time - delay) % layout.period] * np.exp(2j * np.pi * offset * time)
    return samples.astype(np.complex64)


@pytest.mark.parametrize("antennas", range(1, 17))
def test_delay_offset_and_channel_come_back(antennas):
    rng, layout = np.random.default_rng(antennas), plan_layout(np.eye(antennas), 4, 4, 0.1)
    channel, offset = complex_normal(rng, (antennas,)), rng.uniform(-0.19, 0.19)
    delay = int(rng.integers(layout.period))
    found = acquire(heard(layout, 7, channel, delay, offset), layout, frame_code(layout, 0, 7))
    assert found.start == delay
    assert found.carrier_offset == pytest.approx(offset, abs=1e-6)
    estimate = found.symbols.mean(axis=0) * np.sqrt(antennas)
    phase = np.exp(-1j * np.angle(np.vdot(channel, estimate)))
    np.testing.assert_allclose(estimate * phase, channel, atol=5e-3)


@pytest.mark.parametrize("alive", range(3))
def test_one_antenna_is_enough_when_the_others_have_faded(alive):
    samples = heard(LAYOUT, 1, 0.8 * np.eye(3)[alive], offset=0.049)
    samples += complex_normal(np.random.default_rng(alive), samples.shape, 4.0)
    assert abs(acquire(samples, LAYOUT, frame_code(LAYOUT, 0, 1)).start - 1234) <= 1


@pytest.mark.parametrize("bins_off", [0, 0.3])
def test_the_symbols_have_the_stated_noise_and_the_header_measures_it(bins_off):
    rng, channel = np.random.default_rng(5), np.array([1, 1j, -1.0]) * 2
    layout = replace(LAYOUT, slots=60)
    clean = heard(layout, 1, channel, offset=(bins_off - 31) / (2 * layout.segment))
    code = frame_code(layout, 0, 1)
    found = [acquire(clean + complex_normal(rng, clean.shape, 4), layout, code) for _ in range(200)]
    assert_mean([power_of(one.symbols).mean() for one in found], 4 / 3 + 1)
    assert_mean([one.noise_variance for one in found], 1)
    # A tone between two of the search's bins turns while it is summed, and reads that much lower.
    assert_mean([one.header_power for one in found], 4 * np.sinc(bins_off / 2) ** 2)


def test_no_other_frame_passes_however_strong():
    rng = np.random.default_rng(6)
    for frame in range(300):
        samples = heard(LAYOUT, frame, 1e3 * complex_normal(rng, (3,)), delay=frame)
        assert acquire(samples, LAYOUT, frame_code(LAYOUT, 0, frame + 1)) is None
    assert acquire(samples, LAYOUT, frame_code(LAYOUT, 1, frame)) is None


@pytest.mark.parametrize(
    "samples",
    [
        np.zeros(LAYOUT.capture, np.complex64),
        np.tile(tone(np.ones(1, np.complex64))[0], LAYOUT.capture // 4),
        complex_normal(np.random.default_rng(7), (LAYOUT.capture * 20,)),
        heard(LAYOUT, 0, np.ones(3), delay=0)[: LAYOUT.period - 1],
        np.zeros(0, np.complex64),
    ],
    ids=["silence", "tone", "noise", "cut short", "empty"],
)
def test_nothing_is_found_where_no_whole_frame_is(samples):
    assert acquire(samples, LAYOUT, frame_code(LAYOUT, 0, 0)) is None


def test_the_real_usrp_noise_capture_holds_no_preamble(data):
    samples = np.fromfile(next(data.glob("*.sigmf-data")), "<c8")
    assert len(samples) == 312_500
    assert not any(acquire(samples, LAYOUT, frame_code(LAYOUT, 0, n)) for n in range(20))


@pytest.mark.parametrize("channel", [[1, 1j, -1], [0, 1, 0], [0, 0, 1]])
def test_the_start_is_exact_wherever_the_tones_point(channel):
    """A silent antenna makes the tones point to the wrong place, and so do the capture's ends."""
    code, channel = frame_code(LAYOUT, 0, 1), np.array(channel)
    for delay in [*range(0, LAYOUT.period, 37), LAYOUT.period - 1]:
        found = acquire(heard(LAYOUT, 1, channel, delay, 0.02), LAYOUT, code)
        assert found.start % LAYOUT.period == delay


def test_knowing_the_previous_frame_turns_it_down_and_loses_no_true_one():
    rng, codes = np.random.default_rng(8), [frame_code(LAYOUT, 0, frame) for frame in (0, 1)]
    informed, starts = Synchroniser(LAYOUT, codes[1], lambda: codes[0]), []
    for delay in range(0, LAYOUT.period, 29):
        channel, noise = complex_normal(rng, (3,)), complex_normal(rng, (LAYOUT.capture,), 4)
        assert informed.acquire(heard(LAYOUT, 0, channel, delay) + noise) is None
        samples = heard(LAYOUT, 1, channel, delay) + noise
        if plain := acquire(samples, LAYOUT, codes[1]):
            starts.append((informed.acquire(samples).start, plain.start))
    assert len(starts) > 100
    assert all(ours == theirs for ours, theirs in starts)


@pytest.mark.parametrize("noise", [0.01, 4, 40])
def test_no_hint_changes_what_is_found(noise):
    rng, code = np.random.default_rng(9), frame_code(LAYOUT, 0, 1)
    for _ in range(60):
        channel, offset = complex_normal(rng, (3,)), rng.uniform(-0.19, 0.19)
        samples = heard(LAYOUT, 1, channel, int(rng.integers(LAYOUT.period)), offset)
        samples += complex_normal(rng, samples.shape, noise)
        plain = acquire(samples, LAYOUT, code)
        for hint in (offset, *(offset + rng.uniform(-6, 6, 4) / LAYOUT.segment), -offset, 1e9):
            hinted = Synchroniser(LAYOUT, code, hint=hint).acquire(samples)
            np.testing.assert_equal(hinted and vars(hinted), plain and vars(plain))


def test_a_right_hint_spares_the_wide_search(monkeypatch):
    monkeypatch.delattr("dsp.waveform.one_radio.find_tones")
    samples = heard(LAYOUT, 1, np.ones(3), offset=0.05)
    samples += complex_normal(np.random.default_rng(10), samples.shape, 4.0)
    assert Synchroniser(LAYOUT, frame_code(LAYOUT, 0, 1), hint=0.0505).acquire(samples)


def test_a_strong_code_near_a_wrong_hint_does_not_hide_the_frame():
    layout = Layout(antennas=1, slots=5, chip=20, window=4, guard=3)
    samples, code = heard(layout, 1, np.ones(1)), frame_code(layout, 0, 1)
    for hint in np.arange(5, 60) / layout.segment:
        assert Synchroniser(layout, code, hint=hint).acquire(samples).start == 1235


def test_starts_lie_on_one_grid_whichever_way_they_are_found():
    """A stored capture replays exactly only if they do."""
    layout = Layout(antennas=1, slots=5, chip=12, window=4, guard=3)
    code = frame_code(layout, 0, 1)
    assert layout.period % 3
    for delay in range(0, layout.period, 41):
        assert acquire(heard(layout, 1, np.ones(1), delay), layout, code).start % 3 == 0


@pytest.mark.parametrize(("antennas", "chip", "noise"), [(3, 4, 4), (1, 12, 12), (5, 4, 0.01)])
def test_the_local_search_finds_the_start_and_the_score_of_the_full_one(antennas, chip, noise):
    """Both must give the score of its definition, which is written out here."""
    rng, layout = np.random.default_rng(antennas), Layout(antennas, 10, chip, 4, 3)
    codes, step = frame_code(layout, 0, 1).chips, chip // 4
    for _ in range(20):
        delay, channel = int(rng.integers(400 * step, 900 * step)), np.ones(antennas)
        samples = heard(layout, 1, channel, delay, offset=-0.25)
        samples += complex_normal(rng, samples.shape, noise)
        baseband = np.pad(samples, (0, 2 * layout.segment))
        scores = scores_everywhere(baseband, codes, layout, 1000)
        start, score = LocalSearch(baseband, 390, layout).peak(codes)
        assert start == scores.argmax()
        assert abs(start - delay / step) < 2
        header = baseband[start * step :][: layout.header].reshape(antennas, 2, -1, chip)
        chips = header[:, 1].sum(axis=2)
        expected = np.sum(np.abs(np.vecdot(codes, chips)) ** 2 / np.vecdot(chips, chips).real)
        assert [score, scores.max()] == pytest.approx([expected] * 2, rel=1e-3)
