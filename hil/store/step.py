"""The unit in which a run advances, and is stored."""

from dataclasses import dataclass, field
from typing import Any

from dsp.statistics import Totals
from hil.loop.records import Capture, FrameRecord


@dataclass(frozen=True)
class Position:
    """A point after so many `frames`. `state` is all that its next frame depends on."""

    frames: int = 0
    state: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Step:
    """One frame, or one batch of the `symbol` backend, and the `position` after it."""

    point: int
    result: FrameRecord | Totals
    position: Position
    capture: Capture | None = None
