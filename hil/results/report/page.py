"""A run as one offline HTML page. Every value goes through the template's escaping."""

import os
from collections import Counter
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from typing import NamedTuple

import jinja2

from hil.common.errors import InputError
from hil.common.files import replacing
from hil.common.formatting import air_power, efficiency, number, percent, timestamp, with_interval
from hil.results.comparisons.verdicts import QUANTITIES, UNITS
from hil.results.measures import progress
from hil.results.report import origins, tables
from hil.results.report.charts import Picture, draw_all
from hil.results.report.snapshot import Snapshot, spread, take
from hil.store import layout
from hil.store.reader import read_run

PAGE = "report.html"
FIGURES = "figures"
_MOST_NOTES = 20
_MOST_FINDINGS = 5


def report(run: str | os.PathLike[str], out: str | os.PathLike[str] | None = None) -> Path:
    """Write `report.html` into the folder `run`, and its figures under `figures` there.

    With `out`, write the page to that file and nothing else.

    The run may be going on. It is read first and drawn afterwards, so that its writer is never
    kept from emptying the database's log.
    """
    folder = Path(run)
    path = folder / PAGE if out is None else Path(out)
    with read_run(folder) as reader:
        if layout.belongs_to_run(path):
            raise InputError(f"{path}: is part of a run. Choose another --out")
        if path.is_dir():
            raise InputError(f"{path}: is a folder. Name a file for --out, such as {path / PAGE}")
        if out is None and not os.access(folder, os.W_OK):
            raise InputError(f"{folder}: cannot be written. Put the report elsewhere with --out")
        taken = take(reader)
    pictures = draw_all(taken, folder / FIGURES if out is None else None)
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
    facts = ("name", "seed", "status", "started", "resumed", "extended", "ended", "versions")
    return environment.from_string(source).render(
        snapshot=snapshot,
        summary=snapshot.summary,
        record=record,
        tables=tables,
        pictures=pictures,
        has_files=has_files,
        opening=_opening(snapshot),
        progress=progress.in_words(snapshot.summary["progress"]),
        written=timestamp(),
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
        corrected = f", corrected for all {finding.family:,} pairs" * (finding.family > 1)
        sentences.append(f"± is half of the 95 % interval{corrected}")
        return Opening(finding.headline, sentences, finding.cautions(_MOST_FINDINGS))
    has_energy = any(result.summary["energy"]["mean"] is not None for result in snapshot.results)
    name = "energy" if has_energy else "dc_power_w"
    found = [result for result in snapshot.results if result.summary[name]["mean"] is not None]
    if not found:
        return Opening("There are no results yet", [], [])
    ends = [end(found, key=lambda result: result.summary[name]["mean"]) for end in (min, max)]
    span = dict.fromkeys(with_interval(result.summary[name], UNITS[name]) for result in ends)
    headline = f"The {QUANTITIES[name]} per frame is {'from ' * (len(span) > 1)}{' to '.join(span)}"
    where = [f"It is lowest at {ends[0].label}, and highest at {ends[1].label}"] * (len(span) > 1)
    return Opening(
        headline, [*where, "No schemes are compared. ± is half of the 95 % interval"], []
    )


def _cards(snapshot: Snapshot) -> list[tuple[str, str, str]]:
    """The headline figures: what each is, its value, and a remark."""
    results, frames = snapshot.results, snapshot.total("frames")
    remark = f"in {len(results):,} points" if len(results) > 1 else "in one point"
    if snapshot.total("planned_frames") != frames:
        remark = f"of {snapshot.total('planned_frames'):,} planned, {remark}"
    cards = [("Frames", f"{frames:,}", remark)]
    if frames and snapshot.stores_frames:
        failed = snapshot.total("failed_frames")
        cards.append(("Failed frames", f"{failed:,}", percent(failed / frames)))
    if len(results) == 1 and frames:
        point = results[0].summary
        theory = origins.energy_kind(results)
        if point["prediction_applies"]:
            theory += f"; theory {number(point['predicted_energy'])}"
        cards += [
            ("Energy per frame", with_interval(point["energy"]), theory),
            ("Gain", f"{number(point['gain_db'], 2)} dB", "over no beamforming in theory"),
            ("DC power", with_interval(point["dc_power_w"], "W"), origins.dc_kind(results)),
        ]
        if air := point["on_air"]:
            cards.append(
                ("DC power on air", air_power(air), f"efficiency {efficiency(air['efficiency'])}")
            )
    elif checked := [r.summary for r in results if r.summary["energy"]["ci95"]]:
        if tested := [point for point in checked if point["prediction_applies"]]:
            inside = sum(
                p["energy"]["ci95"][0] <= p["predicted_energy"] <= p["energy"]["ci95"][1]
                for p in tested
            )
            agreeing = f"{inside:,} of {len(tested):,}"
            cards.append(("Agreement", agreeing, "95 % intervals hold the theory"))
        if gains := [p["gain_db"] for p in checked if p["gain_db"] is not None]:
            span = " to ".join(dict.fromkeys(f"{end(gains):.1f}" for end in (min, max))) + " dB"
            cards.append(
                ("Gain", span, f"over no beamforming in theory, {origins.energy_kind(results)}")
            )
    return cards
