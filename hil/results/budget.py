"""How far a point's radiated energy is from its budget."""

from collections.abc import Mapping
from typing import Any

from dsp.allocation.budget_controller import TOLERANCE, Horizon

_MISS_BY_CHANCE = 0.03
"""A budget that is not tracked holds only on average. A miss under this share goes unsaid."""


def over_budget(plan: Mapping[str, Any], radiated: float | None) -> float | None:
    """The share by which the mean `radiated` exceeds the budget that a stored `plan` tracks.

    None if it tracks none, or knows that it cannot spend it.
    """
    power = plan.get("power") or {}
    if radiated is None or not (power.get("tracking") and power.get("price")):
        return None
    share: float = radiated / plan["budget"] - 1
    return share


def due_frame(config: Mapping[str, Any], planned_frames: int, frames: int) -> int:
    """The frame at which a point with a stored `config` must next have met a tracked budget."""
    horizon = Horizon(planned_frames, config["power"].get("horizon_frames"))
    return min(frames + horizon.frames_left(frames), planned_frames)


def is_off(share: float | None) -> bool:
    """Whether a point that is this `share` over its tracked budget has not met it."""
    return share is not None and abs(share) > TOLERANCE


def cautions(point: Mapping[str, Any]) -> list[str]:
    """For a point of the summary."""
    if not point["budget"] or point["radiated"] is None:
        return []
    share = point["radiated"] / point["budget"] - 1
    is_tracked_and_off = is_off(point["over_budget"])
    if not is_tracked_and_off and abs(share) <= _MISS_BY_CHANCE:
        return []
    miss = (
        f"The scheme sent {100 * abs(share):.1f} % {'more' if share > 0 else 'less'} than its "
        "budget, which its energy and DC power reflect"
    )
    if is_tracked_and_off and point["frames"] < point["planned_frames"]:
        last = f"frame {point['budget_due_frame']:,}"
        if point["until"] and point["until"]["ending"] in ("reached", "overload", "found_full"):
            miss += f". It had until {last} to make that up, but campaign.until_v ended the point"
        else:
            miss += f". It has until {last} to make that up"
    return [miss]
