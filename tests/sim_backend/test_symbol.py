"""The symbol backend draws the LS estimate directly. Here every pilot is sent and heard instead."""

import numpy as np
import pytest

from tests.support import SYMBOL, planned, point_of

FRAMES, SLOTS = 100_000, 42
SHORTCUT_FRAMES = 1_000_000


def pilot_by_pilot(antennas, noise_variance, thresholds):
    """Each frame's energy and training length, with none of the product's code."""
    rng = np.random.default_rng(9)

    def gaussian(variance):
        return rng.normal(0, np.sqrt(variance / 2), (FRAMES, antennas, 2)) @ [1, 1j]

    channels, heard = gaussian(1), np.zeros((FRAMES, antennas), complex)
    energy, lengths = np.zeros(FRAMES), np.zeros(FRAMES, int)
    for slots, threshold in enumerate(thresholds[1 : thresholds.index(0) + 1], start=1):
        heard += channels / np.sqrt(antennas) + gaussian(noise_variance)
        estimates = heard * np.sqrt(antennas) / slots
        norms = np.sum(np.abs(estimates) ** 2, axis=1)
        stops = (lengths == 0) & (norms >= (np.inf if threshold is None else threshold))
        gains = np.abs(np.sum(channels * estimates.conj(), axis=1)) ** 2 / norms
        energy[stops], lengths[stops] = antennas * (SLOTS - slots) * gains[stops], slots
    return energy, lengths


@pytest.mark.parametrize(
    ("antennas", "noise_variance", "length"),
    [(3, 1, 6), (12, 0.5, 4), *((antennas, 1, "dynamic") for antennas in (2, 3, 9))],
)
def test_the_shortcut_agrees_with_simulating_each_pilot(run, antennas, noise_variance, length):
    link = {"antennas": antennas, "slots": SLOTS, "noise_variance": noise_variance}
    settings = SYMBOL | {"link": link, "training.length": length, "frames": SHORTCUT_FRAMES}
    thresholds = planned(settings).get("thresholds") or [None] * length + [0]
    energy, lengths = pilot_by_pilot(antennas, noise_variance, thresholds)
    point = point_of(run(settings))

    def assert_same_mean(values, found):
        stderr = values.std() * np.sqrt(1 / FRAMES + 1 / SHORTCUT_FRAMES)
        assert abs(values.mean() - found) <= 4 * stderr + 1e-9

    assert_same_mean(energy, point["energy"]["mean"])
    assert_same_mean(
        (energy - energy.mean()) ** 2, point["energy"]["stderr"] ** 2 * SHORTCUT_FRAMES
    )
    assert_same_mean(lengths, point["mean_slots"])
