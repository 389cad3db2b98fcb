"""A policy of your own. In the experiment:

policy:
  file: policies/cautious.py
  class: Cautious
  options: {least_gain: 3}
"""

import numpy as np


class Cautious:
    """Trains for 4 to 6 slots, and sends twice P0 if the estimate is strong enough."""

    # Entry k is the estimate's power at which to stop after k slots. Leave it out to use
    # training.length.
    thresholds = (None, None, None, None, 8.0, 5.0, 0.0)

    def __init__(self, least_gain: float) -> None:
        self._least_gain = least_gain

    def steer(self, frame: int, slots: int, estimate: np.ndarray) -> np.ndarray:
        """The weight of each antenna. Their squared norm is the power, in units of P0."""
        gain = np.sum(np.abs(estimate) ** 2)
        if gain <= self._least_gain:
            return np.zeros_like(estimate)
        return np.sqrt(2 / gain) * estimate.conj()
