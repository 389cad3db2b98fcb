"""Lines and tables for the terminal. Users' text is never read as markup."""

import re
import sys
from collections.abc import Callable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from hil.cli.terminal import unguarded
from hil.common.formatting import describe, setting, visible

_WITH_INTERVAL = re.compile(r"(\S+) ± (\S+)( [^\s?]+)?( \?)?")
"""A mean, its ±, perhaps a unit, and perhaps the mark of an interval that is too narrow."""


class _Console(Console):
    """Rich needs an unguarded stream for its own control characters, so users' are spelled out."""

    def render_str(self, text: str, **options: Any) -> Text:
        return super().render_str(visible(text), **options)


def console(stderr: bool = False) -> Console:
    stream = unguarded(sys.stderr if stderr else sys.stdout)
    return _Console(file=stream, markup=False, highlight=False, emoji=False)


def say(text: str) -> None:
    """One line, which is not wrapped, so that paths can be copied."""
    console().print(text, soft_wrap=True)


def show_points(
    points: Sequence[dict[str, Any]],
    headings: list[str],
    cells: Callable[[dict[str, Any]], list[str]],
    may_fold: bool = False,
) -> None:
    swept = [key.replace(".", ".\n") for key in points[0]["parameters"]]
    rows = [[*map(setting, point["parameters"].values()), *cells(point)] for point in points]
    show_table([*swept, *headings], rows, may_fold)


def show_table(
    headings: Sequence[str], rows: Sequence[Sequence[str]], may_fold: bool = False
) -> None:
    """A table that is as wide as its cells need, since a cut number is a wrong number.

    If it `may_fold` and the terminal is narrower, each ± goes under its mean. If that is not
    enough, the columns move closer together.
    """
    output = console()
    room, output.width = output.width, 1000
    table = _table(headings, rows)
    if may_fold and output.measure(table).maximum > room:
        table = _table(headings, [[_folded(cell) for cell in row] for row in rows])
    if may_fold and output.measure(table).maximum > room:
        table.padding, table.show_edge = (0, 0), False
        output.print("", table, "")
    else:
        output.print(table)


def _folded(cell: str) -> str:
    found = _WITH_INTERVAL.fullmatch(cell)
    return found.expand(r"\1\3\n± \2\3\4") if found else cell


def _table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for heading in headings:
        table.add_column(heading, justify="right")
    for row in rows:
        table.add_row(*row)
    return table


def show_rows(rows: Sequence[tuple[str, str]]) -> None:
    """A table of names and their values."""
    width = max(len(name) for name, _ in rows)
    say("\n".join(["", *(f"  {name:{width}}  {value}" for name, value in rows), ""]))


def show_notes(points: Sequence[dict[str, Any]]) -> None:
    for note in scoped_notes(points, lambda point: point["notes"]):
        say(f"Note: {note}.")


def scoped_notes(
    points: Sequence[dict[str, Any]], notes_of: Callable[[dict[str, Any]], list[str]]
) -> list[str]:
    """Each note once, with the points that it is true of unless those are all."""
    where: dict[str, list[str]] = {}
    for point in points:
        for note in notes_of(point):
            where.setdefault(note, []).append(describe(point["parameters"]))
    notes = []
    for note, places in where.items():
        scope = places[0] if len(places) == 1 else f"{len(places)} points"
        notes.append(note if len(places) == len(points) else f"{note} ({scope})")
    return notes
