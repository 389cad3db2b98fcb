"""How far a run has come, and how long it may still take."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

from dsp.statistics import FEWEST_BATCHES, SampleMean
from hil.common.formatting import duration
from hil.plans.plan import FIRST_PRECISION_CHECK
from hil.store.reader import RunReader, StoredPoint

_RECENT_FRAMES = 200


def progress(
    reader: RunReader, frames: Sequence[int], energy: Sequence[SampleMean]
) -> dict[str, Any]:
    """For the `frames` and the mean `energy` that each point has so far."""
    left = [
        0 if _has_ended(reader, point, mean) else max(point.plan["frames"] - done, 0)
        for point, done, mean in zip(reader.points, frames, energy, strict=True)
    ]
    is_running = reader.record["status"] == "running"
    return {
        "frames": sum(frames),
        "planned_frames": sum(point.plan["frames"] for point in reader.points),
        "seconds_left": _seconds_left(reader, sum(frames), left) if is_running else None,
        "may_end_sooner": any(_precision(point) or _until_v(point) for point in reader.points),
    }


def in_words(state: Mapping[str, Any]) -> str:
    words = f"{state['frames']:,} of {state['planned_frames']:,} frames"
    if state["seconds_left"] is None:
        return words
    bound = "at most about" if state["may_end_sooner"] else "about"
    return f"{words}, {bound} {duration(state['seconds_left'])} left"


def _precision(point: StoredPoint) -> float | None:
    return (point.config.get("campaign") or {}).get("precision")


def _until_v(point: StoredPoint) -> float | None:
    return (point.config.get("campaign") or {}).get("until_v")


def _has_ended(reader: RunReader, point: StoredPoint, energy: SampleMean) -> bool:
    return _is_precise(point, energy) or bool(_until_v(point) and reader.position(point).is_final)


def may_end_point(energy: SampleMean) -> bool:
    """Whether `campaign.precision` may go by this interval. That of few batches is often narrow."""
    return not energy.too_narrow and energy.degrees >= FEWEST_BATCHES - 1


def _is_precise(point: StoredPoint, energy: SampleMean) -> bool:
    precision = _precision(point)
    if not precision or energy.count < FIRST_PRECISION_CHECK or not may_end_point(energy):
        return False
    return energy.half_width is not None and energy.half_width <= precision * (energy.mean or 0)


def _seconds_left(reader: RunReader, done: int, left: Sequence[int]) -> float | None:
    """Radios go by the time of their last frames, and a simulation by its pace since it began."""
    on_radios = [point for point in reader.points if point.kind.is_real_time]
    timed = {point.index: _frame_seconds(reader, point) for point in on_radios}
    paces = {index: seconds for index, seconds in timed.items() if seconds}
    if paces:
        usual = sum(paces.values()) / len(paces)
        return sum(left[point.index] * paces.get(point.index, usual) for point in on_radios)
    record = reader.record
    before = record.get("frames_at_resume") if record.get("resumed") else 0
    if before is None or done <= before:
        return None
    began = datetime.fromisoformat((record.get("resumed") or [record["started"]])[-1])
    return max((datetime.now(UTC) - began).total_seconds(), 0) * sum(left) / (done - int(before))


def _frame_seconds(reader: RunReader, point: StoredPoint) -> float | None:
    query = (
        "SELECT avg(took) FROM (SELECT coalesce(elapsed_s, arm_s + training_s + steer_s + wpt_s) "
        "AS took FROM frames WHERE point = ? ORDER BY frame DESC LIMIT ?)"
    )
    pace: float | None = reader.database.execute(query, (point.index, _RECENT_FRAMES)).fetchone()[0]
    return pace
