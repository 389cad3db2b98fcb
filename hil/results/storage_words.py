"""A point's capacitors in words, the same in the terminal, the report and the live page.

All of it is made from a point's entry in the summary.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from hil.common.formatting import MISSING, quantity, with_error
from hil.loop.real_capacitor import is_charged

_HIGH_V = 5.5
"""Most harvesters and small devices take no more."""
_ENDINGS = {
    None: "not yet",
    "out_of_frames": "not reached",
    "precise": "not reached",
    "overload": "overload",
    "found_full": "found full",
}
DIFFERENCES = "Each of these times is of one event in a point, so it gets no verdict."

Entry = Mapping[str, Any]
Columns = dict[str, Callable[[Entry], str]]


def columns(points: Sequence[Entry]) -> Columns:
    """Those that any of the `points` has a value for, by their headings."""
    found: Columns = {}
    modelled = [point["storage"] for point in points if point["storage"]]
    if targets := {point["until"]["voltage_v"] for point in points if point["until"]}:
        target = f"{targets.pop():g} V" if len(targets) == 1 else "until_v"
        found[f"time to {target} ({_sources(points, 'until')})"] = _of("until", _time_to_target)
    if any(storage["wake_v"] for storage in modelled):
        found["time to wake"] = _of("storage", _time_to_wake)
    if any(storage["uptime"] is not None for storage in modelled):
        found["wakes"] = _of("storage", lambda storage: f"{storage['wakes']:,}")
        found["uptime"] = _of("storage", _uptime)
        found["longest sleep"] = _of("storage", longest_sleep)
    if modelled:
        found["final voltage (modelled)"] = _of(
            "storage", lambda storage: volts(storage["final_v"])
        )
    if source := _sources(points, "capacitor"):
        found[f"start voltage ({source})"] = _of("capacitor", lambda real: volts(real["start_v"]))
        found[f"final voltage ({source})"] = _of("capacitor", lambda real: volts(real["final_v"]))
    return found


def cards(point: Entry) -> list[tuple[str, str, str]]:
    """A point's headline figures: what each is, its value, and where it comes from."""
    found, until, storage = [], point["until"], point["storage"]
    if until:
        found.append((f"Time to {until['voltage_v']:g} V", _time_to_target(until), until["source"]))
    if storage and storage["wake_v"]:
        found.append(("Time to wake", _time_to_wake(storage), storage["source"]))
    if storage and storage["uptime"] is not None:
        found.append(("Uptime", _uptime(storage), storage["source"]))
    return found


def explanation(points: Sequence[Entry]) -> list[str]:
    """The sentences that go with the `columns`."""
    modelled = [point["storage"] for point in points if point["storage"]]
    if not modelled:
        return []
    sources = {name for p in points for name in (p["dc_power_w"]["source"] or "").split("+")}
    kinds = {"model": "modelled", "meter": "metered", "emulated": "emulated"}
    fed = " or ".join(word for name, word in kinds.items() if name in sources)
    clocks = " or ".join(sorted({storage["clock"] for storage in modelled}))
    lines = [f"The capacitor is modelled, from {fed or 'no'} DC power, in {clocks} time."]
    if any(storage["uptime"] is not None for storage in modelled):
        lines.append("Uptime and sleeps count from the first wake.")
    if any(storage["longest_sleep_goes_on"] for storage in modelled):
        lines.append("≥ marks a sleep that had not ended.")
    if any(storage["uptime"] is not None and not storage["uptime_ci95"] for storage in modelled):
        lines.append("An uptime without ± rests on too few wakes or frames for an interval.")
    if any(storage["too_narrow"] for storage in modelled):
        lines.append("? marks an uptime that needs more frames for a sound interval.")
    return lines


def cautions(point: Entry) -> Iterator[str]:
    storage, real, until = point["storage"], point["capacitor"], point["until"]
    until_v = until["voltage_v"] if until else None
    if until and (words := _describe_ending(until, (real or storage)["final_v"])):
        yield words
    if real and real["start_v"] is not None and is_charged(real["start_v"], until_v):
        counted = ", and the time counts from there" if until and until["time_s"] else ""
        cause = "The survey took the capacitor to"
        if is_charged(real["found_v"], until_v):
            cause = "The capacitor began charged to"
        yield f"{cause} {volts(real['start_v'])}{counted}"
    if storage and storage["unread_frames"]:
        yield (
            f"{storage['unread_frames']:,} beams had no reading. The modelled capacitor got the "
            "mean power of the earlier ones for each"
        )
    if storage and storage["peak_v"] > max(
        _HIGH_V, 1.5 * max(storage["wake_v"] or 0, until_v or 0)
    ):
        yield (
            f"The modelled capacitor rose to {volts(storage['peak_v'])}. The model has no upper "
            "limit, but a real harvester stops charging, and that energy would be lost"
        )


def seconds(value: float | None) -> str:
    if value is not None and value >= 10_000:
        return f"{value:,.0f} s"
    return quantity(value, "s")


def volts(value: float | None) -> str:
    return MISSING if value is None else f"{value:.4g} V"


def share(
    mean: float | None, interval: Sequence[float] | None = None, too_narrow: bool = False
) -> str:
    """In percent, ± the longer half of its interval."""
    if mean is None:
        return MISSING
    half = 100 * max(interval[1] - mean, mean - interval[0]) if interval else None
    shown = with_error(100 * mean, half) if half else f"{100 * mean:.3g}"
    return f"{shown} % ?" if too_narrow else f"{shown} %"


def _describe_ending(until: Entry, final_v: float | None) -> str | None:
    target = f"campaign.until_v ({until['voltage_v']:g} V)"
    return {
        "out_of_frames": f"The point ran out of frames at {volts(final_v)}, before {target}. "
        "To go on, resume it with more frames",
        "precise": f"campaign.precision ended the point at {volts(final_v)}, before {target}",
        "overload": f"The meter overloaded, which ended the point. The time to {target} is not "
        "known. Raise bench.meter.range_v",
        "found_full": f"The capacitor was found at or above {target} before a frame, which ended "
        "the point with no time. Use a larger capacitor, or campaign.discharge if it was charged "
        "before the survey",
    }.get(until["ending"])


def _of(section: str, cell: Callable[[Entry], str]) -> Callable[[Entry], str]:
    return lambda point: cell(point[section]) if point[section] else MISSING


def _sources(points: Sequence[Entry], section: str) -> str:
    return "/".join(dict.fromkeys(p[section]["source"] for p in points if p[section]))


def _time_to_target(until: Entry) -> str:
    return _ENDINGS.get(until["ending"]) or seconds(until["time_s"])


def _time_to_wake(storage: Entry) -> str:
    if storage["wake_s"] is None and storage["wake_v"]:
        return f"not in {seconds(storage['elapsed_s'])}"
    return seconds(storage["wake_s"])


def _uptime(storage: Entry) -> str:
    return share(storage["uptime"], storage["uptime_ci95"], storage["too_narrow"])


def longest_sleep(storage: Entry) -> str:
    shown = seconds(storage["longest_sleep_s"])
    return f"≥ {shown}" if storage["longest_sleep_goes_on"] else shown


def difference_columns(entries: Sequence[Entry]) -> Columns:
    """For entries of `comparisons`. A time is one event of each point, and has no interval."""
    found: Columns = {}
    compared = [entry["storage"] for entry in entries if entry["storage"]]
    if any(storage["uptime"]["mean"] is not None for storage in compared):
        found["uptime (modelled)"] = _of("storage", _uptime_difference)
        found["verdict on uptime"] = _of("storage", lambda storage: storage["verdict"])
        found["longest sleep"] = _of("storage", _sleep_difference)
    if any(storage["wake_s"] is not None for storage in compared):
        found["time to wake"] = _of("storage", lambda storage: _later(storage["wake_s"]))
    if any(storage["until_s"] is not None for storage in compared):
        found["time to until_v"] = _of("storage", lambda storage: _later(storage["until_s"]))
    return found


def _later(by_s: float | None) -> str:
    if by_s is None:
        return MISSING
    return f"-{seconds(-by_s)}" if by_s < 0 else f"+{seconds(by_s)}"


def _sleep_difference(storage: Entry) -> str:
    shown = _later(storage["longest_sleep_s"])
    return f"{shown} so far" if storage["longest_sleep_goes_on"] else shown


def _uptime_difference(storage: Entry) -> str:
    uptime = storage["uptime"]
    shown = share(uptime["mean"], uptime["ci95"], uptime["too_narrow"]).replace("%", "points")
    return f"+{shown}" if (uptime["mean"] or 0) > 0 else shown
