"""The paper's rules for R = I, σ² = 1 and 42 slots, worked out without the product's code.

With m antennas, the channel after k slots has the variance P = m/(k + m) on each antenna, around
the mean μ = (1 - P)·ĥ. The matched beam then has the expected gain η = P + ‖μ‖².
"""

from functools import cache

import numpy as np
from scipy.special import roots_genlaguerre, roots_hermitenorm

SLOTS = 42


def expected_gain(slots, estimates, noise_variance=1):
    """η of LS `estimates` [frames, m] after so many `slots` [frames]."""
    shrinkage = slots / (slots + estimates.shape[1] * noise_variance)
    return 1 - shrinkage + shrinkage**2 * np.sum(np.abs(estimates) ** 2, axis=1)


def squared_norms_around(squared_norm, variance, dimensions):
    """Nodes [..., nodes] and weights for a mean over ‖μ + e‖², given ‖μ‖² [...].

    e is complex normal in so many dimensions. One of its real parts lies along μ, and the squares
    of the others add up to a gamma variable.
    """
    along, along_weights = roots_hermitenorm(24)
    across, across_weights = roots_genlaguerre(8, dimensions - 1.5)
    shifted = np.sqrt(squared_norm)[..., None] + np.sqrt(variance / 2) * along
    nodes = shifted[..., None] ** 2 + variance * across
    weights = np.outer(along_weights, across_weights).ravel()
    return nodes.reshape(*np.shape(squared_norm), -1), weights / weights.sum()


@cache
def stopping_thresholds(antennas):
    """Entry k is the ‖ĥ‖² that ends training after k slots, by the Bellman equation on a grid."""
    grid = np.linspace(0, 7, 700) ** 2
    variance = antennas / (np.arange(SLOTS + 1) + antennas)
    thresholds, value = np.zeros(SLOTS), np.zeros_like(grid)
    thresholds[0] = np.inf
    for slots in range(SLOTS - 1, 0, -1):
        nodes, weights = squared_norms_around(grid, variance[slots] - variance[slots + 1], antennas)
        going_on = np.interp(nodes, grid, value) @ weights
        stopping = antennas * (SLOTS - slots) * (variance[slots] + grid)
        lead = np.maximum.accumulate(stopping - going_on)
        thresholds[slots] = np.interp(0, lead, grid) / (1 - variance[slots]) ** 2
        value = np.maximum(stopping, going_on)
    return thresholds


def lcpa_cutoff(antennas, peak):
    """The η above which frames of dynamic length get `peak`, from 20,000 simulated frames.

    It spends what the best fixed length spends at unit power.
    """
    rng, lengths = np.random.default_rng(0), np.arange(1, SLOTS)
    draws = rng.normal(scale=np.sqrt(0.5), size=(20_000, SLOTS, antennas, 2)) @ [1, 1j]
    paths = draws[:, :1] + np.sqrt(antennas) * draws[:, 1:].cumsum(axis=1) / lengths[:, None]
    stops = np.sum(np.abs(paths) ** 2, axis=2) >= stopping_thresholds(antennas)[1:]
    slots = lengths[stops.argmax(axis=1)]
    gains = expected_gain(slots, paths[np.arange(len(paths)), slots - 1])
    best_fixed = lengths[np.argmax((SLOTS - lengths) * (lengths + 1) / (lengths + antennas))]
    order = np.argsort(-gains)
    spent = peak * np.cumsum(SLOTS - slots[order]) / len(slots)
    return np.interp(SLOTS - best_fixed, spent, gains[order])


def best_power(slots, estimate, harvest, price, peak):
    """The power p that makes E[harvest(p·|Σ hᵢwᵢ|²) | ĥ] - `price`·p largest, by trying 801."""
    variance = len(estimate) / (slots + len(estimate))
    aligned = (1 - variance) ** 2 * np.sum(np.abs(estimate) ** 2)
    gains, weights = squared_norms_around(aligned, variance, 1)
    powers = np.linspace(0, peak, 801)
    return powers[np.argmax(harvest(np.outer(powers, gains)) @ weights - price * powers)]
