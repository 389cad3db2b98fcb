"""What a reader must be told beside a point's numbers, and how to say it."""

from collections.abc import Iterable, Mapping
from typing import Any

from hil.common.formatting import quantity, with_interval
from hil.results import budget

OVERRUN_SHARE = 0.05
OVERRUN_LEAST_S = 0.005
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


FAILED_FRAMES = "Failed frames, which enter the means as zero energy"

_TOO_SLOW = (
    "The channel or the bench changes too slowly for so few frames, so the intervals marked ? "
    "are too narrow. It takes more frames, or a longer trace"
)
_TOO_FEW = (
    "Too few frames ran, had power or harvested any, so the intervals marked ? are too narrow. "
    "It takes more frames"
)


def describe_marks(averages: Iterable[Mapping[str, Any]]) -> list[str]:
    """Why some of these means of a summary are marked with a ?."""
    causes = [average["too_narrow_because"] for average in averages if average["too_narrow"]]
    is_slow = [cause in ("slow_change", "one_channel") for cause in causes]
    return list(dict.fromkeys(_TOO_SLOW if slow else _TOO_FEW for slow in is_slow))


def describe_missing(frames: int) -> str:
    return f"{frames:,} bad meter readings count as the mean of like frames that were read"


PROTOCOL_TIME = (
    "They are in protocol time: only the frame's slots count, as in the paper, and not the header "
    "or the time to steer."
)
_PAIRINGS = {
    "frame": "frames of the same number met the same channel",
    "batch": "batches of frames met the same channels",
    "block": "the points took turns, so blocks of frames ran at about the same time",
    "unpaired": "the points share nothing, so the interval holds the chance of both",
}


def explain_pairings(comparisons: Iterable[Mapping[str, Any]]) -> list[str]:
    """What pairing is, and what each kind that the `comparisons` have means."""
    kinds = dict.fromkeys(entry["pairing"] for entry in comparisons)
    return [
        "Pairing is what two points share. It cancels in their difference, which is then surer.",
        *(f'"{kind}" means that {_PAIRINGS[kind]}.' for kind in kinds),
    ]


FIRST_RELEASE = (
    "the first release, which sent 6 dB less (at up to 20 MS/s) and put the tone a quarter of the "
    "sample rate above the carrier"
)


def describe_first_release(old_frames: int, frames: int) -> str:
    """For some `frames` on radios, of which the first release sent `old_frames`."""
    if old_frames == frames:
        return f"These frames are from {FIRST_RELEASE}. They do not compare with later ones"
    return (
        f"{old_frames:,} of {frames:,} frames are from {FIRST_RELEASE}. The others are from a "
        "later release, so the results mix two different signals"
    )


def cautions(point: Mapping[str, Any]) -> list[str]:
    """Sentences for a point of the summary."""
    found = []
    if point["first_release_frames"]:
        found.append(describe_first_release(point["first_release_frames"], point["frames"]))
    found += _interval_troubles(point) + _frame_troubles(point) + _window_troubles(point)
    found += budget.cautions(point)
    if not point["prediction_applies"]:
        found.append("No theory is shown, since the plan's is not that of the policy that ran")
    return found


def _interval_troubles(point: Mapping[str, Any]) -> list[str]:
    found = []
    trace = point["trace"]
    if trace and trace["frames"] is None:
        found.append(
            "The run's copy of its trace cannot be read. If the trace wrapped, the intervals are "
            "too narrow"
        )
    elif trace and trace["passes"] > 1 and trace["frames"] > 1:
        found.append(
            f"The trace of {trace['frames']:,} frames wrapped, and was played "
            f"{trace['passes']:,.1f} times. Replays add no knowledge of the channel, so the "
            "intervals are those of one pass"
        )
    averages = (point[name] for name in ("energy", "dc_power_w", "sent_power_w", "on_air"))
    return found + describe_marks(filter(None, averages))


def _frame_troubles(point: Mapping[str, Any]) -> list[str]:
    found = []
    air = point["on_air"]
    if good := point["good_frames"]:
        causes = ", ".join(f"{count:,} {cause}" for cause, count in point["failures"].items())
        found.append(f"{FAILED_FRAMES}: {causes}")
        if good["frames"]:
            found[-1] += (
                f". The {good['frames']:,} good frames alone have the energy "
                f"{with_interval(good['energy'])} and the DC power "
                f"{with_interval(good['dc_power_w'], 'W')}"
            )
    if point["missing_readings"]:
        found.append(describe_missing(point["missing_readings"]))
    if air and air["dc_j"] is not None and air["read_frames"] < air["frames"]:
        found.append(
            f"The DC joules on air are of the {air['read_frames']:,} frames "
            f"that were read, and the time and the joules sent are of {air['frames']:,}"
        )
    if max(point["efficiency"]["mean"] or 0, (air or {}).get("efficiency") or 0) > 1:
        found.append(
            "More joules were harvested than sent, so the efficiency is not physical. Check "
            "the stated path or the calibration, and the stated power and amplifier"
        )
    if air and air["frames"] < point["frames"]:
        found.append(
            f"The account on air covers {air['frames']:,} of {point['frames']:,} frames. The "
            "others were stored without it"
        )
    if point["clipped_frames"]:
        found.append(f"The receiver clipped in {point['clipped_frames']:,} frames")
    return found


def _window_troubles(point: Mapping[str, Any]) -> list[str]:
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
