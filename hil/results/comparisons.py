"""Differences between points that differ only in their scheme."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from dsp.statistics import Moments, SampleMean, unpaired_difference
from hil.config.keys.bench import RADIO_BACKENDS
from hil.results import averages
from hil.store.reader import RunReader, StoredPoint

QUANTITIES = ("energy", "dc_power_w")

Averages = Mapping[str, SampleMean]
"""A point's own estimate of each of `QUANTITIES`."""


def is_scheme(key: str) -> bool:
    """Whether a swept key is a choice of method, as opposed to the conditions that it meets."""
    return key.partition(".")[0] in ("variant", "beamformer", "training", "power")


def conditions(point: StoredPoint) -> str:
    """A text that points share if they differ in their scheme alone."""
    return json.dumps({key: value for key, value in point.parameters.items() if not is_scheme(key)})


def compare(reader: RunReader, averages: Sequence[Averages]) -> list[dict[str, Any]]:
    """Each point against the first that met the same conditions. `averages` go with the points."""
    baselines: dict[str, tuple[StoredPoint, Averages]] = {}
    comparisons = []
    for point, own in zip(reader.points, averages, strict=True):
        baseline, theirs = baselines.setdefault(conditions(point), (point, own))
        if baseline.parameters != point.parameters:
            comparisons.append(_comparison(reader, point, own, baseline, theirs))
    return comparisons


def _comparison(
    reader: RunReader, point: StoredPoint, own: Averages, baseline: StoredPoint, theirs: Averages
) -> dict[str, Any]:
    pairing = _pairing(reader, point, baseline)
    correlated = averages.is_correlated(point) or averages.is_correlated(baseline)
    entry: dict[str, Any] = {
        "point": point.index,
        "baseline": baseline.index,
        "parameters": point.parameters,
        "baseline_scheme": {k: v for k, v in baseline.parameters.items() if is_scheme(k)},
        "pairing": pairing,
        "predicted_energy": point.plan["predicted_energy"] - baseline.plan["predicted_energy"],
    }
    batched = correlated or pairing == "batch"
    for name in QUANTITIES:
        if pairing == "unpaired" or own[name].mean is None or theirs[name].mean is None:
            estimate = unpaired_difference(own[name], theirs[name])
        else:
            parts = _differences(reader, point, baseline, name, pairing)
            estimate = averages.combine(parts, batched)
        entry[name] = averages.as_json(estimate, batched) | {"frames": estimate.count}
    return entry


def _pairing(reader: RunReader, point: StoredPoint, baseline: StoredPoint) -> str:
    """What the two points have in common, given that an interval needs two pairs."""
    stream = point.plan.get("channel_stream")
    same_channels = stream is not None and stream == baseline.plan.get("channel_stream")
    if point.has_frames and baseline.has_frames:
        shared = min(reader.extent(point), reader.extent(baseline))
        if same_channels and shared > 1:
            return "frame"
        if (block := _block(point)) and block == _block(baseline) and shared > block:
            return "block"
    elif same_channels and len(_batch_differences(reader, point, baseline, "energy")) > 1:
        return "batch"
    return "unpaired"


def _block(point: StoredPoint) -> int | None:
    """How many frames a point runs in one turn, if points take turns on radios."""
    campaign = point.config.get("campaign") or {}
    takes_turns = campaign.get("order") in ("interleaved", "shuffled")
    on_radios = point.backend in RADIO_BACKENDS
    return campaign.get("block_frames") if takes_turns and on_radios else None


def _differences(
    reader: RunReader, point: StoredPoint, baseline: StoredPoint, quantity: str, pairing: str
) -> list[Moments]:
    if pairing == "batch":
        return averages.regroup(_batch_differences(reader, point, baseline, quantity))
    shared = min(reader.extent(point), reader.extent(baseline))
    return reader.spans(point, quantity, averages.edges(shared, _block(point) or 1), baseline)


def _batch_differences(
    reader: RunReader, point: StoredPoint, baseline: StoredPoint, quantity: str
) -> list[Moments]:
    """For the batches that cover the same frames. Their squares are unknown, and left at zero."""
    theirs = reader.stored_batches(baseline, quantity)
    return [
        Moments(batch.count, batch.total - theirs[first].total)
        for first, batch in reader.stored_batches(point, quantity).items()
        if first in theirs and theirs[first].count == batch.count
    ]
