"""The HTML of a report. Every value goes through the template's escaping."""

from collections import Counter
from collections.abc import Sequence
from importlib import resources

import jinja2

from hil.common.formatting import number, percent, timestamp, with_interval
from hil.results.report import origins, tables
from hil.results.report.charts import Picture
from hil.results.report.snapshot import Snapshot

_MOST_NOTES = 20


def render(snapshot: Snapshot, pictures: Sequence[Picture]) -> str:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["grouped"] = "{:,}".format
    source = resources.files("hil.results.report").joinpath("page.html").read_text(encoding="utf-8")
    record, results = snapshot.record, snapshot.results
    notes = Counter(note for result in results for note in result.summary["notes"])
    facts = ("name", "seed", "status", "started", "resumed", "ended", "versions")
    return environment.from_string(source).render(
        snapshot=snapshot,
        summary=snapshot.summary,
        record=record,
        tables=tables,
        pictures=pictures,
        written=timestamp(),
        headlines=origins.headlines(results),
        origins=origins.origins(results),
        cards=_cards(snapshot),
        notes=notes.most_common(_MOST_NOTES),
        methods={result.summary["energy"]["method"] for result in results},
        facts={key: record[key] for key in facts if record.get(key) not in (None, [])},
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
        theory = f"{origins.energy_kind(results)}; theory {number(point['predicted_energy'])}"
        cards += [
            ("Energy per frame", with_interval(point["energy"]), theory),
            ("Gain", f"{number(point['gain_db'], 2)} dB", "over no beamforming"),
            ("DC power", with_interval(point["dc_power_w"], "W"), origins.dc_kind(results)),
        ]
    elif checked := [r.summary for r in results if r.summary["energy"]["ci95"]]:
        inside = sum(
            point["energy"]["ci95"][0] <= point["predicted_energy"] <= point["energy"]["ci95"][1]
            for point in checked
        )
        cards.append(
            ("Agreement", f"{inside:,} of {len(checked):,}", "95 % intervals hold the theory")
        )
        if gains := [p["gain_db"] for p in checked if p["gain_db"] is not None]:
            span = " to ".join(dict.fromkeys(f"{end(gains):.1f}" for end in (min, max))) + " dB"
            cards.append(("Gain", span, f"over no beamforming, {origins.energy_kind(results)}"))
    return cards
