"""The look of every figure. Figures are drawn without pyplot, so no global state is touched."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import offset_copy

from hil.common.files import replacing

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#8c6d31")
"""Okabe and Ito's, which colour-blind readers can tell apart, with brown for their yellow."""
MARKERS = "os^Dv<>P"

_DPI = 150
_STYLE: Any = {
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10.5,
    "axes.axisbelow": True,
    "figure.constrained_layout.use": True,
    "font.size": 9.5,
    "grid.color": "#e4e4e4",
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "pdf.fonttype": 42,  # journals refuse the default, Type 3 fonts
    "text.parse_math": False,  # a dollar sign in a user's text is a dollar sign
}


@contextmanager
def style() -> Iterator[None]:
    """Draw and save figures inside this."""
    with mpl.rc_context(_STYLE):
        yield


def new_figure(panels: int = 1, height: float = 4.0) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(6.6 if panels == 1 else 4.9 * panels, height))
    return figure, [figure.add_subplot(1, panels, number + 1) for number in range(panels)]


def colour(series: int) -> str:
    return COLOURS[series % len(COLOURS)]


def marker(series: int) -> str:
    return MARKERS[(series + series // len(COLOURS)) % len(MARKERS)]


def points_with_errors(
    axes: Axes,
    series: int,
    x: Sequence[Any],
    y: Sequence[float],
    errors: Sequence[float],
    label: str | None = None,
    *,
    sideways: bool = False,
    aside: float = 0,
) -> None:
    """Hollow markers, through which others show. They are drawn `aside` by so many points."""
    look: dict[str, Any] = {"xerr" if sideways else "yerr": errors, "color": colour(series)}
    drawn = axes.errorbar(
        x, y, fmt=marker(series), mfc="none", ms=5, capsize=2, label=label, **look
    )
    figure = axes.get_figure(root=True)
    if aside and figure:
        moved = offset_copy(axes.transData, figure, x=aside, units="points")
        for artist in drawn.get_children():
            artist.set_transform(moved)


def logarithmic(axes: Axes, which: Literal["x", "y"]) -> None:
    """A logarithmic axis with plain numbers, since the style reads no mathematics in text."""
    if which == "x":
        axes.set_xscale("log")
    else:
        axes.set_yscale("log")
    axis = axes.xaxis if which == "x" else axes.yaxis

    def minor(value: float, _: float) -> str:
        low, high = axis.get_view_interval()
        return f"{value:g}" if high < 30 * low and f"{value:e}"[0] in "235" else ""

    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(minor)


def short(text: str, length: int) -> str:
    """A user's text as a label: one line, with its middle left out if it is long."""
    line = "".join(letter if letter.isprintable() else " " for letter in text)
    return line if len(line) <= length else f"{line[: length // 2]}…{line[1 - length // 2 :]}"


def png(figure: Figure) -> bytes:
    drawn = io.BytesIO()
    figure.savefig(drawn, format="png", dpi=_DPI)
    return drawn.getvalue()


def save(figure: Figure, stem: Path) -> list[Path]:
    """Write `figure` as PNG and PDF."""
    paths = [stem.with_name(f"{stem.name}.{ending}") for ending in ("png", "pdf")]
    for path in paths:
        with replacing(path) as draft:
            figure.savefig(draft, dpi=_DPI)
    return paths
