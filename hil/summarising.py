"""The results of a run so far, as `summary --json` gives them."""

from typing import Any

from dsp.units import to_db
from hil.store.reader import RunReader, StoredPoint


def summarise(reader: RunReader) -> dict[str, Any]:
    record = reader.record
    return {
        "name": record["name"],
        "status": record["status"],
        "error": record.get("error"),
        "started": record["started"],
        "ended": record.get("ended"),
        "points": [summarise_point(reader, point) for point in reader.points],
    }


def summarise_point(reader: RunReader, point: StoredPoint) -> dict[str, Any]:
    """A failed frame counts as one that harvested nothing."""
    totals, failures, plan = reader.totals(point), reader.failures(point), point.plan
    energy, dc_power = totals.energy, totals.dc_power_w
    return {
        "parameters": plan["parameters"],
        "backend": point.config["bench"]["backend"],
        "frames": totals.frames,
        "planned_frames": plan["frames"],
        "failed_frames": sum(failures.values()),
        "failures": failures,
        "clipped_frames": reader.counts(point, "clipped").get(1, 0),
        "energy": {"mean": energy.mean, "stderr": energy.stderr},
        "predicted_energy": plan["predicted_energy"],
        "gain_db": to_db(energy.mean / plan["no_beamforming_energy"]) if energy.mean else None,
        "mean_slots": totals.slots.mean,
        "radiated": totals.radiated.mean,
        "dc_power_w": {
            "mean": dc_power.mean,
            "stderr": dc_power.stderr,
            "source": next(iter(reader.counts(point, "dc_source")), "model"),
        },
        "notes": plan["notes"],
    }
