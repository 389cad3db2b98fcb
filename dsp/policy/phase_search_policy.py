"""The policy that steers by meter readings alone. Not in the paper."""

import math
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from dsp.arrays import Real
from dsp.beamforming.beamformers import Beam
from dsp.beamforming.phase_search import PhaseSearch
from dsp.estimation.estimators import Estimate
from dsp.policy.base import Policy
from dsp.policy.rules import Rules, TrainedFrames


class PhaseSearchPolicy(Policy):
    """Sends one trial beam of a `PhaseSearch` in each frame, at P0 and with no training."""

    adapts = True

    def __init__(self, rules: Rules) -> None:
        super().__init__(rules)
        self._search = PhaseSearch((0.0,) * rules.link.antennas)

    def aim(self, trained: TrainedFrames) -> tuple[Beam, Real]:
        """The next trial beam, at power 1. Its gain is unknown, so it is given as η = 1."""
        count = len(trained.frames)
        weights = np.tile(self._search.weights(), (count, 1))
        return Beam(weights, np.zeros(count), np.ones(count)), np.ones(count)

    def observe(
        self,
        slots: int | None,
        estimate: Estimate | None,
        radiated: float,
        dc_power_w: float | None,
    ) -> None:
        """Give the reading `dc_power_w` to the search."""
        # Without a reading, the same beam is tried again.
        if slots is not None and dc_power_w is not None and math.isfinite(dc_power_w):
            self._search = self._search.after(float(dc_power_w))

    def state(self) -> dict[str, Any]:
        """The fields of the `PhaseSearch`."""
        search = self._search
        return asdict(search) | {"phases": list(search.phases), "readings": list(search.readings)}

    def restore(self, state: dict[str, Any]) -> None:
        search = PhaseSearch(**state)
        search = replace(search, phases=tuple(search.phases), readings=tuple(search.readings))
        # The first release tried other phases on an antenna that joins, so that one begins again.
        is_stale = "floor" not in state and search.step < len(search.phases)
        self._search = replace(search, readings=()) if is_stale else search
