"""What a run found: which scheme won, by how much, and how sure that is."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from hil.common.formatting import label, span
from hil.results.comparisons import pairs, verdicts
from hil.results.comparisons.differences import Difference
from hil.results.measures.point import Measures


@dataclass(frozen=True)
class Contest:
    """The leader under one set of conditions, against each of the others, the nearest first."""

    entries: list[dict[str, Any]]

    @property
    def leader(self) -> str:
        return label(verdicts.scheme_of(self.entries[0]["parameters"]))

    @property
    def is_won(self) -> bool:
        return all(entry["verdict"] == "higher" for entry in self.entries)

    @property
    def closest(self) -> dict[str, Any]:
        """The runner-up, or the nearest scheme that the leader is not sure to beat."""
        return next((e for e in self.entries if e["verdict"] != "higher"), self.entries[0])

    @property
    def ahead_on_air(self) -> str | None:
        """The scheme with the most DC power per elapsed second, if it surely beats the leader."""
        ahead = []
        for entry in self.entries:
            power = entry["on_air"]["dc_power_w"] if entry["on_air"] else None
            if power and power["ci95"] and power["ci95"][1] < 0 and not power["too_narrow"]:
                ahead.append((power["mean"], label(entry["baseline_scheme"])))
        return min(ahead)[1] if ahead else None

    @property
    def ahead_in_uptime(self) -> str | None:
        """The scheme whose device is awake the most, if it surely beats the leader's."""
        ahead = [
            (entry["storage"]["uptime"]["mean"], label(entry["baseline_scheme"]))
            for entry in self.entries
            if entry["storage"] and entry["storage"]["verdict"] == "lower"
        ]
        return min(ahead)[1] if ahead else None


@dataclass(frozen=True)
class Finding:
    """The intervals are corrected for all `family` pairs, since the data picked the leaders."""

    contests: list[Contest]
    family: int

    @property
    def headline(self) -> str:
        """The ranking, with what would make it wrong to quote by itself."""
        words = self._ranking()
        closest = [contest.closest["radiated"] for contest in self.contests if contest.is_won]
        has_several = len(self.contests) > 1
        ratios = [r["ratio"] for r in closest if r["unequal"] and r["ratio"]]
        if ratios:
            bound = "up to " if has_several else ""
            words += f". But the winner radiated {bound}{max(ratios):.3g} times as much"
        other_leaders = {
            "Per elapsed second": [contest.ahead_on_air for contest in self.contests],
            "By the device's uptime": [contest.ahead_in_uptime for contest in self.contests],
        }
        for measure, leaders in other_leaders.items():
            if ahead := [name for name in leaders if name]:
                names = " or ".join(list(dict.fromkeys(ahead))[:3])
                where = f" under {len(ahead):,} of the conditions" if has_several else ""
                words += f". {measure}, {names} does best{where}"
        return words

    def _ranking(self) -> str:
        first, count = self.contests[0], len(self.contests)
        judged = dict.fromkeys(c.closest["judged_by"] for c in self.contests)
        what = " or ".join(verdicts.QUANTITIES[name] for name in judged)
        wins = Counter(contest.leader for contest in self.contests if contest.is_won)
        if count == 1:
            rival, lead = label(first.closest["baseline_scheme"]), first.closest["relative"]
            if first.closest["verdict"] == "equal":
                return f"{first.leader} and {rival} give the same {what}"
            if not wins:
                return f"No clear winner: {first.leader} and {rival} cannot be told apart"
            by = f", {100 * lead:.1f} % more than {rival}" if lead else ""
            return f"{first.leader} gives the most {what}{by}"
        if not wins:
            return f"No scheme is a clear winner under any of the {count:,} conditions"
        (best, won), *others = wins.most_common(4)
        under = f"all {count:,}" if won == count else f"{won:,} of {count:,}"
        words = f"{best} gives the most {what} under {under} conditions"
        words += "".join(f", {name} under {number:,}" for name, number in others)
        if won == count:
            leads = [100 * (contest.closest["relative"] or 0) for contest in self.contests]
            if min(leads) > 0:
                words += f", by {span(leads)} %"
        if still_open := count - wins.total():
            words += f". Under {still_open:,}, no winner is clear"
        return words

    @property
    def entries(self) -> list[dict[str, Any]]:
        return [entry for contest in self.contests for entry in contest.entries]

    def cautions(self, most: int) -> list[str]:
        """What qualifies the leaders' places: against their closest rivals, and on air."""
        weighty = [entry for entry in self.entries if entry["accounts_disagree"]]
        return verdicts.cautions([*weighty, *(c.closest for c in self.contests)], most)


def find(measured: Sequence[Measures]) -> Finding | None:
    """None unless at least two schemes have results under the same conditions."""
    groups = pairs.contests(side.point.parameters for side in measured)
    family = pairs.pair_count(groups)
    contests = []
    for group in groups:
        sides = [measured[index] for index in group if measured[index].counts.frames > 1]
        judged = verdicts.judged_by(*sides)
        sides = [side for side in sides if side.mean(judged).mean is not None]
        if len(sides) > 1:
            best, *others = sorted(sides, key=lambda side: -(side.mean(judged).mean or 0))
            entries = [verdicts.entry(Difference(best, other, family)) for other in others]
            contests.append(Contest(entries))
    return Finding(contests, family) if contests else None
