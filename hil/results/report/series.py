"""Values of a sweep, with intervals and theory, drawn against one of its keys."""

import json
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from dsp.statistics import pooled_half_width
from hil.common.formatting import setting
from hil.results import plotting
from hil.results.labels import axis_label, point_label
from hil.results.report.snapshot import spread

_MOST_SERIES = len(plotting.COLOURS)
MOST_ROWS = 24
_MARKER_POINTS, _MARKER_SHARE = 6.5, 0.035
"""The room that a marker takes: in points, and as a share of a panel's height."""
_LOGARITHMIC_SPAN = 30
_MOVED = " Markers that would hide each other stand side by side."
_QUESTIONED = " A ? marks an interval that is too narrow."


@dataclass(frozen=True)
class Mark:
    """A `value` from `frames` frames, `half` of its 95 % interval, and what `theory` expects.

    It is `replayed` if its channel is a trace, which each repeat then meets again. An interval
    that is `too_narrow` gets a ?, as in the tables.
    """

    parameters: Mapping[str, Any]
    value: float | None
    half: float | None
    theory: float | None
    frames: int = 1
    replayed: bool = False
    too_narrow: bool = False

    def scaled(self, factor: float) -> "Mark":
        numbers = self.value, self.half, self.theory
        value, half, theory = (None if x is None else x * factor for x in numbers)
        return replace(self, value=value, half=half, theory=theory)


def values_of(marks: Sequence[Mark], key: str) -> list[Any]:
    return list({json.dumps(m.parameters[key]): m.parameters[key] for m in marks}.values())


def swept_keys(marks: Sequence[Mark]) -> list[str]:
    return [key for key in marks[0].parameters if len(values_of(marks, key)) > 1]


def is_numeric(marks: Sequence[Mark], key: str) -> bool:
    """A repeat or a seed is a name, though it looks like a number."""
    numbers = all(type(mark.parameters[key]) in (int, float) for mark in marks)
    return numbers and key not in ("repeat", "seed", "variant")


def keys_in_order(marks: Sequence[Mark]) -> list[str]:
    """The swept keys: numbers first, and the repeats last."""
    return sorted(swept_keys(marks), key=lambda key: (not is_numeric(marks, key), key == "repeat"))


def rows_height(marks: Sequence[Mark]) -> float:
    """Of a figure with a row for each, in inches."""
    return min(1.1 + 0.24 * len(marks), 6.5)


def series(marks: Sequence[Mark], without: str) -> list[list[Mark]]:
    """The marks, grouped so that only the key `without` changes in a group."""
    groups: dict[str, list[Mark]] = {}
    for mark in marks:
        groups.setdefault(json.dumps(_others(mark, without)), []).append(mark)
    return list(groups.values())


def pool_repeats(marks: Sequence[Mark]) -> list[Mark]:
    """One mark for the repeats of each point, which are independent unless they replay a trace."""
    pooled = []
    for group in series(marks, "repeat"):
        seen = [mark for mark in group if mark.value is not None and mark.frames]
        counts = [mark.frames for mark in seen]
        halves = [mark.half for mark in seen if mark.half is not None]
        frames = sum(counts)
        value = float(np.average(_numbers(seen, "value"), weights=counts)) if seen else None
        half = None
        if seen and len(halves) == len(seen):
            half = pooled_half_width(counts, halves, alike=group[0].replayed)
        numbers = value, half, group[0].theory, frames
        too_narrow = any(mark.too_narrow for mark in seen)
        pooled.append(Mark(_others(group[0], "repeat"), *numbers, too_narrow=too_narrow))
    return pooled


def draw_against(
    axes: Axes, marks: Sequence[Mark], key: str, quantity: str, may_be_logarithmic: bool = False
) -> str:
    """A series for each setting of the other keys. Returns a sentence on what was left out."""
    groups = series(marks, key)
    varying = [name for name in swept_keys(marks) if name != key]
    shown = spread(groups, _MOST_SERIES)
    numeric = is_numeric(marks, key)
    settings = values_of(marks, key)
    places = settings if numeric else spread(settings, MOST_ROWS)
    is_logarithmic = may_be_logarithmic and spans_decades([mark.value for mark in marks])
    if is_logarithmic:
        plotting.logarithmic(axes, "y" if numeric else "x")
    aside = _sideways_shifts(shown, key, np.log if is_logarithmic else float) if numeric else {}
    for number, group in enumerate(shown):
        label = point_label({name: group[0].parameters[name] for name in varying}) or None
        if numeric:
            ordered = sorted(group, key=lambda m: m.parameters[key])
            _draw_line(axes, number, ordered, key, label, aside)
        else:
            kept = [mark for mark in group if mark.parameters[key] in places]
            shift = 0.7 * ((number + 0.5) / len(shown) - 0.5)
            rows = [places.index(mark.parameters[key]) + shift for mark in kept]
            _draw_rows(axes, number, kept, rows, label)
    if numeric:
        axes.set(xlabel=axis_label(key), ylabel=quantity)
        scale_axis(axes, settings)
        axes.set_xmargin(0.05 + max(map(abs, aside.values()), default=0) / 200)
    else:
        name_rows(axes, [setting(place) for place in places])
        axes.set(xlabel=quantity, ylabel=axis_label(key))
    remarks = _MOVED if any(aside.values()) else ""
    remarks += _QUESTIONED if any(mark.too_narrow for mark in marks) else ""
    remarks += _left_out(len(shown), len(groups), "series")
    return remarks + _left_out(len(places), len(settings), "values")


def spans_decades(values: Sequence[float | None]) -> bool:
    """Whether a logarithmic axis can show the values, and a linear one would hide the least."""
    known = [value for value in values if value is not None]
    return bool(known) and 0 < _LOGARITHMIC_SPAN * min(known) < max(known)


def draw_each(axes: Axes, marks: Sequence[Mark], quantity: str) -> None:
    """A row for each mark."""
    _draw_rows(axes, 0, marks, range(len(marks)), None)
    name_rows(axes, [point_label(mark.parameters) or "this run" for mark in marks])
    axes.set_xlabel(quantity)


def _left_out(shown: int, total: int, what: str) -> str:
    return f" {shown} of the {total:,} {what} are drawn, evenly spaced." if shown < total else ""


def name_rows(axes: Axes, names: Sequence[str]) -> None:
    axes.set_yticks(range(len(names)), [plotting.short(name, 44) for name in names])
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.grid(False, axis="y")


def scale_axis(axes: Axes, values: Sequence[float]) -> None:
    """A logarithmic x axis for values that are spaced more like ratios than like steps."""
    ordered = np.sort(np.array(values, float))
    if len(ordered) > 2 and ordered[0] > 0 and ordered[-1] >= 8 * ordered[0]:
        steps, ratios = np.diff(ordered), np.diff(np.log(ordered))
        if ratios.std() * steps.mean() < steps.std() * ratios.mean():
            plotting.logarithmic(axes, "x")
    if len(ordered) <= 8:
        axes.set_xticks(ordered, [re.sub("^-", "−", f"{value:.4g}") for value in ordered])
        axes.set_xticks([], minor=True)


def _others(mark: Mark, without: str) -> dict[str, Any]:
    return {key: value for key, value in mark.parameters.items() if key != without}


def _numbers(marks: Sequence[Mark], field: str) -> list[float]:
    values = (getattr(mark, field) for mark in marks)
    return [math.nan if value is None else value for value in values]


def _sideways_shifts(
    groups: Sequence[Sequence[Mark]], key: str, height: Callable[[float], float]
) -> dict[tuple[int, float], float]:
    """How many points to move a series' marker aside, at each x where it would meet another."""
    columns: dict[float, list[tuple[float, int]]] = {}
    for number, group in enumerate(groups):
        for mark in group:
            if mark.value is not None:
                columns.setdefault(mark.parameters[key], []).append((height(mark.value), number))
    heights = [height(y) for group in groups for m in group for y in (m.value, m.theory) if y]
    near = _MARKER_SHARE * (max(heights, default=0) - min(heights, default=0))
    aside = {}
    for x, column in columns.items():
        values, numbers = np.array(sorted(column)).T
        for cluster in np.split(numbers, np.flatnonzero(np.diff(values) > near) + 1):
            for place, number in enumerate(sorted(map(int, cluster))):
                aside[number, x] = _MARKER_POINTS * (place - (len(cluster) - 1) / 2)
    return aside


def _draw_line(
    axes: Axes,
    number: int,
    marks: list[Mark],
    key: str,
    label: str | None,
    aside: Mapping[tuple[int, float], float],
) -> None:
    x = [mark.parameters[key] for mark in marks]
    axes.plot(x, _numbers(marks, "theory"), color=plotting.colour(number), lw=1.2)
    by_step: dict[float, list[Mark]] = {}
    for place, mark in zip(x, marks, strict=True):
        by_step.setdefault(aside.get((number, place), 0), []).append(mark)
    for step, moved in by_step.items():
        x = [mark.parameters[key] for mark in moved]
        errors = [mark.half or 0.0 for mark in moved]
        values = _numbers(moved, "value")
        plotting.points_with_errors(axes, number, x, values, errors, label, aside=step)
        _question(axes, number, moved, zip(x, values, strict=True), step)


def _draw_rows(
    axes: Axes, number: int, marks: Sequence[Mark], rows: Sequence[float], label: str | None
) -> None:
    axes.plot(_numbers(marks, "theory"), rows, "|", color="#222222", ms=12, mew=1, zorder=1.8)
    errors = [mark.half or 0.0 for mark in marks]
    values = _numbers(marks, "value")
    plotting.points_with_errors(axes, number, values, rows, errors, label, sideways=True)
    _question(axes, number, marks, zip(values, rows, strict=True))


def _question(
    axes: Axes,
    number: int,
    marks: Sequence[Mark],
    places: Iterable[tuple[float, float]],
    aside: float = 0,
) -> None:
    """Put a ? beside each marker whose interval is too narrow."""
    for mark, place in zip(marks, places, strict=True):
        if mark.too_narrow and mark.value is not None:
            colour = plotting.colour(number)
            axes.annotate("?", place, (aside + 3, 3), textcoords="offset points", color=colour)
