"""A figure with its place on the page, and what figures share."""

from collections.abc import Sequence
from dataclasses import dataclass

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hil.results import plotting

ENERGY = "energy per frame"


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
        labels = [plotting.short(label, 90) for label in entries]
        room = figure.get_figwidth() * 14 // (max(map(len, labels)) + 7)
        columns = int(min(max(room, 1), 4))
        figure.set_figheight(figure.get_figheight() + 0.2 * -(-len(labels) // columns))
        figure.legend(list(entries.values()), labels, loc="outside lower center", ncols=columns)


def say_instead(axes: Axes, words: str) -> None:
    """For a panel that has nothing to show."""
    axes.text(0.5, 0.5, words, ha="center", va="center", color="#555555", transform=axes.transAxes)
    axes.set_axis_off()
