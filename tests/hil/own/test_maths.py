"""The public mathematics, against closed forms and the paper's values."""

import numpy as np
import pytest

import hil
from tests.support import assert_mean

R = 0.8 ** np.abs(np.subtract.outer(range(3), range(3)))


def gaussian(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def test_six_slots_give_the_papers_error_and_energy():
    rng = np.random.default_rng(1)
    channels = gaussian(rng, 20_000, 3)
    received = (channels @ hil.pilots(3).T)[:, None] + gaussian(rng, 20_000, 6, 3)
    estimates = hil.least_squares(received)
    assert_mean(np.abs(estimates - channels).ravel() ** 2, 3 / 6)
    np.testing.assert_allclose(hil.lmmse(estimates, 6, 1), estimates / 1.5, rtol=1e-6)
    gains = np.abs((channels * hil.optimal_beam(estimates, 6, 1)).sum(axis=1)) ** 2
    assert_mean(108 * gains, 252)


def test_a_correlated_estimate_and_beam_are_the_textbooks():
    estimate = np.array([1, -0.5j, 0.2])
    gain = R @ np.linalg.inv(R + 3 * 2 / 4 * np.eye(3))
    mean = gain @ estimate
    np.testing.assert_allclose(hil.lmmse(estimate, 4, 2, R), mean, atol=1e-9)
    top = np.linalg.eigh(R - gain @ R + np.outer(mean, mean.conj()))[1][:, -1]
    assert abs(hil.optimal_beam(estimate, 4, 2, R) @ top) == pytest.approx(1, abs=1e-6)


def test_the_lengths_are_the_papers():
    assert hil.best_fixed_length(3, 42, 1) == 6
    rng, levels = np.random.default_rng(2), hil.thresholds(3, 42, 1)
    slots = np.arange(1, len(levels))
    noise = np.cumsum(gaussian(rng, 5000, len(slots), 3), axis=1) / slots[:, None] * np.sqrt(3)
    norms = (np.abs(gaussian(rng, 5000, 1, 3) + noise) ** 2).sum(axis=2)
    assert_mean(1 + (norms >= levels[1:]).argmax(axis=1), 7.27)


def test_a_harvesters_curve():
    curve = hil.harvester_curve({"model": "threshold", "efficiency": 0.5, "sensitivity_dbm": -10})
    np.testing.assert_allclose(curve([[5e-5, 3e-4]]), [[0, 1e-4]])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: hil.pilots(0), "at least 1"),
        (lambda: hil.least_squares([1, 2]), "2 or more axes"),
        (lambda: hil.lmmse([1, 2], 0, 1), "slots must be"),
        (lambda: hil.optimal_beam([1, 2], 1, 1, R), "2 by 2"),
        (lambda: hil.thresholds(3, 42, -1), "noise_variance"),
        (lambda: hil.harvester_curve({})(-10), "dBm"),
    ],
)
def test_bad_arguments_are_named(call, words):
    with pytest.raises(hil.InputError, match=words):
        call()
