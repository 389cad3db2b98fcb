"""Which look at two points this is, and so how much risk of a false verdict it may take."""

import json
from dataclasses import dataclass
from itertools import pairwise

from dsp import decisions
from hil.results.measures.point import Measures


@dataclass(frozen=True)
class Look:
    """It `is_early` if the points are not at an end that was set before their frames were seen.

    That end has been moved so many times by `extensions`.
    """

    is_early: bool
    extensions: int

    @property
    def name(self) -> str:
        if self.is_early:
            return "early"
        return "extended" if self.extensions else "planned"

    def risk(self, frames: int, family: int) -> float:
        """For each of a `family` of intervals that are to hold together (Bonferroni)."""
        at_any_look = decisions.risk_of_early_look(frames, family)
        if self.is_early:
            return at_any_look
        return max(decisions.risk_at_end(self.extensions) / family, at_any_look)


def look_at(own: Measures, theirs: Measures) -> Look:
    sides = own, theirs
    runs = [sides] if own.reader is theirs.reader else [(own,), (theirs,)]
    is_early = not all(map(_has_ended, sides)) or any(map(_was_cut_short, sides))
    return Look(is_early, sum(_extensions(*run) for run in runs))


def _has_ended(side: Measures) -> bool:
    """One that its precision has ended cannot be told from one that waits, until all have ended."""
    is_complete = side.reader.record["status"] == "complete"
    return bool(is_complete or side.means.extent >= side.point.plan["frames"])


def _was_cut_short(side: Measures) -> bool:
    """Whether `frames` was lowered last, which can put the end at a look that was seen to suit."""
    changes = [now - before for before, now in pairwise(_planned_frames(side)) if before and now]
    return next((change < 0 for change in reversed(changes) if change), False)


def _extensions(*sides: Measures) -> int:
    """How often the end of some points of one run was moved, while all of them were in it."""
    extended = sides[0].reader.record.get("extended") or []
    plans = zip(*map(_planned_frames, sides), strict=True)
    count = 0
    for extension, (before, after) in zip(extended, pairwise(plans), strict=True):
        campaign = [item for item in extension["set"].items() if item[0].startswith("campaign")]
        moves_end = before != after or "precision" in json.dumps(campaign)
        count += all(before) and moves_end
    return count


def _planned_frames(side: Measures) -> list[int]:
    """Before each extension of its run, and now. It is 0 where the point was not yet added."""
    index = side.point.index
    earlier = [entry["planned_frames"] for entry in side.reader.record.get("extended") or []]
    before = [frames[index] if index < len(frames) else 0 for frames in earlier]
    return [*before, side.point.plan["frames"]]
