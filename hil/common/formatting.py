"""Numbers, times and sweep points, written for people."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

MISSING = "–"
_MOST_DECIMALS = 8
_PREFIXES = {0: "", -1: "m", -2: "µ", -3: "n", -4: "p"}
_NUMBER = re.compile(r"((?:^|[ (=])[+-]?)\d[\d,]*(?:\.\d+)?(?:e[+-]?\d+)?(?: [mµnp]?[WJs]\b)?")
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def visible(text: str) -> str:
    """`text` with the characters that would command a terminal spelled out, as in \\x1b."""
    return _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], text)


def without_numbers(text: str) -> str:
    """What two messages share if one repeats the other. An address stays, and so does a sign."""
    return _NUMBER.sub(r"\1#", text)


def once_each(messages: Iterable[str]) -> list[str]:
    """The first of those that differ only in their numbers, and how many others there are."""
    alike: dict[str, list[str]] = {}
    for message in dict.fromkeys(messages):
        alike.setdefault(without_numbers(message), []).append(message)
    return [
        f"{first} (and {len(others):,} more like it)" if others else first
        for first, *others in alike.values()
    ]


def flattened(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """Each value of a JSON document, under its dotted key. A list of plain values stays whole."""
    if isinstance(value, list) and any(isinstance(item, dict) for item in value):
        value = dict(enumerate(value))
    if isinstance(value, dict):
        for name, item in value.items():
            yield from flattened(item, f"{key}.{name}" if key else str(name))
    else:
        yield key, value


def describe(parameters: Mapping[str, Any]) -> str:
    """The swept values of a point."""
    return ", ".join(f"{key}={setting(value)}" for key, value in parameters.items())


def label(parameters: Mapping[str, Any]) -> str:
    """As `describe`, but a variant goes by its bare name."""
    return ", ".join(
        setting(value) if key == "variant" else describe({key: value})
        for key, value in parameters.items()
    )


def setting(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def number(value: float | None, decimals: int = 1) -> str:
    return MISSING if value is None else f"{value:.{decimals}f}"


def span(values: Sequence[float]) -> str:
    """From the least of `values` to the greatest, or one number if they are written alike."""
    least, greatest = number(min(values)), number(max(values))
    return least if least == greatest else f"{least} to {greatest}"


def with_error(mean: float | None, error: float | None) -> str:
    """A mean and its error, to the error's second digit."""
    if mean is None or not error:
        return number(mean)
    decimals = min(max(1 - math.floor(math.log10(error)), 0), 3)
    return f"{mean:.{decimals}f} ± {error:.{decimals}f}"


def quantity(value: float | None, unit: str, error: float | None = None) -> str:
    """A value with the SI prefix that suits it."""
    if value is None:
        return MISSING
    scale, letter = prefix(max(abs(value), error or 0))
    shown = with_error(value * scale, error * scale) if error else f"{value * scale:.4g}"
    return f"{shown} {letter}{unit}"


def prefix(value: float) -> tuple[float, str]:
    """The factor and the SI prefix with which to write `value`."""
    step = min(max(math.floor(math.log10(abs(value)) / 3), -4), 0) if value else 0
    return 1000.0**-step, _PREFIXES[step]


def percent(value: float | None) -> str:
    return MISSING if value is None else f"{100 * value:.1f} %"


def efficiency(value: float | None) -> str:
    """As `percent`, for a share that may be tiny. One above 100 % is marked as not physical."""
    if value is None:
        return MISSING
    return f"{100 * value:.3g} %" if value <= 1 else f"{100 * value:,.0f} % (not physical)"


def half_width(average: Mapping[str, Any]) -> float | None:
    """Half of the 95 % interval of a mean from the summary."""
    return (average["ci95"][1] - average["ci95"][0]) / 2 if average["ci95"] else None


def with_interval(average: Mapping[str, Any], unit: str | None = None) -> str:
    """A mean from the summary, ± half of its 95 % interval. A ? marks one that is too narrow."""
    mean, half = average["mean"], half_width(average)
    shown = quantity(mean, unit, half) if unit else with_error(mean, half)
    return f"{shown} ?" if average.get("too_narrow") else shown


def efficiency_with_interval(average: Mapping[str, Any]) -> str:
    """As `with_interval`, in percent. It keeps its digits however small it is."""
    mean, half = average["mean"], half_width(average)
    shown = efficiency(mean)
    if half and mean <= 1:
        decimals = max(1 - math.floor(math.log10(100 * max(half, 1e-3 * mean))), 0)
        shown = f"{100 * mean:.{decimals}f} ± {100 * half:.{decimals}f} %"
        if decimals > _MOST_DECIMALS:
            shown = f"{100 * mean:.2e} ± {100 * half:.1e} %"
    return f"{shown} ?" if average.get("too_narrow") else shown


def air_power(on_air: Mapping[str, Any] | None) -> str:
    """A point's DC power per elapsed second, as `with_interval` writes a mean."""
    if not on_air:
        return MISSING
    power = {"mean": on_air["dc_power_w"], "ci95": on_air["dc_power_ci95_w"]}
    return with_interval(power | {"too_narrow": on_air["too_narrow"]}, "W")


def radiated_ratio(radiated: Mapping[str, Any]) -> str:
    """That of a comparison. A ! marks a contest that is not equal."""
    ratio = MISSING if radiated["ratio"] is None else f"{radiated['ratio']:.2f}×"
    return f"{ratio} !" if radiated["unequal"] else ratio


def difference(average: Mapping[str, Any], unit: str | None = None) -> str:
    """As `with_interval`, with the sign always shown."""
    shown = with_interval(average, unit)
    return f"+{shown}" if (average["mean"] or 0) > 0 else shown


def duration(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"


def timestamp() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
