"""A capacitor and its load for the terminal: in a plan, a summary and a comparison."""

import textwrap
from collections.abc import Callable, Sequence
from typing import Any

from hil.cli.display import say, show_points, show_rows, show_table
from hil.common.formatting import MISSING, label
from hil.results import storage_words as words

Entry = dict[str, Any]


def show_storage(points: Sequence[Entry]) -> None:
    if not (columns := words.columns(points)):
        return
    if points[0]["parameters"]:
        _show(points, columns)
    else:
        show_rows([(heading, cell(points[0])) for heading, cell in columns.items()])
    for line in textwrap.wrap(" ".join(words.explanation(points)), 80):
        say(line)


def _show(points: Sequence[Entry], columns: words.Columns) -> None:
    headings = [textwrap.fill(heading, 11, break_long_words=False) for heading in columns]
    show_points(points, headings, lambda point: [cell(point) for cell in columns.values()])


def show_storage_differences(entries: Sequence[Entry], of_runs: bool = False) -> None:
    if not (columns := words.difference_columns(entries)):
        return
    names: words.Columns = {"B minus A": lambda entry: label(entry["parameters"]) or "the run"}
    if not of_runs:
        names = {
            "point": lambda entry: label(entry["parameters"]),
            "minus": lambda entry: label(entry["baseline_scheme"]),
        }
    columns = names | columns
    headings = [textwrap.fill(heading, 10) for heading in columns]
    show_table(headings, [[cell(entry) for cell in columns.values()] for entry in entries])
    say(words.DIFFERENCES)


def show_storage_plan(points: Sequence[Entry]) -> None:
    if not (planned := [point["storage"] for point in points if point["storage"]]):
        return
    say("The modelled capacitor, if the mean DC power were steady:")
    cells: dict[str, tuple[str, Callable[[float | None], str]]] = {
        "until_s": ("time to until_v", words.seconds),
        "wake_s": ("time to wake", words.seconds),
        "uptime": ("uptime", words.share),
        "longest_sleep_s": ("each sleep", words.seconds),
        "final_v": ("final", words.volts),
    }
    shown = [key for key in cells if any(storage[key] is not None for storage in planned)]
    show_points(
        points,
        [cells[key][0] for key in shown],
        lambda p: [cells[key][1](p["storage"][key]) if p["storage"] else MISSING for key in shown],
    )
    tried = [point for point in points if "trial" in (point["storage"] or {})]
    if tried:
        say("With fading and idle frames, in one trial on the paper's model:")
        show_points(tried, ["frames", "time to wake", "uptime", "longest sleep"], _trial_cells)
    elif "uptime" in shown:
        say("Fading and idle frames make some sleeps far longer. A run on symbol shows that.")


def _trial_cells(point: Entry) -> list[str]:
    trial = point["storage"]["trial"]
    wake = "not yet" if trial["wake_s"] is None else words.seconds(trial["wake_s"])
    return [f"{trial['frames']:,}", wake, words.share(trial["uptime"]), words.longest_sleep(trial)]
