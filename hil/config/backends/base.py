"""What a kind of bench says of itself."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from hil.config import size_limits

if TYPE_CHECKING:
    from hil.config.keys.bench import BenchConfig


class Origin(NamedTuple):
    """Where a value comes from, as a report says it: one word, and a sentence."""

    kind: str
    how: str


@dataclass(frozen=True)
class Delays:
    """What a bench takes to `arm` the training waveform, to `listen` to it, and to `steer`."""

    arm_s: float
    listen_s: float
    steer_s: float

    def times(self, factor: float) -> "Delays":
        return Delays(self.arm_s * factor, self.listen_s * factor, self.steer_s * factor)


class Backend:
    """The answers here are those of a simulation that stores its frames."""

    name: ClassVar[str]
    """Its value of `bench.backend`."""

    runner: ClassVar[str]
    """The `BenchRunner` that opens it and runs its frames, as "module:class"."""

    keys: ClassVar[frozenset[str]]
    """Of the keys that count on some backends alone, those that count on this one."""

    defaults: ClassVar[Mapping[str, Any]] = {}
    """The keys under `bench` whose default differs on it."""

    most_antennas: ClassVar[int] = size_limits.WAVEFORM_ANTENNAS

    stores_frames: ClassVar[bool] = True
    """Whether it sends waveforms, frame by frame on a clock. If not, it stores batches."""

    is_real_time: ClassVar[bool] = False
    """Whether its clock is the host's. Its frames then drift, and no seed gives them again."""

    runs_drivers: ClassVar[bool] = False
    """Whether it opens devices through their drivers, under the guard and within its limits."""

    starts_emulator: ClassVar[bool] = False
    """Whether those devices are an emulator's, which the run starts and steers."""

    is_measured: ClassVar[bool] = False
    """Whether it opens the addresses that the user states, and its frames are of real equipment."""

    headline: ClassVar[str]
    """What a reader must know before looking at any number."""

    channel: ClassVar[Origin | None] = None
    """None if the frames meet the configured channel as it is."""

    noise: ClassVar[Origin] = Origin("simulated", "Drawn from the seed.")
    energy: ClassVar[Origin] = Origin(
        "simulated", "From the simulated channel and the chosen beam."
    )
    times: ClassVar[Origin | None] = None

    def uses(self, key: str) -> bool:
        return key in self.keys

    def check(self, bench: "BenchConfig") -> None:
        """Raise a KeyProblem for a key under `bench` that it lacks, or cannot take."""

    def has_receiver(self, bench: "BenchConfig") -> bool:
        return True

    def needs_libiio(self, bench: "BenchConfig") -> bool:
        return False

    def delays(self, bench: "BenchConfig", antennas: int, capture: int) -> Delays:
        """As a plan assumes them, for a training capture of so many samples."""
        return Delays(0.0, capture / bench.sample_rate_hz, 0.0)

    def computing_s(self, bench: "BenchConfig", capture: int) -> float | None:
        """What the host takes for one stored frame. None if the frame's own length decides."""
        return None
