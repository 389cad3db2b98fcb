"""How long to train when the prior is learned, and how often to train only to keep learning."""

import math

import numpy as np
from scipy import special

from dsp.allocation.power_rules import CutoffRule, PowerRule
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
        self.iid_slots = iid_slots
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
        link, price = self._link, 0.0 if rule.goes_by_length else rule.price
        values = {0: link.symbols * self.surplus(prior, math.inf, rule)}
        for slots in self._lengths:
            worth = self.surplus(prior, link.slot_noise / slots, rule)
            values[slots] = link.wpt_symbols(slots) * worth - price * slots
            trained = list(values.values())[1:]
            if trained[-1] > 0 and len(trained) - np.argmax(trained) > 2:
                break  # two steps past the top
        return max(values, key=values.__getitem__)

    def surplus(self, prior: Complex, noise: float, rule: PowerRule) -> float:
        """E[harvest - λp] in one WPT symbol, on a channel CN(0, `prior` [m, m]).

        The LS estimate has the error variance `noise`, which is infinite without training.
        """
        if rule.goes_by_length:
            rule = CutoffRule()  # LPA cannot tell the frames of one length apart
        if math.isinf(noise):
            beam = Beam(np.empty((1, 0), complex), np.zeros(1), np.linalg.eigvalsh(prior)[-1:])
        else:
            least_squares = self._white @ matrix_root(prior + noise * np.eye(len(prior))).T
            beam = all_antenna_beam(
                strongest(least_squares, self._feedback_dimension), prior, noise
            )
        outcomes = Outcomes.of_beams(0, beam, beam, 1 / len(beam.signal))
        power = rule.mean_power(outcomes)
        return outcomes.mean(rule.harvest(outcomes, power) - rule.price * power)
