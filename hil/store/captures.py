"""Raw IQ: one SigMF recording for each point.

The database says which samples belong to which frame. The SigMF metadata is written from it
whenever the run ends or is replayed.
"""

import json
import logging
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from dsp.waveform.iq_signals import SUBCARRIER
from hil.common.errors import InputError, RunError, reason
from hil.common.files import replacing
from hil.loop.feedback.messages import Train
from hil.loop.records import Capture
from hil.store import layout
from hil.store.reader import RunReader, StoredPoint

_LOG = logging.getLogger("hil")
_SAMPLE = np.dtype("<c8")
_CURE = "Put it back, or go on without captures by resume --set bench.capture_iq=false"


def _data_path(folder: Path, point: int) -> Path:
    return folder / layout.CAPTURES / f"point-{point}.sigmf-data"


def _stored_samples(database: sqlite3.Connection, point: int) -> int:
    last = database.execute(
        "SELECT sample_start + sample_count FROM captures WHERE point = ? "
        "ORDER BY frame DESC LIMIT 1",
        (point,),
    ).fetchone()
    return int(last[0]) if last else 0


def _damage(path: Path, samples: int) -> str | None:
    """What is wrong with a file that should hold so many `samples`."""
    if not path.is_file():
        return f"{path}: is missing" if samples else None
    if (found := path.stat().st_size // _SAMPLE.itemsize) < samples:
        return f"{path}: is cut short: it holds {found:,} of {samples:,} samples"
    return None


def check(reader: RunReader, point: int) -> None:
    """Refuse to go on with a point whose earlier captures are not all there."""
    if damage := _damage(_data_path(reader.folder, point), _stored_samples(reader.database, point)):
        raise InputError(f"{damage}. {_CURE}")


def append(folder: Path, database: sqlite3.Connection, capture: Capture) -> None:
    """Add a capture, within the caller's transaction. It replaces what a kill left behind."""
    request = capture.request
    start, path = _stored_samples(database, request.point), _data_path(folder, request.point)
    if damage := _damage(path, start):  # to truncate would then fill the gap with zeros
        raise RunError(f"{damage}. {_CURE}")
    path.parent.mkdir(exist_ok=True)
    with path.open("ab") as file:
        file.truncate(start * _SAMPLE.itemsize)
        file.write(capture.samples.astype(_SAMPLE).tobytes())
    database.execute(
        "INSERT INTO captures VALUES (?, ?, ?, ?, ?)",
        (request.point, request.frame, start, len(capture.samples), request.model_dump_json()),
    )


def read(reader: RunReader, point: StoredPoint) -> Iterator[Capture]:
    path = _data_path(reader.folder, point.index)
    if damage := _damage(path, _stored_samples(reader.database, point.index)):
        raise InputError(damage)
    lost = 0
    for _, start, count, request in _rows(reader, point):
        try:
            samples = np.fromfile(path, _SAMPLE, count, offset=start * _SAMPLE.itemsize)
        except (OSError, ValueError) as error:
            raise InputError(f"{path}: cannot be read: {reason(error)}") from None
        if samples.any():
            yield Capture(Train.model_validate_json(request), samples)
        else:
            lost += 1
    if lost:
        _LOG.warning(
            "Warning: %s holds only zeros for %d frame(s), which are left out. Earlier releases "
            "wrote those in place of a file that was lost before a resume",
            path,
            lost,
        )


def describe(reader: RunReader) -> None:
    """Write the SigMF metadata of every point whose captures are all there."""
    for point in reader.points:
        data = _data_path(reader.folder, point.index)
        is_whole = not _damage(data, _stored_samples(reader.database, point.index))
        if is_whole and (spans := list(_rows(reader, point))):
            from sigmf import SigMFFile

            bench = point.config["bench"]
            origin = "radios" if point.kind.is_measured else f"simulated: {point.backend} backend"
            recording = SigMFFile(
                global_info={
                    "core:datatype": "cf32_le",
                    "core:sample_rate": bench["sample_rate_hz"],
                    "core:recorder": "wpt-hil",
                    "core:description": f"Training captures ({origin}). Full scale is 1.",
                }
            ).ordered_metadata()
            recording["captures"] = [
                {"core:sample_start": start, "core:frequency": _centre_hz(bench, request)}
                for _, start, _, request in spans
            ]
            recording["annotations"] = [
                {"core:sample_start": start, "core:sample_count": count, "core:label": f"frame {n}"}
                for n, start, count, _ in spans
            ]
            with replacing(data.with_suffix(".sigmf-meta")) as draft:
                draft.write_text(SigMFFile(recording).dumps(), encoding="utf-8")


def _centre_hz(bench: dict[str, Any], request: str) -> float:
    is_under = json.loads(request).get("tone_at_carrier", False)
    return float(bench["carrier_hz"] - is_under * SUBCARRIER * bench["sample_rate_hz"])


def _rows(reader: RunReader, point: StoredPoint) -> sqlite3.Cursor:
    return reader.database.execute(
        "SELECT frame, sample_start, sample_count, request FROM captures "
        "WHERE point = ? ORDER BY frame",
        (point.index,),
    )
