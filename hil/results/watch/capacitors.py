"""The live page's part on capacitors: a table, and volts against time."""

import math
from collections.abc import Sequence
from typing import Any

from hil.results import storage_words as words
from hil.results.labels import point_label
from hil.results.measures.point import Measures
from hil.results.measures.storage import binned

_MOST_BINS = 400


class Capacitors:
    """It reads a point's log again only when the point has moved on."""

    def __init__(self) -> None:
        self._known: dict[int, tuple[object, dict[str, Any]]] = {}

    def look(self, listed: Sequence[Measures], drawn: Sequence[Measures]) -> dict[str, Any] | None:
        """None if none of the `listed` points has a capacitor so far."""
        entries = [self._entry(measured) for measured in listed]
        if not (columns := words.columns(entries)):
            return None
        curves = [curve for measured in drawn for curve in self._entry(measured)["curves"]]
        cautions = (text for entry in entries for text in words.cautions(entry))
        return {
            "headings": ["point", *columns],
            "points": [measured.point.index for measured in listed],
            "rows": [[e["label"], *(cell(e) for cell in columns.values())] for e in entries],
            "explanation": " ".join(words.explanation(entries)),
            "cautions": list(dict.fromkeys(cautions))[:5],
            "sources": " / ".join(dict.fromkeys(curve["source"] for curve in curves)),
            "curves": curves,
        }

    def _entry(self, measured: Measures) -> dict[str, Any]:
        point, storage = measured.point, measured.storage
        stage = storage.frames, storage.is_final, measured.reader.record["status"]
        if point.index not in self._known or self._known[point.index][0] != stage:
            entry = storage.as_json() | {"dc_power_w": {"source": measured.source}}
            log = {
                name: [round(value, 6) if math.isfinite(value) else None for value in row.tolist()]
                for name, row in binned(storage.log, _MOST_BINS).items()
            }
            shared = {"point": point.index, "time_s": log["time_s"]}
            curves = []
            if real := entry["capacitor"]:
                curves.append(shared | {"source": real["source"], "volts": log["meter_v"]})
            if entry["storage"]:
                model = {"volts": log["storage_v"], "range": [log["highest_v"], log["lowest_v"]]}
                curves.append(shared | {"source": "modelled"} | model)
            entry |= {"label": point_label(point.parameters) or "this run", "curves": curves}
            self._known[point.index] = stage, entry
        return self._known[point.index][1]
