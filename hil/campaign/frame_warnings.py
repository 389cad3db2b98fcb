"""Noticing during a run that a meter is late or unsettled, or that a beam fades."""

from hil.common.formatting import quantity
from hil.loop.records import FrameRecord
from hil.plans.plan import Plan
from hil.results import troubles

_HABIT_FRAMES = 3
"""So many frames tell a habit from an accident."""
_LONG_OVERRUN_S = 0.15
"""One overrun of this length is worth a warning."""
_DECAY_FRAMES, _MOST_DECAY = 5, 0.05


class FrameWarnings:
    """Hears the frames of one point, as far as its bench can have these troubles."""

    def __init__(self, plan: Plan) -> None:
        bench = plan.bench
        self._watches: list[MeterWarnings | DecayWarning] = []
        if bench.kind.uses("bench.meter") and bench.meter.model != "receiver":
            self._watches.append(MeterWarnings(plan.frames))
        if not bench.waveform.shares_phase:
            self._watches.append(DecayWarning(plan.frames))

    def after(self, record: FrameRecord) -> dict[str, str]:
        """By their topic, so that each need be said only once."""
        found: dict[str, str] = {}
        for watch in self._watches:
            found |= watch.warnings(record)
        return found


class MeterWarnings:
    """For a point of so many `frames`."""

    def __init__(self, frames: int) -> None:
        self._enough = min(_HABIT_FRAMES, frames)
        self._late_in_a_row = self._readings = 0
        self._drift_w = self._power_w = 0.0

    def warnings(self, record: FrameRecord) -> dict[str, str]:
        found = {}
        late_s = record.overrun_s or 0.0
        is_late = troubles.has_overrun(late_s, record.wpt_s)
        self._late_in_a_row = self._late_in_a_row + 1 if is_late else 0
        if is_late and (self._late_in_a_row >= _HABIT_FRAMES or late_s > _LONG_OVERRUN_S):
            found["overrun"] = (
                f"The meter overran its window: the beam stayed on {quantity(late_s, 's')} too "
                f"long in frame {record.frame}. If that goes on, raise bench.slot_s"
            )
        for reception in record.receptions:
            if reception.meter_drift_w is None or reception.meter_power_w is None:
                continue
            self._readings += 1
            self._drift_w += abs(reception.meter_drift_w)
            self._power_w += abs(reception.meter_power_w)
            count = self._readings
            share = troubles.drift(self._drift_w / count, self._power_w / count) or 0
            if count >= self._enough and share > troubles.MOST_DRIFT:
                found["drift"] = troubles.describe_drift()
        return found


class DecayWarning:
    """For a point of so many `frames`. The beam's loss must be clear of its own scatter."""

    def __init__(self, frames: int) -> None:
        self._enough = min(_DECAY_FRAMES, frames)
        self._readings = 0
        self._mean_w = self._lost_w = self._squares = 0.0

    def warnings(self, record: FrameRecord) -> dict[str, str]:
        for reception in record.receptions:
            if reception.rf_drift_w is not None and reception.rf_power_w:
                self._readings += 1
                self._mean_w += reception.rf_power_w
                self._lost_w -= reception.rf_drift_w
                self._squares += reception.rf_drift_w**2
        if self._readings < self._enough:
            return {}
        scatter_w = max(self._squares - self._lost_w**2 / self._readings, 0) ** 0.5
        if self._lost_w <= max(_MOST_DECAY * self._mean_w, 3 * scatter_w):
            return {}
        lost, mean = (quantity(w / self._readings, "W") for w in (self._lost_w, self._mean_w))
        return {
            "decay": f"The beam decays within a frame, by {lost} around a mean of {mean}: the "
            "radios' phases drift apart. Shorten bench.slot_s, and check the reference clock with "
            "wpt-hil doctor"
        }
