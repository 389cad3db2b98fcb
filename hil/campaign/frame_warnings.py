"""Noticing during a run that a meter is late or unsettled, or that a beam fades."""

from hil.common.formatting import quantity
from hil.loop.records import FrameRecord
from hil.results import troubles

_FRAMES = 3
"""So many frames tell a habit from an accident."""
_LONG_OVERRUN_S = 0.15
"""One overrun of this length is worth a warning."""


class MeterWarnings:
    """Hears the frames of one point, of which there will be `frames`."""

    def __init__(self, frames: int) -> None:
        self._enough = min(_FRAMES, frames)
        self._late_in_a_row = self._read = 0
        self._drift_w = self._power_w = 0.0

    def warnings(self, record: FrameRecord) -> dict[str, str]:
        """By their kind, so that each kind need be said only once."""
        found, late_s = {}, record.overrun_s or 0.0
        is_late = troubles.has_overrun(late_s, record.wpt_s)
        self._late_in_a_row = (self._late_in_a_row + 1) * is_late
        if is_late and (self._late_in_a_row >= _FRAMES or late_s > _LONG_OVERRUN_S):
            found["overrun"] = (
                f"The meter overran its window: the beam stayed on {quantity(late_s, 's')} too "
                f"long in frame {record.frame}. If that goes on, raise bench.slot_s"
            )
        if record.meter_drift_w is not None and record.meter_power_w is not None:
            self._read += 1
            self._drift_w += abs(record.meter_drift_w)
            self._power_w += abs(record.meter_power_w)
            share = troubles.drift(self._drift_w / self._read, self._power_w / self._read) or 0
            if self._read >= self._enough and share > troubles.MOST_DRIFT:
                found["drift"] = troubles.describe_drift()
        return found


_DECAY_FRAMES = 5
_MOST_DECAY = 0.05


class DecayWarning:
    """Hears the frames of one point, of which there will be `frames`."""

    def __init__(self, frames: int) -> None:
        self._enough, self._heard = min(_DECAY_FRAMES, frames), 0
        self._first_w = self._lost_w = self._squares = 0.0

    def warnings(self, record: FrameRecord) -> dict[str, str]:
        """By their kind. The loss must be clear of its own scatter."""
        if record.rf_drift_w is None or not record.rf_power_w:
            return {}
        self._heard += 1
        self._first_w += record.rf_power_w - record.rf_drift_w / 2
        self._lost_w -= record.rf_drift_w
        self._squares += record.rf_drift_w**2
        scatter_w = max(self._squares - self._lost_w**2 / self._heard, 0) ** 0.5
        least_w = max(_MOST_DECAY * self._first_w, 3 * scatter_w)
        if self._heard < self._enough or self._lost_w <= least_w:
            return {}
        share = self._lost_w / self._first_w
        return {
            "decay": f"The beam decays within a frame, by {100 * share:.0f} % from "
            "its start to its end: the radios' phases drift apart. Shorten bench.slot_s, and check "
            "the reference clock with wpt-hil doctor"
        }
