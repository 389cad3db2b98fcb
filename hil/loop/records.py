"""What is stored of each frame, and the steps in which a run advances.

None is a value that a frame does not have. `energy`, `radiated` and `dc_power_w` are in protocol
time: they count the frame's slots as the paper does, and none of the time that radios take between
them. The joules and the times are on the bench's clock.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from dsp.arrays import Complex
from dsp.totals import Totals
from hil.loop.feedback.messages import Train

OK = "ok"
FINAL = "is_final"
"""The entry of a state that says that its point has ended at `campaign.until_v`."""


@dataclass
class Reception:
    """What one receiver made of a frame: its `estimate` [tones, antennas], and its harvest."""

    status: str = OK
    detail: str | None = None
    estimate: Complex | None = None
    snr_db: float | None = None
    carrier_offset_hz: float | None = None
    clipped: bool = False
    captures: int | None = None
    energy: float | None = 0.0
    dc_power_w: float | None = 0.0
    dc_energy_j: float | None = 0.0
    dc_source: str | None = None
    rf_power_w: float | None = None
    rf_drift_w: float | None = None
    received_dbm: float | None = None
    meter_power_w: float | None = None
    meter_window_s: float | None = None
    meter_samples: int | None = None
    meter_overload: bool = False
    meter_problem: str | None = None
    meter_drift_w: float | None = None
    meter_v: float | None = None
    storage_v: float | None = None

    @property
    def problem(self) -> str | None:
        """Why it has no DC power, if it has none."""
        if self.status == OK and self.dc_power_w is not None:
            return None
        return self.meter_problem or f"{self.status}: {self.detail}"

    def fail(self, status: str, detail: str) -> None:
        """Take back its readings, as for a beam that did not last."""
        self.status, self.detail = status, detail
        self.energy = self.dc_power_w = self.dc_energy_j = 0.0
        self.rf_power_w = self.meter_power_w = self.rf_drift_w = self.received_dbm = None


@dataclass
class FrameRecord:
    """What was sent in a frame and when, with one of its `receptions` for each receiver.

    The antennas send √`power` times the `weights` [tones, antennas], which have unit norm.
    """

    point: int
    frame: int
    receptions: list[Reception]
    slots: int | None = None
    weights: Complex | None = None
    power: float = 0.0
    radiated: float = 0.0
    sent_j: float | None = None
    start_s: float = 0.0
    arm_s: float = 0.0
    training_s: float = 0.0
    steer_s: float = 0.0
    wpt_s: float = 0.0
    overrun_s: float | None = None
    elapsed_s: float | None = None

    @property
    def served(self) -> list[Reception]:
        """The receptions that have not failed."""
        return [reception for reception in self.receptions if reception.status == OK]

    def rows(self) -> list[dict[str, Any]]:
        """The values by their columns, for each receiver."""
        sent = vars(self).copy()
        return [sent | vars(reception) for reception in sent.pop("receptions")]


@dataclass(frozen=True, eq=False)
class Capture:
    """The samples from which the receiver answered `request`."""

    request: Train
    samples: Complex


class VoltageRow(NamedTuple):
    """A point's capacitors at the end of a `frame`, after `time_s`.

    `lowest_v` and `highest_v` are the model's since the row before. `awake_s` is its load's in all.
    """

    frame: int
    time_s: float
    meter_v: float | None
    storage_v: float | None = None
    lowest_v: float | None = None
    highest_v: float | None = None
    awake_s: float | None = None


@dataclass(frozen=True)
class Position:
    """A point after so many `frames`. `state` is all that its next frame depends on."""

    frames: int = 0
    state: dict[str, Any] = field(default_factory=dict)

    @property
    def is_final(self) -> bool:
        return FINAL in self.state


@dataclass(frozen=True, eq=False)
class Step:
    """One frame or one batch of frames, and the `position` after it.

    It has no `result` if a reading with RF off ended the point.
    """

    point: int
    result: FrameRecord | Totals | None
    position: Position
    capture: Capture | None = None
    voltages: Sequence[VoltageRow] = ()
