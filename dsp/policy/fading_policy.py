"""The joint rule for a rectifier, where the channel may not fade as planned. Not in the paper."""

import math
from typing import Any

import numpy as np

from dsp.arrays import packed, squared_norm, unpacked
from dsp.beamforming.beamformers import Beam
from dsp.estimation.estimators import Estimate
from dsp.estimation.fading_depth import FadingDepth, Judged
from dsp.policy.budget_policy import BudgetPolicy
from dsp.policy.rules import TrainedFrames


class FadingPolicy(BudgetPolicy):
    """Holds the budget, and learns the channel's level and depth of fading to choose the power.

    Training and beams stay those for R = I, with full feedback.
    """

    _depth = FadingDepth()
    _last_judged: tuple[Estimate, Judged] | None = None

    def observe(
        self,
        slots: int | None,
        estimate: Estimate | None,
        radiated: float,
        dc_power_w: float | None,
    ) -> None:
        """Learn from the length of the frame's `estimate`, and count the energy."""
        if slots and estimate is not None:
            self._depth = self._judge(slots, estimate).after
        self._last_judged = None
        super().observe(slots, estimate, radiated, dc_power_w)

    def state(self) -> dict[str, Any]:
        """The budget's state, and the evidence for each depth of fading."""
        return super().state() | {"fading": packed(self._depth.evidence)}

    def restore(self, state: dict[str, Any]) -> None:
        """Earlier releases stored no evidence."""
        self._depth = FadingDepth(unpacked(state["fading"])) if "fading" in state else FadingDepth()
        self._last_judged = None
        super().restore(state)

    def _beam(self, trained: TrainedFrames) -> Beam:
        planned = super()._beam(trained)
        if trained.estimate is None:
            return planned
        signal, variance, _ = self._judge(trained.slots, trained.estimate)
        return Beam(planned.weights, np.array([signal]), np.array([variance]))

    def _judge(self, slots: int, estimate: Estimate) -> Judged:
        """`aim` and `observe` both need it, so it is kept."""
        if self._last_judged is None or self._last_judged[0] is not estimate:
            link = self.rules.link
            (heard,) = self.rules.steering.least_squares(estimate, slots).coefficients
            norm = math.sqrt(squared_norm(heard))
            judged = self._depth.judge(norm, link.antennas, link.slot_noise / slots)
            self._last_judged = estimate, judged
        return self._last_judged[1]
