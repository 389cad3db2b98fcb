"""The document that the live page shows, kept up to date without reading the whole run again."""

import math
import threading
import time
from collections import Counter
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from dsp.arrays import Real, power_of
from dsp.statistics import SampleMean
from hil.common.formatting import MISSING, duration, number, once_each, with_interval
from hil.results import troubles
from hil.results.labels import point_label
from hil.results.measures import averages, inputs, progress
from hil.results.measures.point import Measures
from hil.results.measures.sums import Quantity
from hil.results.rf_state import rf_state
from hil.results.summary import user_notes
from hil.results.watch.capacitors import Capacitors
from hil.store import columns
from hil.store.reader import RunReader, StoredPoint, read_run

MOST_BINS = 128
_MOST_ROWS = 200
_MOST_CURVES = 8
_RECENT_FRAMES = 200
_STALLED_S = 30


class Watcher:
    """Looks at the run in `folder`. It holds nothing open between looks, so the writer is free."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._lock = threading.Lock()
        self._identity: object = None
        self._extended: object = None
        self._reset()

    def _reset(self) -> None:
        self._measured: dict[int, Measures] = {}
        self._curves: dict[int, dict[str, Any]] = {}
        self._capacitors = Capacitors()
        self._advanced_at = time.monotonic()
        self._active = 0

    def look(self, chosen: int | None = None) -> dict[str, Any]:
        """The antennas and lengths are those of the point `chosen`, or of the one that runs."""
        with self._lock, read_run(self._folder) as reader:
            self._update(reader)
            record = reader.record
            measured = [self._measured[point.index] for point in reader.points]
            shown = chosen if chosen is not None and 0 <= chosen < len(measured) else self._active
            # The curves come first, since the means can then go on from the sums of their bins.
            curves = [self._curve(point) for point in _around(measured, shown, _MOST_CURVES)]
            frames = [point.counts.frames for point in measured]
            state = progress.progress(reader, frames, [point.mean("energy") for point in measured])
            sources = {name for point in measured for name in (point.source or "").split("+")}
            return {
                "name": record["name"],
                "status": record["status"],
                "rf": rf_state(reader),
                "alive": self._alive(reader),
                "progress": state | {"words": progress.in_words(state)},
                "backends": list(dict.fromkeys(point.backend for point in reader.points)),
                "headlines": list(dict.fromkeys(point.kind.headline for point in reader.points)),
                "dc_source": "+".join(sorted(sources - {""})) or MISSING,
                "notes": user_notes(reader),
                "warnings": once_each([*(record.get("warnings") or []), *_cautions(measured)]),
                "failures": sum((point.counts.failures for point in measured), Counter[str]()),
                "point_count": len(measured),
                "points": [_row(point) for point in _around(measured, shown, _MOST_ROWS)],
                "curves": curves,
                "storage": self._capacitors.look(
                    _around(measured, shown, _MOST_ROWS), _around(measured, shown, _MOST_CURVES)
                ),
                "shown": _detail(measured[shown]),
            }

    def _update(self, reader: RunReader) -> None:
        identity = reader.record["started"], reader.record["name"]
        if identity != self._identity:  # the folder was emptied, and holds another run
            self._identity = identity
            self._reset()
        extended = reader.record.get("extended")
        if extended != self._extended:
            # An extension may cut stored batches anew, but it changes no stored frame.
            self._extended = extended
            kept = {point.index for point in reader.points if point.has_frames}
            self._measured = {at: old for at, old in self._measured.items() if at in kept}
            self._curves, self._capacitors = {}, Capacitors()
            self._active = 0
        for point in reader.points:
            if self._follow(reader, point):
                self._advanced_at = time.monotonic()
                self._curves.pop(point.index, None)
                # A point that does not train has no antennas to show.
                if _trains(point) or not _trains(reader.points[self._active]):
                    self._active = point.index

    def _follow(self, reader: RunReader, point: StoredPoint) -> bool:
        """Bring a point's measures up to date, and say whether it has new frames."""
        if point.index in self._measured:
            before = self._measured[point.index].means.extent
            self._measured[point.index].follow(reader, point)
        else:
            before = 0
            self._measured[point.index] = Measures(reader, point)
        return self._measured[point.index].means.extent > before

    def _alive(self, reader: RunReader) -> str:
        record = reader.record
        if record["status"] == "running":
            quiet_s = time.monotonic() - self._advanced_at
            stalled = f"The run's process is alive, but has stored nothing for {duration(quiet_s)}."
            if any(key.startswith("manual.") for key in reader.points[0].parameters):
                stalled += " It may be waiting for you to set a value."
            return stalled if quiet_s > _STALLED_S else "The run is alive."
        if record["status"] == "complete":
            return "The run has finished."
        cause = f": {record['error']}" if record.get("error") else ""
        return f"The run has stopped{cause}. wpt-hil resume goes on with it."

    def _curve(self, measured: Measures) -> dict[str, Any]:
        """Each bin's mean, and at some of the bins the mean so far with its interval."""
        index = measured.point.index
        if index not in self._curves:
            curve = _named(measured.point)
            for column in ("energy", "dc_power_w"):
                course = measured.means.course(Quantity(column), MOST_BINS)
                so_far = [[at, mean.mean, mean.interval] for at, mean in course.so_far.items()]
                curve[column] = {"bins": course.bins, "so_far": so_far}
            curve |= {"frames": course.ends, "seconds": _seconds(measured, course.ends)}
            self._curves[index] = curve
        return self._curves[index]


def _cautions(measured: list[Measures]) -> list[str]:
    found = []
    if old_frames := sum(point.counts.from_first_release for point in measured):
        frames = sum(point.counts.frames for point in measured)
        found.append(troubles.describe_first_release(old_frames, frames))
    if missing := sum(point.counts.missing_readings for point in measured):
        found.append(troubles.describe_missing(missing))
    if clipped := sum(point.counts.clipped for point in measured):
        found.append(f"The receiver clipped in {clipped:,} frames")
    means = (mean for point in measured for mean in _intervals(point))
    found += troubles.describe_marks(map(averages.as_json, means))
    if any(point.has_wrapped for point in measured):
        found.append("The trace has wrapped, so the intervals narrow no further")
    return found


def _intervals(measured: Measures) -> list[SampleMean]:
    """The means that the table shows with an interval."""
    return [measured.mean("energy"), measured.mean("dc_power_w"), measured.air_power]


def _named(point: StoredPoint) -> dict[str, Any]:
    return {"point": point.index, "label": point_label(point.parameters) or "this run"}


def _row(measured: Measures) -> dict[str, Any]:
    point, counts = measured.point, measured.counts
    energy, dc_power, air_power = map(averages.as_json, _intervals(measured))
    return _named(point) | {
        "on_air": with_interval(air_power, "W"),
        "frames": f"{counts.frames:,} of {point.plan['frames']:,}",
        "failed": f"{counts.failures.total():,}",
        "energy": with_interval(energy),
        "theory": number(point.plan["predicted_energy"] if inputs.has_own_theory(point) else None),
        "radiated": number(measured.mean("radiated").mean),
        "dc_power": with_interval(dc_power, "W"),
    }


def _seconds(measured: Measures, ends: list[int]) -> list[float] | None:
    """When the frame before each of `ends` began, if one clock ran through all of them.

    A simulator's clock is its own for each point, and a host's starts anew when it boots.
    """
    if not measured.point.kind.is_real_time:
        return None
    frames = ", ".join(str(end - 1) for end in ends)
    query = f"SELECT start_s FROM frames WHERE point = ? AND frame IN ({frames}) ORDER BY frame"
    times = [start for (start,) in measured.reader.database.execute(query, (measured.point.index,))]
    rises = all(earlier < later for earlier, later in pairwise(times))
    return times if rises and len(times) == len(ends) else None


def _detail(measured: Measures) -> dict[str, Any]:
    lengths = measured.counts.lengths
    return _named(measured.point) | {
        "stores_frames": measured.point.has_frames,
        "antennas": _antennas(measured.reader, measured.point),
        "lengths": [lengths[slots] for slots in range(max(lengths, default=-1) + 1)],
    }


def _antennas(reader: RunReader, point: StoredPoint) -> dict[str, Any] | None:
    """Each antenna's gain in dB and phase in degrees, as fed back in the last frames.

    Phases are relative to the first antenna, since free-running radios lose the common one.
    """
    query = "SELECT frame, estimate FROM frames WHERE point = ? ORDER BY frame DESC LIMIT ?"
    rows = reader.database.execute(query, (point.index, _RECENT_FRAMES)).fetchall()[::-1]
    estimates = columns.vectors([blob for _, blob in rows], point.antennas)
    if np.isnan(estimates).all():
        return None
    with np.errstate(divide="ignore", invalid="ignore"):
        gains = 10 * np.log10(power_of(estimates))
        phases = np.degrees(np.angle(estimates * estimates[:, :1].conj()))
    return {
        "frames": [frame for frame, _ in rows],
        "gain_db": [_finite(row.round(2)) for row in gains.T],
        "phase_deg": [_finite(row.round(1)) for row in phases.T],
    }


def _finite(values: Real) -> list[float | None]:
    """JSON has no NaN, so None stands for it."""
    return [value if math.isfinite(value) else None for value in values.tolist()]


def _trains(point: StoredPoint) -> bool:
    return bool(point.plan["mean_slots"] > 0)


def _around(measured: list[Measures], index: int, most: int) -> list[Measures]:
    """Of a large sweep, the page has only the group of `most` points that holds point `index`."""
    first = index // most * most
    return measured[first : first + most]
