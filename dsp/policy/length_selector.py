"""How long to train when the prior is learned, and how often to train only to keep learning."""

import math

import numpy as np
from scipy import special

from dsp.allocation.power_rules import PowerRule, surplus
from dsp.arrays import Complex, complex_normal, matrix_root, squared_norm
from dsp.beamforming.beamformers import Beam, all_antenna_beam
from dsp.estimation.feedback import strongest
from dsp.stopping.stop_distribution import Outcomes
from dsp.system_model import Link

_PROBE_SHARE = 0.03
"""The share of all slots that goes to probes."""
_FORGETTING, _PROBES_KEPT = 0.02, 10
_SAMPLES = 256


class LengthSelector:
    """Chooses a fixed training length for a learned prior. `iid_slots` is the best one for R = I.

    A frame without training teaches nothing, so a change in the channel would go unnoticed. One
    frame in every `probe_period` is therefore a probe. It trains for `probe_slots`: `iid_slots` or,
    if that is more and the frame has room, the s slots at which the estimate's SNR reaches 1. No
    length is above `longest`.
    """

    def __init__(self, link: Link, feedback_dimension: int, iid_slots: int) -> None:
        self._link, self._feedback_dimension = link, feedback_dimension
        audible = min(math.ceil(link.slot_noise), math.ceil(link.longest_training / 2))
        self.probe_slots = max(iid_slots, audible)
        lost = self.probe_slots + link.feedback_slots
        self.probe_period = math.ceil(lost / (_PROBE_SHARE * link.slots))
        self.longest = min(3 * self.probe_slots, link.longest_training)
        ladder = np.rint(np.geomspace(1, self.longest, 12)).astype(int).tolist()
        self._lengths: list[int] = sorted({*ladder, self.probe_slots})

        # The same frames judge every length and every prior. Their norms are even quantiles.
        white = complex_normal(np.random.default_rng(0), (_SAMPLES, link.antennas)).astype(complex)
        norms = special.gammaincinv(link.antennas, (np.arange(_SAMPLES) + 0.5) / _SAMPLES)
        self._white = white * np.sqrt(norms / squared_norm(white))[:, None]

    @property
    def forgetting(self) -> float:
        """The share of the prior to forget in each frame: 2 %, or less if probes are far apart."""
        return min(_FORGETTING, 1 / (_PROBES_KEPT * self.probe_period))

    def best_length(self, prior: Complex, rule: PowerRule) -> int:
        """The k with the largest E[surplus] - λk on a channel CN(0, `prior` [m, m]).

        The price λ and the surplus are those of `rule`. The mean is over 256 sampled frames, for
        zero and about a dozen other lengths.
        """
        strongest_mode = np.linalg.eigvalsh(prior)[-1:]
        blind = Beam(np.empty((1, 0), complex), np.zeros(1), strongest_mode)
        values = {0: self._value(0, blind, rule)}
        for slots in self._lengths:
            noise = self._link.slot_noise / slots
            least_squares = self._white @ matrix_root(prior + noise * np.eye(len(prior))).T
            estimate = strongest(least_squares, self._feedback_dimension)
            values[slots] = self._value(slots, all_antenna_beam(estimate, prior, noise), rule)
            trained = list(values.values())[1:]
            if trained[-1] > 0 and len(trained) - np.argmax(trained) > 2:
                break  # two steps past the top
        return max(values, key=values.__getitem__)

    def _value(self, slots: int, beam: Beam, rule: PowerRule) -> float:
        outcomes = Outcomes.of_beams(slots, beam, beam, 1 / len(beam.signal))
        power = rule.mean_power(outcomes)
        return outcomes.mean(surplus(rule, self._link, outcomes, power)) - rule.price * slots
