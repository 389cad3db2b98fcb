"""A run as one offline HTML page. Every value goes through the template's escaping."""

import os
from collections import Counter
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from typing import NamedTuple

import jinja2

from hil.common.endings import check_ending
from hil.common.errors import InputError
from hil.common.files import replacing
from hil.common.formatting import (
    air_power,
    efficiency,
    efficiency_with_interval,
    number,
    once_each,
    percent,
    span,
    timestamp,
    with_interval,
)
from hil.results import storage_words, troubles
from hil.results.comparisons.verdicts import QUANTITIES, UNITS
from hil.results.measures import progress
from hil.results.report import charts, origins, tables
from hil.results.report.charts import Picture
from hil.results.report.snapshot import Result, Snapshot, spread, take
from hil.store import layout
from hil.store.reader import read_run

PAGE = "report.html"
FIGURES = "figures"
_MOST_NOTES = 20
_MOST_FINDINGS = 5

Card = tuple[str, str, str]
"""A headline figure: what it is, its value, and a remark."""


def report(run: str | os.PathLike[str], out: str | os.PathLike[str] | None = None) -> Path:
    """Write a run's results as one HTML page, which loads nothing and can be sent by itself.

    The run may still be going on. The page then shows what is stored at this moment.

    Parameters
    ----------
    run : Run, str or path
        A run, or its folder.
    out : str or path, optional
        The file to write, and then nothing else is written. By default the page is `report.html`
        in the run's folder, and each figure is also saved under `figures` there, as PDF and PNG.

    Returns
    -------
    Path
        The page.

    Raises
    ------
    InputError
        If the folder holds no run, if the page cannot be written where it is to go, or if `out`
        ends in another format, such as .pdf.

    Examples
    --------
    >>> run = hil.run({}, "first", {"frames": 20, "training.length": 3})
    >>> hil.report(run, "first.html").name
    'first.html'
    """
    folder = Path(run)
    path = folder / PAGE if out is None else Path(out)
    with read_run(folder) as reader:
        if layout.belongs_to_run(path):
            raise InputError(f"{path}: is part of a run. Choose another --out")
        if path.is_dir():
            raise InputError(f"{path}: is a folder. Name a file for --out, such as {path / PAGE}")
        check_ending(path, "HTML")
        if out is None and not os.access(folder, os.W_OK):
            raise InputError(f"{folder}: cannot be written. Put the report elsewhere with --out")
        taken = take(reader)
    # Drawing is slow, and an open reader would keep the run's writer from emptying its log.
    pictures = charts.draw_all(taken, folder / FIGURES if out is None else None)
    html = render(taken, pictures, has_files=out is None)
    with replacing(path) as draft:
        draft.write_text(html, encoding="utf-8", errors="replace")
    return path


def render(snapshot: Snapshot, pictures: Sequence[Picture], has_files: bool) -> str:
    """The page `has_files` if its figures are also saved beside it."""
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["grouped"] = "{:,}".format
    source = resources.files("hil.results.report").joinpath("page.html").read_text(encoding="utf-8")
    record, results = snapshot.record, snapshot.results
    notes = Counter(note for result in results for note in result.summary["notes"])
    alarms = snapshot.summary["rf"]["warnings"]
    facts = ("name", "seed", "status", "started", "resumed", "extended", "ended", "versions")
    return environment.from_string(source).render(
        snapshot=snapshot,
        summary=snapshot.summary,
        warnings=once_each(text for text in snapshot.summary["warnings"] if text not in alarms),
        record=record,
        tables=tables,
        storage_words=storage_words,
        pictures=pictures,
        has_files=has_files,
        opening=_opening(snapshot),
        progress=progress.in_words(snapshot.summary["progress"]),
        written=timestamp(),
        protocol_time=troubles.PROTOCOL_TIME,
        pairings=troubles.explain_pairings(snapshot.summary["comparisons"]),
        headlines=origins.headlines(results),
        origins=origins.origins(results),
        cards=_cards(snapshot),
        notes=notes.most_common(_MOST_NOTES),
        methods={result.summary["energy"]["method"] for result in results},
        facts={key: record[key] for key in facts if record.get(key) not in (None, [])},
    )


class Opening(NamedTuple):
    """The finding: a `headline`, the `sentences` behind it, and what qualifies them."""

    headline: str
    sentences: list[str]
    cautions: list[str]


def _opening(snapshot: Snapshot) -> Opening:
    if finding := snapshot.finding:
        closest = [contest.closest for contest in finding.contests]
        sentences = [entry["sentence"] for entry in spread(closest, _MOST_FINDINGS)]
        if len(closest) > len(sentences):
            sentences.append(f"These are {len(sentences)} of {len(closest):,} conditions")
        corrected = f", corrected for all {finding.family:,} pairs" if finding.family > 1 else ""
        sentences.append(f"± is half of the 95 % interval{corrected}")
        return Opening(finding.headline, sentences, finding.cautions(_MOST_FINDINGS))
    has_energy = any(result.summary["energy"]["mean"] is not None for result in snapshot.results)
    name = "energy" if has_energy and not snapshot.leads_with_watts else "dc_power_w"
    found = [result for result in snapshot.results if result.summary[name]["mean"] is not None]
    if not found:
        return Opening("There are no results yet", [], [])
    ranked = sorted(found, key=lambda result: result.summary[name]["mean"])
    lowest, highest = ranked[0], ranked[-1]
    least, most = (with_interval(end.summary[name], UNITS[name]) for end in (lowest, highest))
    subject = f"The {QUANTITIES[name]} per frame"
    remark = "No schemes are compared. ± is half of the 95 % interval"
    if least == most:
        return Opening(f"{subject} is {least}", [remark], [])
    where = f"It is lowest at {lowest.label}, and highest at {highest.label}"
    return Opening(f"{subject} is from {least} to {most}", [where, remark], [])


def _cards(snapshot: Snapshot) -> list[Card]:
    results, frames = snapshot.results, snapshot.total("frames")
    remark = f"in {len(results):,} points" if len(results) > 1 else "in one point"
    if snapshot.total("planned_frames") != frames:
        remark = f"of {snapshot.total('planned_frames'):,} planned, {remark}"
    cards = [("Frames", f"{frames:,}", remark)]
    if frames and snapshot.stores_frames:
        failed = snapshot.total("failed_frames")
        cards.append(("Failed frames", f"{failed:,}", percent(failed / frames)))
    if len(results) == 1 and frames:
        cards += storage_words.cards(results[0].summary)
        return cards + _cards_of_one_point(results[0])
    return cards + _cards_of_a_sweep(results)


def _cards_of_one_point(result: Result) -> list[Card]:
    point = result.summary
    theory = origins.energy_kind([result])
    if point["prediction_applies"]:
        theory += f"; theory {number(point['predicted_energy'])}"
    sent = f"of {with_interval(point['sent_power_w'], 'W')} sent"
    if result.point.kind.runs_drivers:
        sent += ", nominally"
    cards = [
        ("Energy per frame", with_interval(point["energy"]), theory),
        ("Gain", f"{number(point['gain_db'], 2)} dB", "over no beamforming in theory"),
        ("DC power", with_interval(point["dc_power_w"], "W"), origins.dc_kind([result])),
        ("Efficiency", efficiency_with_interval(point["efficiency"]), sent),
    ]
    if air := point["on_air"]:
        remark = f"efficiency {efficiency(air['efficiency'])}"
        cards.append(("DC power on air", air_power(air), remark))
    return cards


def _cards_of_a_sweep(results: Sequence[Result]) -> list[Card]:
    cards = []
    points = [result.summary for result in results if result.summary["energy"]["ci95"]]
    predicted = [point for point in points if point["prediction_applies"]]
    if predicted:
        inside = sum(
            point["energy"]["ci95"][0] <= point["predicted_energy"] <= point["energy"]["ci95"][1]
            for point in predicted
        )
        agreeing = f"{inside:,} of {len(predicted):,}"
        cards.append(("Agreement", agreeing, "95 % intervals hold the theory"))
    gains = [point["gain_db"] for point in points if point["gain_db"] is not None]
    if gains:
        remark = f"over no beamforming in theory, {origins.energy_kind(results)}"
        cards.append(("Gain", f"{span(gains)} dB", remark))
    return cards
