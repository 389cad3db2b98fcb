"""The results of a run so far, as `summary --json` gives them."""

from collections.abc import Sequence
from typing import Any

from dsp.statistics import SampleMean
from dsp.units import to_db
from hil.loop.records import OK
from hil.results import budget, storage_words, troubles
from hil.results.comparisons import pairs
from hil.results.measures import averages, inputs, watts
from hil.results.measures.point import Measures
from hil.results.measures.progress import may_end_point, progress
from hil.results.measures.sums import Quantity
from hil.results.rf_state import rf_state
from hil.store.reader import RunReader, StoredPoint

_FRAME_TOTALS = {
    "idle": "count(CASE WHEN power = 0 THEN 1 END)",
    "slots": f"avg(CASE WHEN status = '{OK}' THEN slots END)",
    "overruns": f"sum({troubles.HAS_OVERRUN})",
    "overrun_s": "max(overrun_s)",
    "drift_w": "avg(abs(meter_drift_w))",
    "drifting_w": "avg(CASE WHEN meter_drift_w IS NOT NULL THEN abs(meter_power_w) END)",
    "joules": "sum(dc_energy_j)",
    "window_s": "sum(CASE WHEN dc_energy_j IS NOT NULL THEN wpt_s END)",
    "levels": "count(received_dbm)",
}
_BATCH_TOTALS = {"idle": "sum(idle)", "slots": "total(slots_total) / sum(frames)"}


def summarise(reader: RunReader, measured: Sequence[Measures] | None = None) -> dict[str, Any]:
    """`measured` goes with the points, for a caller that has further use for it."""
    record, rf = reader.record, rf_state(reader)
    measured = measured or [Measures(reader, point) for point in reader.points]
    frames = [point.counts.frames for point in measured]
    return {
        "name": record["name"],
        "status": record["status"],
        "error": record.get("error"),
        "started": record["started"],
        "ended": record.get("ended"),
        "resumed": record.get("resumed") or [],
        "extended": record.get("extended") or [],
        "rf": rf,
        "warnings": [*rf["warnings"], *(record.get("warnings") or [])],
        "notes": user_notes(reader),
        "progress": progress(reader, frames, [point.mean("energy") for point in measured]),
        "points": [summarise_point(point) for point in measured],
        "comparisons": pairs.against_first(measured),
    }


def user_notes(reader: RunReader) -> str | None:
    """The key `notes`, which a variant may have set to a text of its own."""
    texts = dict.fromkeys(filter(None, (point.config.get("notes") for point in reader.points)))
    return "\n\n".join(texts) or None


def energy_interval(reader: RunReader, point: StoredPoint) -> tuple[float, float] | None:
    """The mean energy so far and half of its 95 % interval, if there are frames enough for one.

    It costs one pass over the point's rows, and opens no transaction.
    """
    energy = averages.Means(reader, point).of(Quantity("energy"))
    if energy.mean is None or energy.half_width is None or not may_end_point(energy):
        return None
    return energy.mean, energy.half_width


def is_off_budget(reader: RunReader, point: StoredPoint) -> bool:
    """Whether the frames so far miss a budget that the point tracks. It opens no transaction."""
    means = averages.Means(reader, point)
    return budget.is_off(means.over_budget(means.extent))


def summarise_point(measured: Measures) -> dict[str, Any]:
    reader, point = measured.reader, measured.point
    plan = point.plan
    counts = measured.counts
    wanted = _FRAME_TOTALS if point.has_frames else _BATCH_TOTALS
    totals = dict(zip(wanted, reader.aggregate(point, *wanted.values()), strict=True))
    energy, dc_power, radiated = map(measured.mean, ("energy", "dc_power_w", "radiated"))
    gain = (energy.mean or 0) / plan["no_beamforming_energy"]
    level_mw = measured.level_mw.mean if totals.get("levels") else None
    over_budget = budget.over_budget(plan, radiated.mean)
    due_frame = budget.due_frame(point.config, plan["frames"], counts.frames)
    entry = {
        "parameters": plan["parameters"],
        "backend": point.backend,
        "frames": counts.frames,
        "planned_frames": plan["frames"],
        "failed_frames": counts.failures.total(),
        "failures": dict(counts.failures),
        "clipped_frames": counts.clipped,
        "missing_readings": counts.missing_readings,
        "first_release_frames": counts.from_first_release,
        "overrun_frames": totals.get("overruns"),
        "longest_overrun_s": totals.get("overrun_s"),
        "meter_drift": troubles.drift(totals.get("drift_w"), totals.get("drifting_w")),
        "energy": averages.as_json(energy),
        "predicted_energy": plan["predicted_energy"],
        "prediction_applies": inputs.has_own_theory(point),
        "gain_db": to_db(gain) if gain > 0 else None,
        "gain_ci95_db": _gain_interval(energy, plan["no_beamforming_energy"]),
        "sent_power_w": averages.as_json(watts.sent_power(measured)),
        "efficiency": averages.as_json(watts.efficiency(measured)),
        "mean_slots": totals["slots"],
        "radiated": radiated.mean,
        "radiated_ci95": radiated.interval,
        "budget": plan.get("budget"),
        "over_budget": over_budget,
        "budget_due_frame": None if over_budget is None else due_frame,
        "outage": totals["idle"] / counts.frames if counts.frames else None,
        "predicted_outage": plan.get("predicted_outage"),
        "longest_idle_streak": reader.longest_idle_streak(point) if point.has_frames else None,
        "dc_power_w": averages.as_json(dc_power) | {"source": measured.source},
        "dc_energy_j": {
            "total": None if dc_power.mean is None else totals.get("joules"),
            "window_s": totals.get("window_s"),
            "source": measured.source,
        },
        "good_frames": _good_frames(measured) if counts.failures else None,
        "on_air": measured.on_air,
        **measured.storage.as_json(),
        "received_dbm": to_db(level_mw) if level_mw else None,
        "trace": _trace(measured) if inputs.replays_trace(point) else None,
        "notes": plan["notes"],
    }
    return entry | {"cautions": [*storage_words.cautions(entry), *troubles.cautions(entry)]}


def _gain_interval(energy: SampleMean, without_beam: float) -> list[float] | None:
    """The energy's interval in dB. There is none if that reaches down to no energy."""
    ends = energy.interval
    return [to_db(end / without_beam) for end in ends] if ends and ends[0] > 0 else None


def _good_frames(measured: Measures) -> dict[str, Any]:
    means = {name: averages.as_json(measured.good_mean(name)) for name in ("energy", "dc_power_w")}
    return {"frames": measured.counts.frames - measured.counts.failures.total()} | means


def _trace(measured: Measures) -> dict[str, Any]:
    frames = measured.means.trace.frames if measured.means.trace else None
    return {"frames": frames, "passes": measured.counts.frames / frames if frames else None}
