"""Lines and tables for the terminal. Users' text is never read as markup."""

from collections.abc import Callable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from hil.common.formatting import (
    describe,
    setting,
)


def console(stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def say(text: str) -> None:
    """One line, which is not wrapped, so that paths can be copied."""
    console().print(text, soft_wrap=True)


def show_points(
    points: Sequence[dict[str, Any]],
    headings: list[str],
    cells: Callable[[dict[str, Any]], list[str]],
) -> None:
    swept = [key.replace(".", ".\n") for key in points[0]["parameters"]]
    rows = [[*map(setting, point["parameters"].values()), *cells(point)] for point in points]
    show_table([*swept, *headings], rows)


def show_table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """A table that is as wide as its cells need, since a cut number is a wrong number."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for heading in headings:
        table.add_column(heading, justify="right")
    for row in rows:
        table.add_row(*row)
    output = console()
    output.width = 1000
    output.print(table)


def show_notes(
    points: Sequence[dict[str, Any]],
    more: Callable[[dict[str, Any]], list[str]] = lambda point: [],
) -> None:
    where: dict[str, list[str]] = {}
    for point in points:
        for note in point["notes"] + more(point):
            where.setdefault(note, []).append(describe(point["parameters"]))
    for note, places in where.items():
        scope = places[0] if len(places) == 1 else f"{len(places)} points"
        say(f"Note: {note}{'' if len(places) == len(points) else f' ({scope})'}.")
