"""What the controller uses of an open bench."""

from collections.abc import Callable
from dataclasses import dataclass

from dsp.arrays import Complex, Real
from dsp.waveform.training import TrainingLayout
from hil.devices.protocols import Clock, Meter, Sender
from hil.loop.feedback.proxy import ReceiverProxy


@dataclass(frozen=True)
class Shortcuts:
    """What radios can do to keep the time between two beams short.

    After `expect_training` or `expect_beam` they are mute, and get ready in the background.
    `can_turn` says whether the beam that is on can take these weights without a pause.
    """

    expect_training: Callable[[], None]
    expect_beam: Callable[[], None]
    can_turn: Callable[[Complex], bool]


@dataclass(frozen=True)
class Devices:
    """The devices for one point.

    Each antenna sends `unit_w` [antennas] at P0, and with radios a gain of 1 reaches the receiver
    as `unit_dbm`. `layout` is the plan's, or has the header that the measured noise needs.
    `confirm` raises unless RF has been as the controller set it.

    A simulated bench learns from `begin_frame` when to change its channel, and shows that channel
    through `true_channel` to the `perfect` baseline alone. A bench that emulates the paper's
    channel gives each frame's `fading` [antennas], and the noise for the receiver to add.
    """

    transmitter: Sender
    receiver: ReceiverProxy
    meter: Meter
    clock: Clock
    layout: TrainingLayout | None
    unit_w: Real
    begin_frame: Callable[[int], None]
    shortcuts: Shortcuts | None = None
    confirm: Callable[[], None] | None = None
    unit_dbm: float | None = None
    true_channel: Callable[[], Complex] | None = None
    fading: Callable[[int], Complex] | None = None
    added_noise: float = 0.0
