"""A figure with its place on the page, and what figures share."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hil.results import plotting

ENERGY = "Energy per frame"
PHONE_INCHES = 3.9


@dataclass(frozen=True)
class Chart:
    """A `figure` for a `section` of the page. `name` is the stem of its files."""

    section: str
    name: str
    figure: Figure
    caption: str


def add_legend(figure: Figure, panels: Sequence[Axes]) -> None:
    """One legend under all the panels, where it hides nothing."""
    entries: dict[str, Artist] = {}
    for axes in panels:
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    if entries:
        labels = [
            plotting.short(label, int(min(13 * figure.get_figwidth(), 90))) for label in entries
        ]
        room = figure.get_figwidth() * 14 // (max(map(len, labels)) + 7)
        columns = int(min(max(room, 1), 4))
        figure.set_figheight(figure.get_figheight() + 0.2 * -(-len(labels) // columns))
        figure.legend(list(entries.values()), labels, loc="outside lower center", ncols=columns)


def stack(figure: Figure) -> None:
    """Lay a figure out again for a phone: narrow, with its panels one under the other."""
    panels = [axes for axes in figure.axes if axes.get_subplotspec()]  # a colour bar has none
    columns = 2 if len(panels) > 2 else 1
    grid = figure.add_gridspec(-(-len(panels) // columns), columns)
    height = figure.get_figheight()
    for number, axes in enumerate(panels):
        axes.set_subplotspec(grid[number])
        axes.tick_params(labelleft=True)
        axes.set_xlabel(textwrap.fill(axes.get_xlabel(), 30))
        if axes.yaxis_inverted():  # its rows have names, which may be long
            names = [textwrap.fill(name.get_text(), 22) for name in axes.get_yticklabels()]
            axes.set_yticks(axes.get_yticks(), names, fontsize=8)
            axes.set_ylabel("")
        else:
            height = min(height, 2.1 if columns > 1 else 3.1)
    figure.set_size_inches(PHONE_INCHES, height * grid.nrows)
    figure.legends.clear()
    add_legend(figure, panels)
    if len(panels) < len(figure.axes):  # a colour bar takes one more pass to find its place
        figure.draw_without_rendering()


def say_instead(axes: Axes, words: str) -> None:
    """For a panel that has nothing to show."""
    axes.text(0.5, 0.5, words, ha="center", va="center", color="#555555", transform=axes.transAxes)
    axes.set_axis_off()
