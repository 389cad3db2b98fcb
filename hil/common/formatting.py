"""Numbers, times and sweep points, written for people."""

import math
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

MISSING = "–"
_PREFIXES = {0: "", -1: "m", -2: "µ", -3: "n", -4: "p"}


def describe(parameters: Mapping[str, Any]) -> str:
    """The swept values of a point."""
    return ", ".join(f"{key}={setting(value)}" for key, value in parameters.items())


def setting(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def number(value: float | None, decimals: int = 1) -> str:
    return MISSING if value is None else f"{value:.{decimals}f}"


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


def percent(share: float | None) -> str:
    return MISSING if share is None else f"{100 * share:.1f} %"


def half_width(estimate: Mapping[str, Any]) -> float | None:
    """Half of the 95 % interval of a mean from the summary."""
    return (estimate["ci95"][1] - estimate["ci95"][0]) / 2 if estimate["ci95"] else None


def with_interval(estimate: Mapping[str, Any], unit: str | None = None) -> str:
    """A mean from the summary, ± half of its 95 % interval."""
    mean, half = estimate["mean"], half_width(estimate)
    return quantity(mean, unit, half) if unit else with_error(mean, half)


def difference(estimate: Mapping[str, Any], unit: str | None = None) -> str:
    """As `with_interval`, with the sign always shown."""
    return "+" * ((estimate["mean"] or 0) > 0) + with_interval(estimate, unit)


def duration(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"


def timestamp() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
