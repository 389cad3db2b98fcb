"""The results of a run so far, as `summary --json` gives them."""

from typing import Any

from dsp.units import to_db
from hil.config.keys.bench import RADIO_BACKENDS
from hil.results import averages, comparisons, troubles
from hil.store.reader import RunReader, StoredPoint

_FRAME_TALLIES = {
    "frames": "count(*)",
    "idle": "count(CASE WHEN power = 0 THEN 1 END)",
    "slots": "avg(slots)",
    "clipped": "count(CASE WHEN clipped THEN 1 END)",
    "missing": "count(*) - count(dc_power_w)",
    "overruns": f"sum({troubles.HAS_OVERRUN})",
    "overrun_s": "max(overrun_s)",
    "drift_w": "avg(abs(meter_drift_w))",
    "drifting_w": "avg(CASE WHEN meter_drift_w IS NOT NULL THEN abs(meter_power_w) END)",
    "joules": "sum(dc_energy_j)",
    "window_s": "sum(CASE WHEN dc_energy_j IS NOT NULL THEN wpt_s END)",
    "sources": "group_concat(DISTINCT dc_source)",
}
_BATCH_TALLIES = {
    "frames": "coalesce(sum(frames), 0)",
    "idle": "sum(idle)",
    "slots": "total(slots_total) / sum(frames)",
}


def summarise(reader: RunReader) -> dict[str, Any]:
    record = reader.record
    averages = [_averages(reader, point) for point in reader.points]
    return {
        "name": record["name"],
        "status": record["status"],
        "error": record.get("error"),
        "started": record["started"],
        "ended": record.get("ended"),
        "resumed": record.get("resumed") or [],
        "warnings": record.get("warnings") or [],
        "points": [_point(reader, *pair) for pair in zip(reader.points, averages, strict=True)],
        "comparisons": comparisons.compare(reader, averages),
    }


def summarise_point(reader: RunReader, point: StoredPoint) -> dict[str, Any]:
    """A failed frame counts as one that harvested nothing. A bad reading is left out."""
    return _point(reader, point, _averages(reader, point))


def energy_interval(reader: RunReader, point: StoredPoint) -> tuple[float, float] | None:
    """The mean energy so far and half of its 95 % interval, if there are frames enough for one.

    It costs one pass over the point's rows, and opens no transaction.
    """
    energy = averages.average(reader, point, "energy")
    half_width = energy.half_width
    return None if energy.mean is None or half_width is None else (energy.mean, half_width)


def _averages(reader: RunReader, point: StoredPoint) -> comparisons.Averages:
    return {name: averages.average(reader, point, name) for name in comparisons.QUANTITIES}


def _point(reader: RunReader, point: StoredPoint, means: comparisons.Averages) -> dict[str, Any]:
    wanted = _FRAME_TALLIES if point.has_frames else _BATCH_TALLIES
    tally = dict(zip(wanted, reader.aggregate(point, *wanted.values()), strict=True))
    failures, plan, frames = reader.failures(point), point.plan, tally["frames"]
    energy, dc_power = means["energy"], means["dc_power_w"]
    correlated, source = averages.is_correlated(point), _source(point, tally.get("sources"))
    radiated = averages.average(reader, point, "radiated")
    gain = (energy.mean or 0) / plan["no_beamforming_energy"]
    return {
        "parameters": plan["parameters"],
        "backend": point.backend,
        "frames": frames,
        "planned_frames": plan["frames"],
        "failed_frames": sum(failures.values()),
        "failures": failures,
        "clipped_frames": tally.get("clipped", 0),
        "missing_readings": tally.get("missing", 0),
        "overrun_frames": tally.get("overruns"),
        "longest_overrun_s": tally.get("overrun_s"),
        "meter_drift": troubles.drift(tally.get("drift_w"), tally.get("drifting_w")),
        "energy": averages.as_json(energy, correlated),
        "predicted_energy": plan["predicted_energy"],
        "gain_db": to_db(gain) if gain > 0 else None,
        "mean_slots": tally["slots"],
        "radiated": radiated.mean,
        "radiated_ci95": radiated.interval,
        "budget": plan.get("budget"),
        "outage": tally["idle"] / frames if frames else None,
        "predicted_outage": plan.get("predicted_outage"),
        "longest_idle_streak": reader.longest_idle_streak(point) if point.has_frames else None,
        "dc_power_w": averages.as_json(dc_power, correlated) | {"source": source},
        "dc_energy_j": {
            "total": None if dc_power.mean is None else tally.get("joules"),
            "window_s": tally.get("window_s"),
            "source": source,
        },
        "notes": plan["notes"],
    }


def _source(point: StoredPoint, stored: str | None) -> str | None:
    """What gave the DC values. With radios, that is unknown until a frame has succeeded."""
    if stored:
        return "+".join(sorted(stored.split(",")))
    return None if point.backend in RADIO_BACKENDS else "model"
