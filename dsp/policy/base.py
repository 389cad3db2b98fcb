"""The policy that all others build on."""

from typing import Any

from dsp.arrays import Real
from dsp.beamforming.beamformers import Beam
from dsp.estimation.feedback import Estimate
from dsp.policy.rules import Rules, TrainedFrames


class Policy:
    """Executes one policy, and learns nothing. The policies that adapt build on it."""

    adapts = False

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.longest_training = rules.stopping.longest
        """The most slots that `rules` will ever ask for."""

    def aim(self, trained: TrainedFrames) -> tuple[Beam, Real]:
        """As `Rules.aim`. It changes nothing. A policy that adapts takes one frame at a time."""
        return self.rules.aim(trained)

    def observe(
        self,
        slots: int | None,
        estimate: Estimate | None,
        radiated: float,
        dc_power_w: float | None,
    ) -> None:
        """Take in a frame. `slots` is None if it failed, and `dc_power_w` if no meter was read.

        `radiated` is its energy in the paper's units, training included.
        """

    def state(self) -> dict[str, Any]:
        """All that has been learned, in values that JSON keeps exactly."""
        return {}

    def restore(self, state: dict[str, Any]) -> None:
        """Go on from a `state` of a policy of the same plan."""
