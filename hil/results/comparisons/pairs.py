"""Which points of one run to compare: those that differ in their scheme alone."""

import json
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations
from typing import Any

from hil.common.errors import InputError
from hil.common.formatting import describe, label, setting
from hil.config.inputs.advice import listing
from hil.results.comparisons.differences import Difference
from hil.results.comparisons.verdicts import conditions_of, entry, scheme_of
from hil.results.measures.point import Measures

MOST_PAIRS = 5000


def conditions(parameters: Mapping[str, Any]) -> str:
    """A text that points share if they differ in their scheme alone."""
    return json.dumps(conditions_of(parameters), sort_keys=True)


def contests(swept: Iterable[Mapping[str, Any]]) -> list[list[int]]:
    """The positions of the schemes that met the same conditions, where there are several."""
    groups: dict[str, dict[str, int]] = {}
    for index, parameters in enumerate(swept):
        schemes = groups.setdefault(conditions(parameters), {})
        schemes.setdefault(json.dumps(scheme_of(parameters), sort_keys=True), index)
    return [list(schemes.values()) for schemes in groups.values() if len(schemes) > 1]


def pair_count(groups: Iterable[Sequence[int]]) -> int:
    return sum(len(group) * (len(group) - 1) // 2 for group in groups)


def against_first(measured: Sequence[Measures]) -> list[dict[str, Any]]:
    """Each scheme against the first, with the interval of that difference alone."""
    groups = contests(side.point.parameters for side in measured)
    chosen = sorted((own, first) for first, *others in groups for own in others)
    return [entry(Difference(measured[own], measured[first])) for own, first in chosen]


def corrected(measured: Sequence[Measures], baseline: str | None) -> list[dict[str, Any]]:
    """All pairs, or each scheme against the `baseline`, with intervals that hold together."""
    folder = measured[0].reader.folder
    swept = [side.point.parameters for side in measured]
    groups = contests(swept)
    if not groups:
        raise InputError(
            f"{folder}: has one scheme, so there is nothing to compare. Sweep variants, "
            "beamformer, training.* or power.*, or name a second run"
        )
    if baseline is not None:
        named = _named(swept, baseline, str(folder))
        chosen = [(a, b) for group in groups for b in group if b in named for a in group if a != b]
    elif pair_count(groups) > MOST_PAIRS:
        raise InputError(
            f"{folder}: has {pair_count(groups):,} pairs of schemes, "
            f"and the limit is {MOST_PAIRS:,}. Choose one scheme with --baseline"
        )
    else:
        chosen = [(own, first) for group in groups for first, own in combinations(group, 2)]
    return [entry(Difference(measured[a], measured[b], len(chosen))) for a, b in chosen]


def _named(swept: Sequence[Mapping[str, Any]], name: str, folder: str) -> set[int]:
    """The points of the one scheme that has this variant's name, this value, or this label."""
    schemes = [scheme_of(parameters) for parameters in swept]
    found = {
        index
        for index, scheme in enumerate(schemes)
        if name in (label(scheme), describe(scheme), *map(setting, scheme.values()))
    }
    labels = dict.fromkeys(label(schemes[index]) for index in sorted(found))
    if len(labels) == 1:
        return found
    problem = "names several schemes" if found else "is not a scheme"
    choices = listing(f'"{text}"' for text in labels or dict.fromkeys(map(label, schemes)))
    raise InputError(f"--baseline: {name!r} {problem} of {folder}. Choose one of {choices}")
