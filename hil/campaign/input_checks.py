"""Whether a run's input files still read as they did when it began.

A copy in `inputs/` may have been edited, or a later release may read it in another way.
"""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from dsp.arrays import Complex, beam_gain
from hil.loop.records import OK
from hil.plans.plan import Plan
from hil.store import columns
from hil.store.description import digest, file_digests, trace_fingerprint
from hil.store.reader import RunReader, StoredPoint

_CURE = (
    "so new frames would not match the stored ones. If the file was edited, put it back. "
    "Otherwise go on with the release that began the run, or start a new run"
)
_COMPARED_FRAMES = 500
_QUANTISED = 0.05
"""The simulated converter moves a beam's gain by less than this share of the channel's."""


def check_inputs(reader: RunReader, plans: Sequence[Plan]) -> list[str]:
    """Refuse a curve or a trace that reads differently. Returns warnings about other files."""
    warnings, fingerprints = [], {}
    for stored, plan in zip(reader.points, plans, strict=False):
        point, trace = plan.point, plan.point.trace
        if point.config.harvester.model == "table" and not _has_same_curve(stored, plan):
            raise point.error(
                "harvester.file", f"gives another curve than when the run began, {_CURE}"
            )
        if trace is None:
            continue
        if then := stored.plan.get("trace_fingerprint"):
            if id(trace) not in fingerprints:
                fingerprints[id(trace)] = trace_fingerprint(trace)
            is_same = np.allclose(then, fingerprints[id(trace)], rtol=1e-6, atol=1e-5)
        elif stored.has_frames and not stored.kind.is_real_time:
            is_same = _explains_frames(reader, stored, plan, trace)
        else:
            is_same = True
            warnings.append(
                "The release that began this run kept no record of what it read from channel.file, "
                "so it is not certain that the trace is read in the same way now"
            )
        if not is_same:
            raise point.error(
                "channel.file", f"gives another trace than when the run began, {_CURE}"
            )
    if kept := reader.record.get("inputs"):
        now = file_digests(reader.folder)
        warnings += [
            f"{name} was changed after the run began, and later frames use it as it is now"
            for name, then in kept.items()
            if now.get(name) != then
        ]
        for name, origin in reader.record.get("code_origins", {}).items():
            with suppress(OSError):
                if digest(Path(origin).read_bytes()) != kept.get(name):
                    warnings.append(
                        f"{origin} was edited after the run began. The run goes on with its own "
                        f"copy, {name}. To try the edit, start a new run"
                    )
    for role, then in reader.record.get("objects", {}).items():
        sources = {p.point.objects[role].source.decode() for p in plans if role in p.point.objects}
        if then["source"] and sources - {then["source"], ""}:
            warnings.append(
                f"The source of the {role} {then['class']} was edited after the run began, and "
                "later frames use it as it is now"
            )
    return list(dict.fromkeys(warnings))


def _has_same_curve(stored: StoredPoint, plan: Plan) -> bool:
    curve = stored.plan["harvester_curve"]
    now = plan.harvester.dc_power(np.array(curve["rf_w"]))
    return bool(np.allclose(now, curve["dc_w"], rtol=1e-6, atol=0))


def _explains_frames(reader: RunReader, stored: StoredPoint, plan: Plan, trace: Complex) -> bool:
    """Whether the stored beams, sent through `trace`, give the stored RF powers."""
    rows = reader.database.execute(
        "SELECT frame, rf_power_w / power, weights FROM frames WHERE point = ? AND status = ? "
        "AND power > 0 AND rf_power_w IS NOT NULL ORDER BY frame DESC LIMIT ?",
        (stored.index, OK, _COMPARED_FRAMES),
    ).fetchall()
    if not rows:
        return True
    frames, received_w, blobs = zip(*rows, strict=True)
    channels = trace[np.array(frames) % len(trace)]
    gains = beam_gain(channels, columns.vectors(blobs, stored.antennas))
    coarse = 2.0 ** (3 - plan.bench.impairments.converter_bits)
    slack = max(_QUANTISED, coarse) * (np.abs(channels) ** 2).sum(axis=1) + 1e-9
    return bool(np.all(np.abs(np.array(received_w) / plan.unit_power_w - gains) <= slack))
