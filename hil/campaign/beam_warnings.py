"""Noticing during a run that an array's beam does not last a frame."""

from hil.loop.records import FrameRecord

_FRAMES = 5
_MOST_DECAY = 0.05


class DecayWarning:
    """Hears the frames of one point, of which there will be `frames`."""

    def __init__(self, frames: int) -> None:
        self._enough, self._heard = min(_FRAMES, frames), 0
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
