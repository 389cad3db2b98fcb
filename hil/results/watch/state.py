"""The document that the live page shows, kept up to date at the cost of the new frames alone."""

import threading
import time
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from dsp.statistics import SampleMean
from hil.common.formatting import MISSING, duration, label, number, quantity, with_interval
from hil.results import troubles
from hil.results.measures import averages, inputs, progress
from hil.results.rf_state import rf_state
from hil.results.summary import user_notes
from hil.results.watch import history
from hil.results.watch.history import History
from hil.store.reader import RunReader, StoredPoint, read_run

_MOST_ROWS, _MOST_CURVES = 200, 8
_STALLED_S = 30


class Watcher:
    """Looks at the run in `folder`. It holds nothing open between looks, so the writer is free."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._lock = folder, threading.Lock()
        self._identity: object = None
        self._extended: object = None
        self._reset()

    def _reset(self) -> None:
        self._histories: dict[int, History] = {}
        self._means: dict[int, dict[str, SampleMean]] = {}
        self._curves: dict[int, dict[str, Any]] = {}
        self._advanced, self._active = time.monotonic(), 0

    def look(self, chosen: int | None = None) -> dict[str, Any]:
        """The antennas and lengths are those of the point `chosen`, or of the one that runs."""
        with self._lock, read_run(self._folder) as reader:
            self._update(reader)
            points, record = reader.points, reader.record
            shown = chosen if chosen is not None and 0 <= chosen < len(points) else self._active
            frames = [self._histories[point.index].counts["frames"] for point in points]
            energy = [self._means[point.index]["energy"] for point in points]
            state = progress.progress(reader, frames, energy)
            # Of a large sweep, the page has the points around the one that is shown.
            drawn, rows = (_around(points, shown, most) for most in (_MOST_CURVES, _MOST_ROWS))
            sources = sorted(set[str]().union(*(past.sources for past in self._histories.values())))
            return {
                "name": record["name"],
                "status": record["status"],
                "rf": rf_state(reader),
                "alive": self._alive(reader),
                "progress": state | {"words": progress.in_words(state)},
                "backends": list(dict.fromkeys(point.backend for point in points)),
                "headlines": list(dict.fromkeys(point.kind.headline for point in points)),
                "dc_source": "+".join(sources) or MISSING,
                "notes": user_notes(reader),
                "warnings": [*(record.get("warnings") or []), *self._cautions(reader)],
                "failures": sum((p.failures for p in self._histories.values()), Counter[str]()),
                "point_count": len(points),
                "points": [self._row(point) for point in rows],
                "curves": [self._curve(reader, point) for point in drawn],
                "shown": self._detail(reader, points[shown]),
            }

    def _update(self, reader: RunReader) -> None:
        identity = reader.record["started"], reader.record["name"]
        if identity != self._identity:  # the folder was emptied, and holds another run
            self._identity = identity
            self._reset()
        if (extended := reader.record.get("extended")) != self._extended:
            self._extended = extended  # which may have cut the batches of `symbol` points anew
            kept = {point.index for point in reader.points if point.has_frames}
            self._histories = {at: past for at, past in self._histories.items() if at in kept}
            self._means, self._curves, self._active = {}, {}, 0
        for point in reader.points:
            if point.index not in self._histories:
                self._histories[point.index] = History()
            past = self._histories[point.index]
            if advanced := past.update(reader, point):
                self._advanced = time.monotonic()
                # A point that does not train has no antennas to show.
                if _trains(point) or not _trains(reader.points[self._active]):
                    self._active = point.index
                self._curves.pop(point.index, None)
            if advanced or point.index not in self._means:
                means = {name: past.mean(reader, point, name) for name in history.QUANTITIES}
                self._means[point.index] = means

    def _alive(self, reader: RunReader) -> str:
        record = reader.record
        if record["status"] == "running":
            quiet_s = time.monotonic() - self._advanced
            stalled = f"The run's process is alive, but has stored nothing for {duration(quiet_s)}."
            if any(key.startswith("manual.") for key in reader.points[0].parameters):
                stalled += " It may be waiting for you to set a value."
            return stalled if quiet_s > _STALLED_S else "The run is alive."
        if record["status"] == "complete":
            return "The run has finished."
        cause = f": {record['error']}" if record.get("error") else ""
        return f"The run has stopped{cause}. wpt-hil resume goes on with it."

    def _cautions(self, reader: RunReader) -> list[str]:
        found, counts = [], sum((past.counts for past in self._histories.values()), Counter[str]())
        if counts["unread"]:
            found.append(f"{counts['unread']:,} bad meter readings are left out of the means")
        if counts["clipped"]:
            found.append(f"The receiver clipped in {counts['clipped']:,} frames")
        if any(mean.too_narrow for means in self._means.values() for mean in means.values()):
            found.append(troubles.TOO_NARROW)
        for point in reader.points:
            trace = inputs.trace_of(reader.folder, point)
            if trace and self._histories[point.index].extent > trace.frames:
                return [*found, "The trace has wrapped, so the intervals narrow no further"]
        return found

    def _row(self, point: StoredPoint) -> dict[str, Any]:
        counts, means = self._histories[point.index].counts, self._means[point.index]
        theory = point.plan["predicted_energy"] if inputs.has_own_theory(point) else None
        joules, seconds = self._histories[point.index].on_air.tolist()
        is_read = seconds > 0 and means["dc_power_w"].mean is not None
        return {
            "point": point.index,
            "label": label(point.parameters) or "this run",
            "on_air": quantity(joules / seconds if is_read else None, "W"),
            "frames": f"{counts['frames']:,} of {point.plan['frames']:,}",
            "failed": f"{counts['failed']:,}",
            "energy": with_interval(averages.as_json(means["energy"])),
            "theory": number(theory),
            "radiated": number(means["radiated"].mean),
            "dc_power": with_interval(averages.as_json(means["dc_power_w"]), "W"),
        }

    def _curve(self, reader: RunReader, point: StoredPoint) -> dict[str, Any]:
        """Each bin's mean, and at some of the bins the mean so far with its interval."""
        if point.index in self._curves:
            return self._curves[point.index]
        past = self._histories[point.index]
        filled = past.ends > 0
        times = past.times[filled]
        # A simulator's clock is its own for each point, and a host's starts anew when it boots.
        has_clock = point.kind.is_real_time and bool(np.all(np.diff(times) > 0))
        curve: dict[str, Any] = {
            "point": point.index,
            "label": label(point.parameters) or "this run",
            "frames": past.ends[filled].tolist(),
            "seconds": history.finite(times) if has_clock else None,
        }
        for name in ("energy", "dc_power_w"):
            is_read = self._means[point.index][name].mean is not None
            curve[name] = {
                "bins": [part.mean if is_read else None for part in past.parts(name)],
                "so_far": past.so_far(reader, point, name) if is_read else [],
            }
        self._curves[point.index] = curve
        return curve

    def _detail(self, reader: RunReader, point: StoredPoint) -> dict[str, Any]:
        lengths = self._histories[point.index].lengths
        return {
            "point": point.index,
            "label": label(point.parameters) or "this run",
            "stores_frames": point.has_frames,
            "antennas": history.antennas(reader, point),
            "lengths": [lengths[slots] for slots in range(max(lengths, default=-1) + 1)],
        }


def _trains(point: StoredPoint) -> bool:
    return bool(point.plan["mean_slots"] > 0)


def _around(points: list[StoredPoint], index: int, most: int) -> list[StoredPoint]:
    return points[index // most * most :][:most]
