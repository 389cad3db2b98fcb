import numpy as np
import pytest

from dsp.arrays import squared_norm
from dsp.estimation.fading_depth import FadingDepth
from dsp.streams import complex_normal


@pytest.mark.parametrize(
    ("antennas", "level", "fresh_share"), [(3, 1, 0), (3, 1, 1), (1, 2, 0.25), (8, 0.5, 0.1)]
)
@pytest.mark.slow
def test_the_gain_is_as_expected_for_weak_and_for_strong_estimates(antennas, level, fresh_share):
    rng, shape, noise = np.random.default_rng(1), (3000, antennas), 0.3
    channels = np.sqrt(level * (1 - fresh_share)) + complex_normal(rng, shape, level * fresh_share)
    heard = channels + complex_normal(rng, shape, noise)
    norms, depth, expected = np.sqrt(squared_norm(heard)), FadingDepth(), []
    for norm in norms:
        signal, variance, depth = depth.judge(norm, antennas, noise)
        expected.append(signal + variance)
    gains = abs(np.vecdot(heard, channels) / norms) ** 2
    for half in (norms < np.median(norms), norms > np.median(norms)):
        assert np.array(expected)[half].mean() == pytest.approx(gains[half].mean(), rel=0.04)


@pytest.mark.parametrize(("antennas", "noise"), [(256, 1e6), (256, 1e-12), (1, 1e-12), (3, 1e6)])
def test_the_extremes_of_size_and_noise_give_their_limits(antennas, noise):
    """With no noise the gain is ‖ĥ‖². In nothing but noise the beam is blind."""
    norm = np.sqrt(antennas * (1 + noise))
    signal, variance, _ = FadingDepth().judge(norm, antennas, noise)
    mean_level = (1 + np.mean(10 ** np.linspace(-1, 1, 41))) / 2
    assert signal + variance == pytest.approx(antennas if noise < 1 else mean_level, rel=0.01)
