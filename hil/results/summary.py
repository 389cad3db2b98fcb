"""The results of a run so far, as `summary --json` gives them."""

from collections.abc import Sequence
from typing import Any

from dsp.units import to_db
from hil.results import troubles
from hil.results.comparisons import pairs
from hil.results.measures import averages, inputs
from hil.results.measures.point import Measures
from hil.results.measures.progress import progress
from hil.results.rf_state import rf_state
from hil.store.reader import RunReader, StoredPoint


def summarise(reader: RunReader, measured: Sequence[Measures] | None = None) -> dict[str, Any]:
    """`measured` goes with the points, for a caller that has further use for it."""
    record, rf = reader.record, rf_state(reader)
    measured = measured or [Measures(reader, point) for point in reader.points]
    frames = [point.tally["frames"] for point in measured]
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
    energy = averages.average(reader, point, "energy")
    if energy.mean is None or energy.half_width is None or energy.too_narrow:
        return None
    return energy.mean, energy.half_width


def summarise_point(measured: Measures) -> dict[str, Any]:
    reader, point, tally = measured.reader, measured.point, measured.tally
    failures, plan, frames = measured.failures, point.plan, tally["frames"]
    energy, dc_power, radiated = map(measured.mean, ("energy", "dc_power_w", "radiated"))
    correlated, source = averages.is_correlated(point), measured.source
    gain, level_mw = (energy.mean or 0) / plan["no_beamforming_energy"], measured.level_mw.mean
    entry = {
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
        "prediction_applies": inputs.has_own_theory(point),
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
        "good_frames": _good_frames(measured) if failures else None,
        "on_air": measured.on_air,
        "received_dbm": to_db(level_mw) if level_mw else None,
        "trace": _trace(measured) if inputs.replays_trace(point) else None,
        "notes": plan["notes"],
    }
    return entry | {"cautions": troubles.cautions(entry)}


def _good_frames(measured: Measures) -> dict[str, Any]:
    means = {name: averages.as_json(measured.good_mean(name)) for name in ("energy", "dc_power_w")}
    return {"frames": measured.tally["frames"] - sum(measured.failures.values())} | means


def _trace(measured: Measures) -> dict[str, Any]:
    frames = measured.trace.frames if measured.trace else None
    return {"frames": frames, "passes": measured.tally["frames"] / frames if frames else None}
