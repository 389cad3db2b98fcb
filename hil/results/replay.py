"""Running the receiver again, on the IQ samples that a run stored."""

import os
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from dsp.stopping.stopping_rule import StoppingRule
from dsp.waveform.kinds import read_layout
from hil.common.errors import InputError
from hil.config.load import Overrides, load
from hil.config.points import Point
from hil.loop.decision import Decision, requested_layout, requested_rules
from hil.plans.planner import make_plan
from hil.store import captures, columns, layout
from hil.store.reader import RunReader, StoredPoint, read_run

_STOPPING_KEYS = ("training.length",)
_ESTIMATOR_KEYS = ("training.estimator", "training.feedback_dimension", "training.prior")


@dataclass(frozen=True, eq=False)
class Replay:
    """One point's captured `frame` numbers, and what the receiver now makes of each.

    `estimate` and `stored_estimate` are [frames, antennas]. They and `slots` are NaN where the
    header was not found, or an antenna was not fed back.
    """

    point: int
    frame: NDArray[np.int64]
    slots: NDArray[np.float64]
    estimate: NDArray[np.complex128]
    stored_estimate: NDArray[np.complex128]

    def summary(self) -> dict[str, float]:
        """What `wpt-hil replay --json` prints for this point."""
        difference = np.abs(np.nan_to_num(self.estimate) - np.nan_to_num(self.stored_estimate))
        found = np.isfinite(self.slots)
        return {
            "point": self.point,
            "captures": len(self.frame),
            "found": int(found.sum()),
            "identical": int(np.sum(found & ~difference.any(axis=1))),
            "largest_difference": float(difference.max(initial=0)),
        }


def replay(run: str | os.PathLike[str], overrides: Overrides = ()) -> list[Replay]:
    """Replay every point of the run in the folder `run` that has captures.

    `overrides` may change the estimator, the prior, the feedback dimension and the length.
    """
    folder = Path(run)
    keys = [key.partition("=")[0].strip() for key in overrides]
    if wrong := [key for key in keys if key not in _STOPPING_KEYS + _ESTIMATOR_KEYS]:
        allowed = ", ".join(_STOPPING_KEYS + _ESTIMATOR_KEYS)
        raise InputError(
            f"--set {wrong[0]}: cannot change what was sent. Only these can: {allowed}"
        )
    with read_run(folder) as reader:
        points = load(folder / layout.CONFIG, overrides).points
        if len(points) != len(reader.points):
            raise InputError("--set: a key that the run swept cannot be set in a replay")
        sets_length = any(key in _STOPPING_KEYS for key in keys)
        replays = [
            _replay(reader, stored, point, sets_length)
            for stored, point in zip(reader.points, points, strict=True)
            if stored.plan["waveform"] and stored.config["bench"]["capture_iq"]
        ]
        if reader.record["status"] == "interrupted":  # a killed run could not write this
            with suppress(InputError):
                captures.describe(reader)
    if not replays:
        raise InputError(f"{folder}: has no IQ captures. Run with bench.capture_iq: true")
    return replays


def _replay(reader: RunReader, stored: StoredPoint, point: Point, sets_length: bool) -> Replay:
    plan = make_plan(point)
    waveform, sent = read_layout(stored.plan["waveform"])
    rules = plan.rules
    query = "SELECT frame, slots FROM frames WHERE point = ? AND slots"
    # A user's policy may have had a memory, so its stored lengths are used instead of asking it.
    stops = plan.own_policy and plan.own_policy.stops
    stopped = dict(reader.database.execute(query, (stored.index,))) if stops else {}
    if sets_length and not 1 <= rules.stopping.longest <= sent.slots:
        raise point.error("training.length", f"the captures hold 1 to {sent.slots} slots")
    if stored.config["training"]["preamble"] != "orthogonal" and (
        sets_length or point.config.training.prior != stored.config["training"]["prior"]
    ):
        raise point.error("training", "a water-filling preamble fixes the length and the prior")
    frames, slots, estimates = [], [], []
    for capture in captures.read(reader, stored):
        request = capture.request
        used = np.nan
        estimate = np.full(stored.antennas, complex(np.nan, np.nan))
        on_air = requested_layout(request, sent)
        found = waveform.finder(on_air, stored.index, request.frame).acquire(capture.samples)
        if found:
            rule = rules if sets_length else requested_rules(request, rules)
            if not sets_length and request.frame in stopped:
                rule = replace(rule, stopping=StoppingRule.fixed(stopped[request.frame]))
            used, fed_back = Decision(request, rule, point.seed)(found)
            estimate = fed_back.spread(fed_back.coefficients, stored.antennas, estimate[0])[0]
        frames.append(request.frame)
        slots.append(used)
        estimates.append(estimate)
    blobs = reader.database.execute(
        "SELECT estimate FROM frames JOIN captures USING (point, frame) "
        "WHERE point = ? ORDER BY frame",
        (stored.index,),
    )
    return Replay(
        point=stored.index,
        frame=np.array(frames, np.int64),
        slots=np.array(slots, float),
        estimate=np.array(estimates, complex).reshape(-1, stored.antennas),
        stored_estimate=columns.vectors([blob for (blob,) in blobs], stored.antennas),
    )
