"""The notes and warnings under a summary, and which of them a brief one leaves out."""

import re
from collections.abc import Sequence
from typing import Any

from hil.cli.display import say, scoped_notes
from hil.common.formatting import half_width, once_each
from hil.results.troubles import FAILED_FRAMES

_ROUTINE = re.compile(
    "The overhead of the header"
    "|The dynamic rule is approximate"
    "|The prediction and the price are sampled"
    "|The budget is met"
    "|No theory is shown"
    r"|(?!.*the nearest to).*: read [\d,]+ (rows|frames?)\b"
)
"""How the notes begin that change no conclusion. Any other is shown, also one of an old run."""

_HARMLESS_FAILURES = 0.01


def show(points: Sequence[dict[str, Any]], warnings: Sequence[str], brief: bool) -> None:
    notes = scoped_notes(points, _weighty if brief else _all)
    for line in once_each(notes) if brief else notes:
        say(f"Note: {line}.")
    for line in once_each(warnings) if brief else warnings:
        say(f"Warning: {line}")


def _all(point: dict[str, Any]) -> list[str]:
    return [*point["notes"], *point["cautions"]]


def _weighty(point: dict[str, Any]) -> list[str]:
    notes = [note for note in _all(point) if not _ROUTINE.match(note)]
    if _failures_matter(point):
        return notes
    return [note for note in notes if not note.startswith(FAILED_FRAMES)]


def _failures_matter(point: dict[str, Any]) -> bool:
    """They count as zeros, so they lower a mean by their share. Its interval may hide that."""
    share, energy = point["failed_frames"] / max(point["frames"], 1), point["energy"]
    return bool(
        share > _HARMLESS_FAILURES or share * (energy["mean"] or 0) >= (half_width(energy) or 0)
    )
