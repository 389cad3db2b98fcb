"""The interface of a policy, and the simplest one."""

from typing import Any

from dsp.arrays import Complex, Real
from dsp.beamforming.beamformers import Beam
from dsp.estimation.estimators import Estimate
from dsp.policy.rules import Rules, TrainedFrames


class Policy:
    """Gives every frame the same rules, and remembers nothing. The other policies extend it.

    `rules` are those of the next frame. A policy `adapts` if a frame depends on earlier ones, and
    must then be given one frame at a time, in order.
    """

    adapts = False

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.longest_training = rules.stopping.longest
        """The most slots that any frame's rules will ask for."""

    def aim(self, trained: TrainedFrames) -> tuple[Beam, Real]:
        """The beams [batch, m] and powers [batch], as `Rules.aim`. `state` stays the same."""
        return self.rules.aim(trained)

    def accepts(self, sent: Complex, wanted: Complex) -> bool:
        """Whether the beam √p·w [m] that is being `sent` may stand for the one that `aim` gave.

        A radio is silent while it loads another.
        """
        return False

    def observe(
        self,
        slots: int | None,
        estimate: Estimate | None,
        radiated: float,
        dc_power_w: float | None,
    ) -> None:
        """Take in the result of a frame, which may change `rules`.

        `slots` is None if the frame failed, `estimate` if none was fed back, and `dc_power_w` if no
        meter was read. `radiated` is in P0 times a symbol period, and includes training.
        """

    def elapse(self, frames: float) -> None:
        """Take in time that passed without a frame of this policy, in `frames` of N slots.

        That is a pause, another point's turn, or the time between two frames. Call it before
        reading the next frame's `rules`. A frame that goes through `observe` is counted there.
        """

    def state(self) -> dict[str, Any]:
        """All that has been learned, in values that JSON keeps exactly."""
        return {}

    def restore(self, state: dict[str, Any]) -> None:
        """Go on from the `state` of a policy that was made for the same plan."""
