"""A user's own rule for when to stop, which beam to form, and with what power."""

from dataclasses import replace

import numpy as np

from dsp.allocation.power_rules import CutoffRule
from dsp.arrays import Real, squared_norm
from dsp.beamforming.beamformers import Beam, matched
from dsp.policy.base import Policy
from dsp.policy.rules import Rules, TrainedFrames
from dsp.stopping.stopping_rule import StoppingRule, read_thresholds
from hil.common.errors import InputError, RunError
from hil.config import size_limits
from hil.config.inputs.user_class import UserClass


def with_custom_stopping(rules: Rules, user: UserClass) -> Rules:
    """`rules` with the class's `thresholds`, if it has any."""
    try:
        stated = getattr(user.create("steer"), "thresholds", None)
        if stated is None:
            return rules
        levels = read_thresholds(stated)
    except Exception as error:
        raise InputError(user.blame(error)) from None
    longest = rules.link.longest_training
    if not (np.all(levels >= 0) and 0 in levels[: longest + 1] and levels[0] in (0, np.inf)):
        raise InputError(
            f"{user.path}: thresholds must start with None or 0, never be negative, and reach 0 "
            f"by entry {longest}"
        )
    levels = np.where(np.isinf(levels), levels, np.minimum(levels, size_limits.LEVEL))
    return replace(rules, stopping=StoppingRule.of(levels))


class CustomPolicy(Policy):
    """Asks the user's class for each frame's weights, and holds them to `peak`."""

    def __init__(self, rules: Rules, user: UserClass, peak: float) -> None:
        super().__init__(replace(rules, power_rule=CutoffRule(peak)))
        self._user, self._instance = user, user.create("steer")

    def aim(self, trained: TrainedFrames) -> tuple[Beam, Real]:
        frames, estimate = trained.frames, trained.estimate
        antennas, peak = self.rules.link.antennas, self.rules.power_rule.peak
        estimates = np.zeros((len(frames), antennas), complex)
        if estimate:
            estimates[:] = estimate.spread(estimate.coefficients, antennas)
        weights = np.empty_like(estimates)
        try:
            for row, frame in enumerate(frames.tolist()):
                chosen = self._instance.steer(frame, trained.slots, estimates[row])
                weights[row] = np.reshape(chosen, antennas)
        except Exception as error:
            raise RunError(self._user.blame(error)) from None
        power = squared_norm(weights)
        if not np.all(power <= peak * (1 + 1e-9)):
            raise RunError(
                f"{self._user.path}: steer asked for {power.max():g}·P0, and power.peak is {peak:g}"
            )
        unknown = np.zeros(len(frames))
        return Beam(matched(weights.conj()), unknown, unknown), np.minimum(power, peak)
