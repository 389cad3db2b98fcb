"""What is stored of each frame, and the steps in which a run advances."""

from dataclasses import dataclass, field
from typing import Any

from dsp.arrays import Complex
from dsp.statistics import Totals
from hil.loop.feedback.messages import Train

OK = "ok"


@dataclass
class FrameRecord:
    """One row of the `frames` table. None is a value that the frame does not have.

    `energy`, `radiated` and `dc_power_w` are in protocol time. `dc_energy_j` and the times are on
    the bench's clock. A new column is one more field here, with None as its default.
    """

    point: int
    frame: int
    status: str = OK
    detail: str | None = None
    slots: int | None = None
    power: float = 0.0
    energy: float | None = 0.0
    radiated: float = 0.0
    dc_power_w: float | None = 0.0
    dc_energy_j: float | None = 0.0
    dc_source: str | None = None
    rf_power_w: float | None = None
    snr_db: float | None = None
    carrier_offset_hz: float | None = None
    clipped: bool = False
    captures: int | None = None
    meter_power_w: float | None = None
    meter_window_s: float | None = None
    meter_samples: int | None = None
    meter_overload: bool = False
    meter_problem: str | None = None
    start_s: float = 0.0
    arm_s: float = 0.0
    training_s: float = 0.0
    steer_s: float = 0.0
    wpt_s: float = 0.0
    overrun_s: float | None = None
    meter_drift_w: float | None = None
    rf_drift_w: float | None = None
    elapsed_s: float | None = None
    sent_j: float | None = None
    received_dbm: float | None = None
    estimate: Complex | None = None
    weights: Complex | None = None

    def fail(self, status: str, detail: str) -> None:
        """Take back the readings of a frame whose beam did not last."""
        self.status, self.detail = status, detail
        self.energy = self.dc_power_w = self.dc_energy_j = 0.0
        self.rf_power_w = self.meter_power_w = self.rf_drift_w = self.received_dbm = None


@dataclass(frozen=True, eq=False)
class Capture:
    """The samples from which the receiver answered `request`."""

    request: Train
    samples: Complex


@dataclass(frozen=True)
class Position:
    """A point after so many `frames`. `state` is all that its next frame depends on."""

    frames: int = 0
    state: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Step:
    """One frame, or one batch of the `symbol` backend, and the `position` after it."""

    point: int
    result: FrameRecord | Totals
    position: Position
    capture: Capture | None = None
