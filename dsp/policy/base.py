"""The agent that all others build on."""

from typing import Any

from dsp.arrays import Real
from dsp.beam import Beam
from dsp.estimation import Report
from dsp.policy import Policy, Trained


class Agent:
    """Executes one policy, and learns nothing. The agents that adapt build on it."""

    adapts = False

    def __init__(self, policy: Policy) -> None:
        self.policy = policy
        self.longest_training = policy.bounds.longest
        """The most slots that `policy` will ever ask for."""

    def aim(self, trained: Trained) -> tuple[Beam, Real]:
        """As `Policy.aim`. It changes nothing. An agent that adapts takes one frame at a time."""
        return self.policy.aim(trained)

    def observe(
        self, slots: int | None, report: Report | None, radiated: float, dc_power_w: float | None
    ) -> None:
        """Take in a frame. `slots` is None if it failed, and `dc_power_w` if no meter was read.

        `radiated` is its energy in the paper's units, training included.
        """

    def state(self) -> dict[str, Any]:
        """All that has been learned, in values that JSON keeps exactly."""
        return {}

    def restore(self, state: dict[str, Any]) -> None:
        """Go on from a `state` of an agent of the same plan."""
