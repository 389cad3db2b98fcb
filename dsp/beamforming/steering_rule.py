"""From pilots to a beam: the choices of preamble, estimator, feedback and beamformer."""

from dataclasses import dataclass, field

import numpy as np

from dsp.arrays import Complex, Index, beam_gain, squared_norm
from dsp.beamforming import beamformers
from dsp.beamforming.beamformers import Beam
from dsp.estimation.estimators import Estimate, PilotBlock, strongest
from dsp.estimation.posterior import Posterior, fill_unreported, partial_posterior
from dsp.method_names import UNTRAINED, BeamAntennas, Beamformer, Estimator, Preamble
from dsp.system_model import GaussianChannel, Link
from dsp.waveform.preamble import orthogonal_pilots, water_filling_pilots

_FROM_ESTIMATE = {"equal_gain": beamformers.equal_gain, "best_antenna": beamformers.best_antenna}


@dataclass(frozen=True, eq=False)
class Steering:
    """How the receiver turns pilots into an estimate, and the controller that into a beam.

    Both take the channel to follow `prior`, which need not be the true one. `feedback_dimension` is
    q, and `beam_antennas` says whether the optimal beam may use the antennas that were not
    reported.
    """

    link: Link
    prior: GaussianChannel
    feedback_dimension: int
    estimator: Estimator = "ls"
    preamble: Preamble = "orthogonal"
    beamformer: Beamformer = "optimal"
    beam_antennas: BeamAntennas = "reported"
    _pilot_blocks: dict[int, PilotBlock] = field(default_factory=dict, init=False, repr=False)

    @property
    def uses_estimate(self) -> bool:
        """Whether the beamformer has any use for training."""
        return self.beamformer not in UNTRAINED

    @property
    def is_textbook(self) -> bool:
        """Whether the beam is ĥ*/‖ĥ‖ on all antennas under R = I, as in the paper's Theorem 1."""
        return (
            self.prior.is_iid
            and self.feedback_dimension == self.link.antennas
            and self.beamformer in ("optimal", "matched")
        )

    @property
    def steers_unreported(self) -> bool:
        """Whether antennas that were not reported get power. For R = I that never pays."""
        partial = self.feedback_dimension < self.link.antennas
        wanted = (self.beam_antennas, self.beamformer) == ("all", "optimal")
        return wanted and partial and not self.prior.is_iid

    @property
    def fills_water(self) -> bool:
        """Whether the pilots differ from the orthogonal ones, and so depend on their length."""
        return self.preamble == "water_filling" and not self.prior.is_iid

    def pilot_block(self, training_slots: int) -> PilotBlock:
        """The pilots for k ≥ 1 slots, with their estimators. Each length is computed once."""
        if training_slots not in self._pilot_blocks:
            noise = self.link.noise_variance
            if self.fills_water:
                pilots = water_filling_pilots(self.prior.second_moment, noise, training_slots)
            else:
                pilots = orthogonal_pilots(self.link.antennas)
            self._pilot_blocks[training_slots] = PilotBlock(pilots, noise, training_slots)
        return self._pilot_blocks[training_slots]

    def estimate(self, least_squares: Complex, training_slots: int) -> Estimate:
        """The receiver's part: what to feed back, given LS estimates ĥ [batch, m] after k slots.

        That is the q strongest coefficients of ĥ, or of W·ĥ for LMMSE. When R = I, W is the factor
        k/(k + s).
        """
        return strongest(self.filtered(least_squares, training_slots), self.feedback_dimension)

    def filtered(self, least_squares: Complex, training_slots: int) -> Complex:
        """The estimator's output on all antennas: ĥ [batch, m] itself, or W·ĥ."""
        if self.estimator == "ls":
            return least_squares
        if self.prior.is_iid:
            return least_squares * self._shrinkage(training_slots)
        return least_squares @ self._lmmse_filter(training_slots).T

    def least_squares(self, estimate: Estimate, training_slots: int) -> Estimate:
        """`estimate` with LS coefficients. It needs R = I, where LMMSE scales them by k/(k + s)."""
        if self.estimator == "ls":
            return estimate
        return Estimate(estimate.coefficients / self._shrinkage(training_slots), estimate.antennas)

    def beam(self, estimate: Estimate, training_slots: int) -> Beam:
        """The controller's part: the beams [batch, m] for an `estimate` after k slots.

        As in the paper, antennas that were not reported get no power, unless this rule
        `steers_unreported` ones. For R = I and the LS estimate ĥ, the optimal beam has

            η = s/(k + s) + (k/(k + s))²·‖ĥ‖²
        """
        if self.steers_unreported:
            whole = self._whole_posterior(estimate, training_slots)
            return beamformers.evaluate(beamformers.optimal(whole), whole)
        coefficients = estimate.coefficients
        aim = _FROM_ESTIMATE.get(self.beamformer)
        if self.prior.is_iid:
            # The posterior is a multiple of ĥ with white spread, so Lemma 2 gives the matched beam.
            if aim:
                weights = aim(coefficients)
                aligned = beam_gain(coefficients, weights)
            else:
                aligned = squared_norm(coefficients)
                weights = beamformers.matched(coefficients, aligned)
            scale = self._shrinkage(training_slots) if self.estimator == "ls" else 1.0
            signal = scale**2 * aligned
            variance = np.full_like(signal, self.link.posterior_variance(training_slots))
        else:
            posterior = self._posterior(estimate, training_slots)
            is_optimal = self.beamformer == "optimal"
            weights = (
                beamformers.optimal(posterior)
                if is_optimal
                else (aim or beamformers.matched)(coefficients)
            )
            evaluated = beamformers.evaluate(weights, posterior)
            signal, variance = evaluated.signal, evaluated.variance
        return Beam(estimate.spread(weights, self.link.antennas), signal, variance)

    def blind_beam(self, frames: Index, rng: np.random.Generator) -> Beam:
        """The beams [batch, m] of the frames numbered `frames` [batch], which have no estimate.

        The optimal beamformer takes the top eigenvector of R, unless R = I. `random_phases` and
        `phase_search` get phases from `rng`. Otherwise the antennas take turns, frame by frame.
        """
        count = len(frames)
        antennas = self.link.antennas
        prior = Posterior(np.zeros((count, antennas), complex), self.prior.second_moment)
        if self.beamformer in ("random_phases", "phase_search"):
            weights = beamformers.random_phases(rng, count, antennas)
        elif self.beamformer == "optimal" and not self.prior.is_iid:
            weights = beamformers.optimal(prior)
        else:
            # Taking the antennas in turn gives a mean gain of 1 on any channel of unit mean power.
            weights = beamformers.single_antenna(frames % antennas, antennas)
        return beamformers.evaluate(weights, prior)

    def _shrinkage(self, training_slots: int) -> float:
        return training_slots / (training_slots + self.link.slot_noise)

    def _lmmse_filter(self, training_slots: int) -> Complex:
        return self.pilot_block(training_slots).lmmse_filter(self.prior.second_moment)

    def _whole_posterior(self, estimate: Estimate, training_slots: int) -> Posterior:
        """The channel on all antennas, given the reported ones and that the others are weaker."""
        block = self.pilot_block(training_slots)
        prior = self.prior.second_moment
        lmmse = self._lmmse_filter(training_slots)
        if self.estimator == "ls":
            to_mean = lmmse
            reported = block.estimate_covariance(prior)
        else:
            to_mean = np.eye(len(prior), dtype=complex)
            reported = lmmse @ prior
        # The estimate's covariance is singular where water-filling left directions out.
        full = fill_unreported(estimate, reported, 1e-9 * np.trace(reported).real)
        return full.through(to_mean, block.error_covariance(prior))

    def _posterior(self, estimate: Estimate, training_slots: int) -> Posterior:
        block = self.pilot_block(training_slots)
        prior = self.prior.second_moment
        lmmse = self._lmmse_filter(training_slots)
        if estimate.antennas is None:
            mean = (
                estimate.coefficients @ lmmse.T if self.estimator == "ls" else estimate.coefficients
            )
            return Posterior(mean, block.error_covariance(prior))
        if self.estimator == "ls":
            cross = prior @ block.projector
            reported = block.estimate_covariance(prior)
        else:
            # The LMMSE error is orthogonal to the estimate, so E[hĥᴴ] = E[ĥĥᴴ].
            cross = reported = lmmse @ prior
        return partial_posterior(estimate.coefficients, estimate.antennas, prior, cross, reported)
