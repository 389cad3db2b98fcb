"""What the controller uses of an open bench."""

from collections.abc import Callable
from dataclasses import dataclass

from dsp.arrays import Complex, Real
from dsp.waveform.training import TrainingLayout
from hil.devices.protocols import Clock, Meter, Reading, Sender
from hil.loop.feedback.messages import Feedback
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
    """The devices for one point."""

    transmitter: Sender
    receiver: ReceiverProxy
    meter: Meter
    clock: Clock

    layout: TrainingLayout | None
    """The plan's, or one with the header that the measured noise needs."""

    unit_w: Real
    """What each antenna sends at P0."""

    begin_frame: Callable[[int], None]
    """Tells a simulated bench when to change its channel."""

    shortcuts: Shortcuts | None = None

    confirm: Callable[[], None] | None = None
    """Raises unless all that was sent went out as the controller set it."""

    read_idle: Callable[[], Reading] | None = None
    """The DC instrument's shortest reading, for when RF is off."""

    unit_dbm: float | None = None
    """The level at which a gain of 1 reaches the receiving radio."""

    channel_moves_on: bool = False
    """A real channel changes while no frame runs. A simulated one waits for the next frame."""

    listening_ns: Callable[[Feedback], int] | None = None
    """On a virtual clock, how long the receiver listened before it gave this feedback."""

    true_channel: Callable[[], Complex] | None = None
    """A simulated bench shows its channel to the `perfect` baseline alone."""

    fading: Callable[[int], Complex] | None = None
    """Each frame's factors [antennas], on a bench that emulates the paper's channel."""

    added_noise: float = 0.0
    """The variance that the receiver adds to its pilots, on a bench that emulates the noise."""
