"""A run as one flat table: a row for each frame, or for each point on the `symbol` backend."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from hil.results.measures.point import Measures
from hil.results.summary import summarise_point
from hil.store import columns, layout
from hil.store.reader import RunReader, StoredPoint

_CHUNK_FRAMES = 4096
_ON_AIR = ("elapsed_s", "sent_j", "dc_j", "dc_power_w", "efficiency")
_STORAGE = {
    "wake_s": float,
    "wakes": int,
    "longest_sleep_s": float,
    "longest_sleep_goes_on": bool,
    "final_v": float,
    "uptime": float,
    "too_narrow": bool,
}
_UNTIL = {"time_s": float, "ending": str, "source": str}
_POINT_COLUMNS: dict[str, type] = {
    "frames": int,
    "failed_frames": int,
    "energy": float,
    "energy_stderr": float,
    "energy_ci95_low": float,
    "energy_ci95_high": float,
    "predicted_energy": float,
    "gain_db": float,
    "mean_slots": float,
    "radiated": float,
    "outage": float,
    "dc_power_w": float,
    "dc_power_stderr_w": float,
    "dc_power_ci95_low_w": float,
    "dc_power_ci95_high_w": float,
    "dc_source": str,
    "interval_method": str,
    "overrun_frames": int,
    "longest_overrun_s": float,
    "meter_drift": float,
    "prediction_applies": bool,
    "interval_too_narrow": bool,
    "trace_passes": float,
    "good_energy": float,
    "good_dc_power_w": float,
    "received_dbm": float,
    **{f"on_air_{name}": float for name in _ON_AIR},
    "sent_power_w": float,
    "efficiency": float,
    **{f"storage_{name}": kind for name, kind in _STORAGE.items()},
    "storage_uptime_ci95_low": float,
    "storage_uptime_ci95_high": float,
    **{f"until_{name}": kind for name, kind in _UNTIL.items()},
}
_WITH_UNIT = {"power": "power_p0"}


@dataclass(frozen=True)
class FlatTable:
    """The `columns` with their types, and the rows in `chunks`. A missing value is None."""

    columns: dict[str, type]
    chunks: Iterator[list[list[Any]]]


def tabulate(reader: RunReader) -> FlatTable:
    """The rows are read as they are asked for, so `reader` must stay open."""
    swept = {
        key: _common_type([point.plan["parameters"][key] for point in reader.points])
        for key in reader.points[0].plan["parameters"]
    }
    by_frame = all(point.has_frames for point in reader.points)
    antennas = max(point.antennas for point in reader.points)
    own = _frame_columns(antennas) if by_frame else _POINT_COLUMNS

    def chunks() -> Iterator[list[list[Any]]]:
        for point in reader.points:
            values = point.plan["parameters"]
            lead = [point.index, *(_convert(values[key], kind) for key, kind in swept.items())]
            lead.append(point.backend)
            if by_frame:
                for rows in _frame_rows(reader, point, antennas):
                    yield [lead + row for row in rows]
            else:
                yield [lead + _point_row(reader, point)]

    names = {f"sweep.{key}" if key in own else key: kind for key, kind in swept.items()}
    return FlatTable({"point": int} | names | {"backend": str} | own, chunks())


def _frame_columns(antennas: int) -> dict[str, type]:
    scalars = {
        _WITH_UNIT.get(name, name): kind
        for name, kind in columns.COLUMN_TYPES.items()
        if name != "point"
    }
    return scalars | {
        f"{name}_{antenna}_{part}": float
        for name in layout.VECTOR_COLUMNS
        for antenna in range(antennas)
        for part in ("re", "im")
    }


def _frame_rows(reader: RunReader, point: StoredPoint, antennas: int) -> Iterator[list[list[Any]]]:
    kinds = list(columns.COLUMN_TYPES.values())
    cursor = reader.frames(point)
    while stored := cursor.fetchmany(_CHUNK_FRAMES):
        rows = [list(map(_convert, row[1:], kinds[1:])) for row in stored]
        for index in range(len(kinds), len(layout.FRAME_COLUMNS)):
            parts = columns.vectors([row[index] for row in stored], antennas).view(float)
            for row, values in zip(rows, parts.tolist(), strict=True):
                row += [None if math.isnan(value) else value for value in values]
        yield rows


def _point_row(reader: RunReader, point: StoredPoint) -> list[Any]:
    summary = summarise_point(Measures(reader, point))
    energy, dc_power = summary["energy"], summary["dc_power_w"]
    flat = summary | {
        "energy": energy["mean"],
        "energy_stderr": energy["stderr"],
        "dc_power_w": dc_power["mean"],
        "dc_power_stderr_w": dc_power["stderr"],
        "sent_power_w": summary["sent_power_w"]["mean"],
        "efficiency": summary["efficiency"]["mean"],
        "dc_source": dc_power["source"],
        "interval_method": energy["method"],
        "interval_too_narrow": energy["too_narrow"] or dc_power["too_narrow"],
        "trace_passes": (summary["trace"] or {}).get("passes"),
    }
    for name in ("energy", "dc_power_w"):
        flat[f"good_{name}"] = (summary["good_frames"] or summary)[name]["mean"]
    flat |= {f"on_air_{name}": (summary["on_air"] or {}).get(name) for name in _ON_AIR}
    storage, until = summary["storage"] or {}, summary["until"] or {}
    flat |= {f"storage_{name}": storage.get(name) for name in _STORAGE}
    flat |= {f"until_{name}": until.get(name) for name in _UNTIL}
    uptime_ends = storage.get("uptime_ci95") or (None, None)
    flat["storage_uptime_ci95_low"], flat["storage_uptime_ci95_high"] = uptime_ends
    flat["energy_ci95_low"], flat["energy_ci95_high"] = energy["ci95"] or (None, None)
    flat["dc_power_ci95_low_w"], flat["dc_power_ci95_high_w"] = dc_power["ci95"] or (None, None)
    return [flat[name] for name in _POINT_COLUMNS]


def _common_type(values: list[Any]) -> type:
    kinds = {type(value) for value in values if value is not None}
    if kinds in ({bool}, {int}):
        return kinds.pop()
    return float if kinds <= {int, float} else str


def _convert(value: Any, kind: type) -> Any:
    if value is None:
        return None
    return json.dumps(value) if isinstance(value, dict | list) else kind(value)
