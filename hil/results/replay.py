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
from hil.config.contradictions import check_overrides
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
    """What the receiver now makes of one point's captured frames. `replay` returns these.

    Attributes
    ----------
    point : int
        The point's position in the run.
    frame : ndarray of int, [frames]
        The numbers of the frames that were captured.
    slots : ndarray of float, [frames]
        The training length of each. It is NaN where the header was not found.
    estimate, stored_estimate : ndarray of complex, [frames, antennas]
        The channel that the receiver feeds back now, and what it fed back in the run. They are NaN
        where the header was not found, or an antenna was not fed back.

    Examples
    --------
    >>> settings = {"frames": 10, "training.length": 3, "bench.capture_iq": True}
    >>> run = hil.run({}, "captured", settings)
    >>> (replayed,) = hil.replay(run)
    >>> replayed.estimate.shape
    (10, 3)
    """

    point: int
    frame: NDArray[np.int64]
    slots: NDArray[np.float64]
    estimate: NDArray[np.complex128]
    stored_estimate: NDArray[np.complex128]

    def summary(self) -> dict[str, float]:
        """Count how far the replay agrees with the run, as `wpt-hil replay --json` does.

        Returns
        -------
        dict
            The "point", its number of "captures", in how many the header was "found", how many
            give an "identical" estimate, and the "largest_difference" of any coefficient.

        Examples
        --------
        >>> settings = {"frames": 10, "training.length": 3, "bench.capture_iq": True}
        >>> run = hil.run({}, "captured", settings)
        >>> hil.replay(run)[0].summary()
        {'point': 0, 'captures': 10, 'found': 10, 'identical': 10, 'largest_difference': 0.0}
        """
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
    """Run the receiver again on the IQ samples that a run stored, perhaps with other settings.

    The run must have had `bench.capture_iq: true`. Nothing is sent.

    Parameters
    ----------
    run : Run, str or path
        A run, or its folder.
    overrides : mapping, or sequence of "key=value", optional
        Other values of `training.estimator`, `training.prior`, `training.feedback_dimension` or
        `training.length`. Without any, the stored estimates come out again.

    Returns
    -------
    list of Replay
        One for each point that has captures.

    Raises
    ------
    InputError
        If the folder holds no run or no captures, or if an override would change what was sent.

    Examples
    --------
    What would the receiver have fed back after two slots, instead of three?

    >>> settings = {"frames": 10, "training.length": 3, "bench.capture_iq": True}
    >>> run = hil.run({}, "captured", settings)
    >>> (shorter,) = hil.replay(run, {"training.length": 2})
    >>> shorter.slots[:3]
    array([2., 2., 2.])
    """
    folder = Path(run)
    keys = [key.partition("=")[0].strip() for key in overrides]
    if wrong := [key for key in keys if key not in _STOPPING_KEYS + _ESTIMATOR_KEYS]:
        allowed = ", ".join(_STOPPING_KEYS + _ESTIMATOR_KEYS)
        raise InputError(
            f"--set {wrong[0]}: cannot change what was sent. Only these can: {allowed}"
        )
    with read_run(folder) as reader:
        experiment = load(folder / layout.CONFIG, overrides)
        check_overrides(experiment.tree, overrides)
        points = experiment.points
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
    query = "SELECT frame, estimate FROM frames WHERE point = ?"
    blobs = dict(reader.database.execute(query, (stored.index,)))
    return Replay(
        point=stored.index,
        frame=np.array(frames, np.int64),
        slots=np.array(slots, float),
        estimate=np.array(estimates, complex).reshape(-1, stored.antennas),
        stored_estimate=columns.vectors([blobs[frame] for frame in frames], stored.antennas),
    )
