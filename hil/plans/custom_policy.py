"""A user's own rule for when to stop, which beam to form, and with what power."""

import inspect
from dataclasses import replace
from typing import Any

import numpy as np

from dsp.allocation.power_rules import CutoffRule
from dsp.arrays import Complex, Real, squared_norm
from dsp.beamforming.beamformers import Beam, matched
from dsp.estimation.estimators import Estimate
from dsp.policy.base import Policy
from dsp.policy.rules import Rules, TrainedFrames
from dsp.stopping.stopping_rule import StoppingRule, read_thresholds
from hil.common.errors import InputError, RunError
from hil.config import size_limits
from hil.config.inputs.user_class import UserClass, near_misses

_OPTIONAL = {"stop": ("slots", "estimate"), "observe": ("frame", "slots", "estimate", "dc_power_w")}


class OwnPolicy:
    """One point's instance of the user's class, made when it is first needed in a process.

    It `stops` and `observes` if it has those methods, and has `heard` so many frames.
    """

    def __init__(self, user: UserClass) -> None:
        self.user, self.heard = user, 0
        try:
            self._instance: Any = user.create("steer")
        except Exception as error:
            raise InputError(user.blame(error)) from None
        self.stops, self.observes = (self._takes(name) for name in _OPTIONAL)

    def __reduce__(self) -> tuple[type["OwnPolicy"], tuple[UserClass]]:
        return OwnPolicy, (self.user,)

    @property
    def ends_training(self) -> bool:
        """Whether it takes the place of `training.length`."""
        return self.stops or getattr(self._instance, "thresholds", None) is not None

    @property
    def notes(self) -> list[str]:
        """What in the class looks like one of our methods, and is not used."""
        name, instance = self.user.name, self._instance
        near = near_misses(instance, ("steer", "thresholds", *_OPTIONAL))
        notes = [f"{name}.{own} is never used. Did you mean {ours}?" for own, ours in near.items()]
        return notes + [
            f"{name}.{method} is never used, since it does not take ({', '.join(arguments)})"
            for method, arguments in _OPTIONAL.items()
            if hasattr(instance, method) and not self._takes(method)
        ]

    def with_stopping(self, rules: Rules) -> Rules:
        """`rules` with the class's `thresholds`. With `stop` alone, any length may come."""
        longest = rules.link.longest_training
        try:
            stated = getattr(self._instance, "thresholds", None)
            if stated is None and not (self.stops and longest):
                return rules
            levels = read_thresholds([*[None] * longest, 0] if stated is None else stated)
        except Exception as error:
            raise InputError(self.user.blame(error)) from None
        if not (np.all(levels >= 0) and 0 in levels[: longest + 1] and levels[0] in (0, np.inf)):
            raise InputError(
                f"{self.user.path}: thresholds must start with None or 0, never be negative, and "
                f"reach 0 by entry {longest}"
            )
        levels = np.where(np.isinf(levels), levels, np.minimum(levels, size_limits.LEVEL))
        return replace(rules, stopping=StoppingRule.of(levels))

    def call(self, method: str, *arguments: object) -> Any:
        try:
            return getattr(self._instance, method)(*arguments)
        except Exception as error:
            raise RunError(self.user.blame(error)) from None

    def ends(self, slots: int, least_squares: Complex) -> bool:
        answer = self.call("stop", slots, least_squares.astype(complex))
        if not (answer is None or isinstance(answer, bool | np.bool_)):
            kind = type(answer).__name__
            raise RunError(f"{self.user.path}: stop must return True or False, not a {kind}")
        return bool(answer)

    def hear(self, slots: int | None, estimate: Complex, dc_power_w: float | None) -> None:
        """The next frame's outcome."""
        self.call("observe", self.heard, slots, estimate, dc_power_w)
        self.heard += 1

    def _takes(self, method: str) -> bool:
        """A class of the first release may have a method of this name for its own ends."""
        try:
            inspect.signature(getattr(self._instance, method)).bind(*_OPTIONAL[method])
        except (AttributeError, TypeError, ValueError):
            return False
        return True


class CustomPolicy(Policy):
    """Asks the user's class for each frame's weights, and holds them to `peak`."""

    def __init__(self, rules: Rules, own: OwnPolicy, peak: float) -> None:
        ends = own.ends if own.stops else None
        super().__init__(replace(rules, power_rule=CutoffRule(peak), custom_stop=ends))
        self._own, self.adapts = own, own.stops or own.observes

    def aim(self, trained: TrainedFrames) -> tuple[Beam, Real]:
        frames, path = trained.frames, self._own.user.path
        antennas, peak = self.rules.link.antennas, self.rules.power_rule.peak
        estimates = self._spread(trained.estimate, len(frames))
        weights = np.empty_like(estimates)
        for row, frame in enumerate(frames.tolist()):
            chosen = self._own.call("steer", frame, trained.slots, estimates[row])
            try:
                weights[row] = np.reshape(chosen, antennas)
            except (TypeError, ValueError) as error:
                problem = self._own.user.blame(error)
                raise RunError(f"{problem}. steer must return {antennas} weights") from None
        power = squared_norm(weights)
        if not np.all(power <= peak * (1 + 1e-9)):
            raise RunError(
                f"{path}: steer asked for {power.max():g}·P0, and power.peak is {peak:g}"
            )
        unknown = np.zeros(len(frames))
        return Beam(matched(weights.conj()), unknown, unknown), np.minimum(power, peak)

    def observe(
        self,
        slots: int | None,
        estimate: Estimate | None,
        radiated: float,
        dc_power_w: float | None,
    ) -> None:
        if self._own.observes:
            self._own.hear(slots, self._spread(estimate, 1)[0], dc_power_w)

    def _spread(self, estimate: Estimate | None, count: int) -> Complex:
        """[count, m], with zeros where nothing was fed back."""
        estimates = np.zeros((count, self.rules.link.antennas), complex)
        if estimate:
            estimates[:] = estimate.spread(estimate.coefficients, self.rules.link.antennas)
        return estimates
