"""Two runs side by side: the points that match, and the settings that differ."""

import filecmp
import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from dsp.statistics import ratio_in_db
from hil.common.errors import InputError
from hil.common.formatting import describe, difference, flattened, label
from hil.config.keys.experiment import Config
from hil.results.comparisons import reasons, verdicts
from hil.results.comparisons.differences import Difference
from hil.results.measures import averages
from hil.results.measures.point import Measures
from hil.store import layout
from hil.store.reader import RunReader, StoredPoint

_NO_SETTING = ("name", "notes", "seed", "frames", "campaign")
"""Two points are the same experiment although these differ."""

Pair = tuple[Measures, Measures]


def compare_runs(before: Sequence[Measures], after: Sequence[Measures]) -> dict[str, Any]:
    """For the points of two runs. Each difference is the second run minus the first."""
    first, second = before[0].reader, after[0].reader
    matched = _match(first.points, second.points)
    if not matched:
        raise InputError(
            f"{second.folder}: has no point with the swept values of a point of {first.folder}. "
            f"Their first points are {describe(second.points[0].parameters) or 'not swept'}, and "
            f"{describe(first.points[0].parameters) or 'not swept'}"
        )
    pairs = [(before[old.index], after[new.index]) for old, new in matched]
    return {
        "comparisons": [_entry(Difference(new, old, len(pairs))) for old, new in pairs],
        "settings": _settings(pairs),
        "unmatched": [
            _left_over(reader, {pair[side].index for pair in matched})
            for side, reader in enumerate((first, second))
        ],
    }


def _left_over(reader: RunReader, matched: set[int]) -> list[dict[str, Any]]:
    return [point.parameters for point in reader.points if point.index not in matched]


def _match(
    first: Sequence[StoredPoint], second: Sequence[StoredPoint]
) -> list[tuple[StoredPoint, StoredPoint]]:
    """By the values of the swept keys. What is left is matched by its whole configuration."""
    if len(first) == len(second) == 1:
        return [(first[0], second[0])]
    keys = sorted({*first[0].parameters, *second[0].parameters})
    by_hand = [key for key in keys if key == "repeat" or key.startswith("manual.")]

    def values(point: StoredPoint, keys: Sequence[str]) -> list[Any]:
        """A key that only the other run swept has its value in this one's configuration."""
        known = {"repeat": 0} | dict(flattened(point.config)) | point.parameters
        stated = [known.get(key) for key in keys]
        return [float(value) if type(value) is int else value for value in stated]

    def whole(point: StoredPoint) -> list[Any]:
        config = {key: value for key, value in point.config.items() if key not in _NO_SETTING}
        return [config, values(point, by_hand)]

    found: dict[int, tuple[StoredPoint, StoredPoint]] = {}
    identities: list[Callable[[StoredPoint], list[Any]]] = [lambda p: values(p, keys), whole]
    for identity in identities:
        taken = {old.index for old, _ in found.values()}
        free = {
            json.dumps(identity(point), sort_keys=True): point
            for point in reversed(first)
            if point.index not in taken
        }
        for new in (point for point in second if point.index not in found):
            old = free.pop(json.dumps(identity(new), sort_keys=True), None)
            if old:
                found[new.index] = old, new
    return [found[index] for index in sorted(found)]


def _entry(found: Difference) -> dict[str, Any]:
    scheme = label(verdicts.scheme_of(found.own.point.parameters))
    entry = verdicts.entry(found, (f"B ({scheme})" if scheme else "B", "A"))
    entry["received_db"] = _received_db(found)
    entry["cautions"] += _cautions(found, entry["received_db"])
    return entry


def _received_db(found: Difference) -> dict[str, Any] | None:
    """The ratio of the absolute levels. Its interval is carried over to first order."""
    own, theirs = found.own.level_mw, found.theirs.level_mw
    if not own.mean or not theirs.mean:
        return None
    return averages.as_json(replace(ratio_in_db(own, theirs), risk=found.risk))


def _cautions(found: Difference, received_db: dict[str, Any] | None) -> Iterator[str]:
    points = found.theirs.point, found.own.point
    if points[0].backend != points[1].backend:
        yield f"A ran on the {points[0].backend} backend, and B on {points[1].backend}"
    on_radios = [point for point in points if point.kind.uses("bench.calibration")]
    if any(not point.config["bench"].get("calibration") for point in on_radios):
        yield (
            "Without a calibration, energy is relative to the path measured at the start of each "
            "run, so it hides a change of that path. "
            + ("The received level shows it" if received_db else "No received level was stored")
        )
    if received_db and reasons.excludes_zero(received_db):
        yield f"The received level of B differs from A's by {difference(received_db)} dB"


def _settings(pairs: Sequence[Pair]) -> list[dict[str, Any]]:
    """A key that a release did not have yet counts as its default."""
    defaults = dict(flattened(Config().model_dump(mode="json")))
    found: dict[str, dict[str, Any]] = {}
    for old, new in pairs:
        before, after = (defaults | _described(side) for side in (old, new))
        for key in before | after:
            values = [before.get(key), after.get(key)]
            if values[0] == values[1] and _is_other_file(values[0], old.reader, new.reader):
                values[1] = f"{values[1]} (with other content)"
            if values[0] != values[1]:
                setting = {"key": key, "first": values[0], "second": values[1]}
                listed = found.setdefault(json.dumps([key, values]), setting | {"points": []})
                listed["points"].append(new.point.index)
    return list(found.values())


def _described(side: Measures) -> dict[str, Any]:
    manual = {k: v for k, v in side.point.parameters.items() if k.startswith("manual.")}
    versions = {"versions": side.reader.record.get("versions") or {}}
    return dict(flattened(side.point.config | versions)) | manual


def _is_other_file(value: Any, first: RunReader, second: RunReader) -> bool:
    if not isinstance(value, str) or not value.startswith(f"{layout.INPUTS}/"):
        return False
    paths = first.folder / value, second.folder / value
    return all(path.is_file() for path in paths) and not filecmp.cmp(*paths, shallow=False)
