"""When a point's windows ran over, or its readings had not settled, and how to say so."""

from collections.abc import Mapping
from typing import Any

from hil.common.formatting import quantity

OVERRUN_SHARE, OVERRUN_LEAST_S = 0.05, 0.005
"""A window has overrun when it ends later than both of these. Less is any computer's jitter."""
MOST_DRIFT = 0.05
_LEAST_POWER_W = 1e-10
"""Under this mean power a harvester gives nothing, and the drift is that of noise."""

HAS_OVERRUN = f"overrun_s > max({OVERRUN_LEAST_S}, {OVERRUN_SHARE} * (wpt_s - overrun_s))"
"""`has_overrun` in SQL. It is null for a frame that was stored without `overrun_s`."""


def has_overrun(overrun_s: float, wpt_s: float) -> bool:
    return overrun_s > max(OVERRUN_LEAST_S, OVERRUN_SHARE * (wpt_s - overrun_s))


def drift(mean_drift_w: float | None, mean_power_w: float | None) -> float | None:
    """How far the readings move within a window, as a share of the power."""
    if mean_drift_w is None or mean_power_w is None or mean_power_w < _LEAST_POWER_W:
        return None
    return mean_drift_w / mean_power_w


def describe_drift(by: str = "") -> str:
    return (
        f"The meter's readings were still moving{by} within a window, so the DC power "
        "and joules are not the settled ones. Raise bench.meter.settle_s, as wpt-hil doctor advises"
    )


def window_troubles(point: Mapping[str, Any]) -> list[str]:
    """Sentences for a point of the summary."""
    found = []
    if point["overrun_frames"]:
        found.append(
            f"The beam overran its window in {point['overrun_frames']:,} of {point['frames']:,} "
            f"frames, by up to {quantity(point['longest_overrun_s'], 's')}. The joules include "
            "that time"
        )
    if (point["meter_drift"] or 0) > MOST_DRIFT:
        found.append(describe_drift(f" by {point['meter_drift']:.0%}"))
    return found
