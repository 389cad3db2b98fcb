import numpy as np

from dsp.estimation.feedback import strongest


def test_the_strongest_coefficients_keep_their_antennas():
    estimate = strongest(np.array([[1, -3j, 2, 0.5], [4j, 0, 1, -2]]), 2)
    assert estimate.antennas.tolist() == [[1, 2], [0, 3]]
    assert estimate.spread(estimate.coefficients, 4).tolist() == [[0, -3j, 2, 0], [4j, 0, 0, -2]]
