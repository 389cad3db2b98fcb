"""Why a difference got no verdict, or a wider interval than usual, in words."""

from collections.abc import Iterator, Mapping
from typing import Any

from dsp.decisions import MARGIN_IN_DOUBT

_NEEDS_MARGIN = (
    f"so the interval may be too narrow, and a verdict needs {MARGIN_IN_DOUBT} times its ±"
)
_DOUBTS = {
    "slow_change": (
        f"the channel or the bench changes too slowly for so few frames, {_NEEDS_MARGIN}",
        "more frames or a longer trace, and on radios campaign.order: shuffled",
    ),
    "few_frames": (f"too few frames harvested power, {_NEEDS_MARGIN}", "more frames"),
    "one_channel": (
        "the channel hardly changed in these frames, so the interval is too narrow for a verdict",
        "many more frames, or a shorter channel.memory",
    ),
    "few_with_power": (
        "too few frames were sent with power, so the interval is too narrow for a verdict",
        "more frames",
    ),
}
"""By `too_narrow_because`: what is wrong, and what it takes to mend that."""
_LOOKS = {
    "early": (
        "These points are not at the end that was planned, so the intervals of their differences "
        "are widened to hold however often you look"
    ),
    "extended": (
        "These points were extended, so the intervals of their differences are widened to allow "
        "for the earlier chances of a verdict"
    ),
}


def excludes_zero(average: Mapping[str, Any]) -> bool:
    """Whether the whole interval of a difference lies on one side of zero."""
    interval = average["ci95"]
    return interval is not None and (interval[0] > 0 or interval[1] < 0)


def why_undecided(result: Mapping[str, Any], trace_frames: int | None) -> str:
    """What follows the numbers in the sentence of an entry without a verdict.

    `trace_frames` are those of the trace that its points replay, if they do.
    """
    amount = result[result["judged_by"]]
    if amount["too_narrow"]:
        problem, _ = _DOUBTS[amount["too_narrow_because"]]
        return f". That is because {problem}" if excludes_zero(amount) else ""
    frames, basis = result["frames_to_decide"], result["frames_to_decide_from"]
    if not frames:
        return ""
    if trace_frames and frames > trace_frames:
        return f". The {basis} difference needs a trace of about {frames:,} frames"
    needs = f". The {basis} difference needs about {frames:,} frames of each"
    if result["look"] == "early":
        return f"{needs}, at a run's planned end"
    further = result["frames_to_decide_if_extended"]
    if frames <= amount["frames"] and result["look"] == "planned":
        return f", although so many frames would mostly show the {basis} difference"
    if further and amount["frames"] < further <= (trace_frames or further):
        return f"{needs} in a new run, or {further:,} if this one is extended"
    return f"{needs} in a new run"


def cautions(result: Mapping[str, Any], own: str, theirs: str) -> Iterator[str]:
    """About the interval of an entry, whose sides have these names."""
    amount = result[result["judged_by"]]
    if amount["too_narrow"]:
        problem, cure = _DOUBTS[amount["too_narrow_because"]]
        yield f"For the difference between {own} and {theirs}, {problem}. It takes {cure}"
    if amount["ci95"] and result["verdict"] != "equal" and result["look"] in _LOOKS:
        yield _LOOKS[result["look"]]
