import numpy as np
import pytest

from dsp.arrays import beam_gain
from dsp.beamforming.phase_search import PhaseSearch
from dsp.streams import complex_normal


def shares(channel, meter, count):
    """Each trial beam's gain, over the equal-gain optimum (Σ|h|)²/m."""
    search, gains = PhaseSearch((0.0,) * len(channel)), []
    for _ in range(count):
        gains.append(float(beam_gain(channel, search.weights())))
        search = search.after(meter(gains[-1]))
    return np.array(gains) / (np.abs(channel).sum() ** 2 / len(channel))


@pytest.mark.parametrize("exponent", [0.5, 1, 2])
@pytest.mark.parametrize("antennas", [2, 3, 5, 8, 41])
def test_reading_4m_has_95_percent_of_the_optimum(antennas, exponent):
    for channel in complex_normal(np.random.default_rng(antennas), (5, antennas)):
        assert shares(channel, lambda gain: gain**exponent, 4 * antennas)[-1] >= 0.95


@pytest.mark.parametrize(("floor", "noise"), [(0, 0), (0.05, 0), (0.05, 0.002), (0, 0.002)])
@pytest.mark.parametrize("antennas", [4, 12])
def test_it_starts_when_even_two_antennas_are_under_the_threshold(antennas, floor, noise):
    rng = np.random.default_rng(1)
    for channel in np.exp(2j * np.pi * rng.random((3, antennas))):
        found = shares(channel, lambda gain: max(gain - 2.5, 0) + rng.normal(floor, noise), 300)
        assert found[-30:].mean() >= 0.95
