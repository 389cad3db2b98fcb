"""What one point's modelled device gains over another's. Only the uptime gets a verdict.

A first wake and a longest sleep happen once in a point, so they have no interval.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from dsp import statistics
from dsp.statistics import SampleMean
from hil.loop.real_capacitor import differs_in_charge
from hil.results.comparisons.differences import Difference
from hil.results.measures import averages
from hil.results.measures.storage import FEWEST_WAKES

_MOST_UNREAD = 0.02
"""With a larger share of beams whose power was assumed, the uptime gets no verdict."""

Verdict = Callable[[SampleMean, float | None], str]


def compare_storage(found: Difference, judge: Verdict) -> dict[str, Any] | None:
    """Each figure is the point's minus the baseline's. It is None if either lacks it."""
    own, theirs = (side.storage.as_json() for side in (found.own, found.theirs))
    if not any(own[name] and theirs[name] for name in ("storage", "until")):
        return None
    uptime = _uptime_difference(found)
    doubt = _doubt(found, uptime)

    def minus(section: str, name: str) -> float | None:
        mine, other = ((side[section] or {}).get(name) for side in (own, theirs))
        return None if mine is None or other is None else mine - other

    sleeps = [(side["storage"] or {}).get("longest_sleep_goes_on") for side in (own, theirs)]
    return {
        "uptime": averages.as_json(uptime),
        "verdict": "undecided" if doubt else judge(uptime, 1.0),
        "doubt": doubt,
        "wake_s": minus("storage", "wake_s"),
        "longest_sleep_s": minus("storage", "longest_sleep_s"),
        "longest_sleep_goes_on": any(sleeps),
        "until_s": minus("until", "time_s"),
    }


def storage_cautions(
    found: Difference, result: Mapping[str, Any], own: str, theirs: str
) -> Iterator[str]:
    """For the entry `result`, whose sides have these names."""
    if not (storage := result["storage"]):
        return
    if {result["verdict"], storage["verdict"]} == {"higher", "lower"}:
        richer, poorer = (own, theirs) if result["verdict"] == "higher" else (theirs, own)
        yield f"{richer} harvests more than {poorer}, but its device is awake for less of the time"
    if storage["doubt"] and found.own.storage.has_load and found.theirs.storage.has_load:
        yield f"The uptime of {own} against {theirs} gets no verdict: {storage['doubt']}"
    sides = found.own.storage, found.theirs.storage
    starts = [side.seen.start_v or 0.0 for side in sides if side.seen]
    if storage["until_s"] is None or len(starts) < 2 or not (until_v := sides[0].until_v):
        return
    if differs_in_charge(starts[0], starts[1], until_v):
        yield (
            f"The times to {until_v:g} V do not compare: {own} began at {starts[0]:.3g} V, "
            f"and {theirs} at {starts[1]:.3g} V"
        )


def _doubt(found: Difference, uptime: SampleMean) -> str | None:
    """Why the difference in uptime has no sound interval."""
    sides = found.own.storage, found.theirs.storage
    if not all(side.has_load for side in sides):
        return "there is no load"
    if any(side.uptime.mean is None for side in sides):
        return "a load never woke"
    if any(side.uptime.stderr is None for side in sides):
        return f"an interval needs many frames, and {FEWEST_WAKES} wakes of each load"
    if any(side.unread_frames > _MOST_UNREAD * side.frames for side in sides):
        return "too many beams had no reading"
    if uptime.too_narrow:
        return "it changes too slowly for so few frames"
    return None


def _uptime_difference(found: Difference) -> SampleMean:
    own, theirs = found.own.storage, found.theirs.storage
    unpaired = statistics.unpaired_difference(own.uptime, theirs.uptime)
    if unpaired.stderr is None or found.pairing == "unpaired" or own.frames != theirs.frames:
        return replace(unpaired, risk=found.risk)
    paired = own.batched_uptime(minus=theirs).doubted(unpaired.doubt)
    return replace(paired, mean=unpaired.mean, risk=found.risk)
