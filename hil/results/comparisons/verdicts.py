"""A difference as an entry of `comparisons`: its numbers, its verdict, and what qualifies that."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from dsp.decisions import is_shown
from dsp.statistics import RISK, Doubt, SampleMean
from hil.common.formatting import describe, difference, label, percent, with_interval
from hil.results import troubles
from hil.results.comparisons import reasons
from hil.results.comparisons.differences import Difference
from hil.results.comparisons.looks import Look
from hil.results.comparisons.uptime import compare_storage, storage_cautions
from hil.results.measures import averages, inputs
from hil.results.measures.point import AIR_EFFICIENCY, AIR_POWER, Measures

QUANTITIES = {"energy": "energy", "dc_power_w": "DC power"}
UNITS = {"energy": None, "dc_power_w": "W"}
FAIR_RADIATED = 0.03
"""Two schemes compete on equal terms while their radiated energies differ by no more."""
_ROUNDING = 1e-9
_UNEQUAL = "Not an equal contest"
_OTHER_SIGNAL = "Not the same signal"


def is_scheme(key: str) -> bool:
    """Whether a swept key is a choice of method, as opposed to the conditions that it meets."""
    return key.partition(".")[0] in ("variant", "beamformer", "training", "power", "policy")


def scheme_of(parameters: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in parameters.items() if is_scheme(key)}


def conditions_of(parameters: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in parameters.items() if not is_scheme(key)}


def judged_by(*sides: Measures) -> str:
    """DC power where it is more than a multiple of the energy: with a curve, or from a meter."""
    if any(side.mean("dc_power_w").mean is None for side in sides):
        return "energy"
    is_linear = all(side.point.config["harvester"]["model"] == "linear" for side in sides)
    is_modelled = all(side.source in ("model", None) for side in sides)
    has_energy = all(side.mean("energy").mean is not None for side in sides)
    return "energy" if is_linear and is_modelled and has_energy else "dc_power_w"


def entry(found: Difference, names: tuple[str, str] | None = None) -> dict[str, Any]:
    """`names` are those of the two sides in sentences. By default they are their schemes'."""
    own, theirs = found.own.point, found.theirs.point
    names = names or (label(scheme_of(own.parameters)), label(scheme_of(theirs.parameters)))
    judged = judged_by(found.own, found.theirs)
    result: dict[str, Any] = {
        "point": own.index,
        "baseline": theirs.index,
        "parameters": own.parameters,
        "baseline_scheme": scheme_of(theirs.parameters),
        "pairing": found.pairing,
        "look": found.look.name,
        "predicted_energy": own.plan["predicted_energy"] - theirs.plan["predicted_energy"],
        "prediction_applies": inputs.has_own_theory(own) and inputs.has_own_theory(theirs),
        **{name: _as_json(found.of(name)) for name in QUANTITIES},
        "radiated": _radiated(found, judged),
        "on_air": _on_air(found),
        "storage": compare_storage(found, verdict),
        "judged_by": judged,
        "verdict": verdict(found.of(judged), found.theirs.mean(judged).mean),
    }
    base, mean = found.theirs.mean(judged).mean, found.of(judged).mean
    result["relative"] = mean / abs(base) if base and mean is not None else None
    result["accounts_disagree"] = bool(result["on_air"]) and _accounts_disagree(found, judged)
    result |= _frames_to_decide(found, judged, result["prediction_applies"])
    result["sentence"] = _sentence(found, result, *names)
    result["cautions"] = list(_cautions(found, result, *names))
    return result


def verdict(found: SampleMean, scale: float | None) -> str:
    """Differences that are rounding errors of a quantity of this `scale` count as none."""
    interval = found.interval
    if found.mean is None or interval is None:
        return "undecided"
    if max(map(abs, interval)) <= _ROUNDING * abs(scale or 0):
        may_differ = found.doubt is Doubt.FEW_WITH_POWER or (found.too_narrow and not scale)
        return "undecided" if may_differ else "equal"
    if not is_shown(found):
        return "undecided"
    return "higher" if found.mean > 0 else "lower"


def cautions(entries: Sequence[Mapping[str, Any]], most: int) -> list[str]:
    """The cautions of `entries`, each once, with the conditions under which it holds."""
    where: dict[str, dict[str, None]] = {}
    places = [describe(conditions_of(found["parameters"])) for found in entries]
    for found, place in zip(entries, places, strict=True):
        for text in found["cautions"]:
            where.setdefault(text, {})[place] = None
    conditions = len(set(places))
    lines = []
    for text in sorted(where, key=_rank):
        held = list(where[text])
        scope = held[0] if len(held) == 1 else f"{len(held):,} conditions"
        lines.append(text if len(held) == conditions else f"{text} ({scope})")
    if len(lines) <= most:
        return lines
    more = f"compare --json has all the cautions, of which {len(lines) - most:,} are left out here"
    return [*lines[:most], more]


def _rank(caution: str) -> int:
    """Cautions are left out from the last. Unequal contests are marked in the tables too."""
    if caution.startswith(_OTHER_SIGNAL):
        return 0
    return 2 if caution.startswith(_UNEQUAL) else 1


def _as_json(found: SampleMean) -> dict[str, Any]:
    return averages.as_json(found) | {"frames": found.count}


def _radiated(found: Difference, judged: str) -> dict[str, Any]:
    """A contest is unequal unless the one that is ahead sent less, and so owes nothing to that."""
    own, theirs = (side.mean("radiated").mean for side in (found.own, found.theirs))
    excess = own - theirs if own is not None and theirs is not None else 0.0
    differs = abs(excess) > FAIR_RADIATED * (theirs or 0)
    unequal = differs and not _opposed(found, judged, found.of(judged).mean, excess)
    ratio = own / theirs if own is not None and theirs else None
    return {
        "point": own,
        "baseline": theirs,
        "ratio": ratio,
        "differs": differs,
        "unequal": unequal,
    }


def _on_air(found: Difference) -> dict[str, Any] | None:
    own, theirs = found.own.on_air, found.theirs.on_air
    if not own or not theirs or own["dc_j"] is None or theirs["dc_j"] is None:
        return None
    sent, their_sent = (air["sent_j"] / air["frames"] for air in (own, theirs))
    return {
        "dc_power_w": _as_json(found.of_ratio(AIR_POWER)),
        "efficiency": _as_json(found.of_ratio(AIR_EFFICIENCY)),
        "sent_ratio": sent / their_sent if their_sent else None,
    }


def _accounts_disagree(found: Difference, judged: str) -> bool:
    """Two differences that may both be chance have no signs to speak of."""
    in_protocol_time, on_air = found.of(judged), found.of_ratio(AIR_POWER)
    is_opposed = _opposed(found, judged, in_protocol_time.mean, on_air.mean)
    return is_opposed and (is_shown(in_protocol_time) or is_shown(on_air))


def _opposed(found: Difference, judged: str, first: float | None, second: float | None) -> bool:
    """Whether a difference of `judged` and another have opposite signs, beyond rounding."""
    if first is None or second is None:
        return False
    return abs(first) > _ROUNDING * abs(found.theirs.mean(judged).mean or 0) and first * second < 0


def _frames_to_decide(found: Difference, judged: str, has_theory: bool) -> dict[str, Any]:
    """The plan's difference counts only where the frames meet the channel that it is for."""
    own, theirs = found.own.point, found.theirs.point
    models = {inputs.channel_of(point).get("model") for point in (own, theirs)}
    predicted = [point.plan.get(f"predicted_{judged}") or 0.0 for point in (own, theirs)]
    size, basis = found.of(judged).mean, "observed"
    differ = abs(predicted[0] - predicted[1]) > 1e-6 * max(predicted)
    if has_theory and differ and models <= {"rayleigh", "rician"}:
        size, basis = predicted[0] - predicted[1], "predicted"
    frames = further = None
    if expected := found.expected(judged, size) if size else None:
        frames = expected.count_to_decide(RISK / found.family)
        next_end = Look(is_early=False, extensions=found.look.extensions + 1)
        further = frames and expected.count_to_decide(next_end.risk(frames, found.family))
    return {
        "frames_to_decide": frames,
        "frames_to_decide_if_extended": further,
        "frames_to_decide_from": basis if frames else None,
    }


def _sentence(found: Difference, result: Mapping[str, Any], own: str, theirs: str) -> str:
    judged, relative = result["judged_by"], result["relative"]
    what, amount = QUANTITIES[judged], result[judged]
    where = describe(conditions_of(result["parameters"]))
    where = f" at {where}" if where else ""
    size = difference(amount, UNITS[judged])
    if relative is not None:
        size += f", or {100 * relative:+.1f} %"
    if amount["ci95"] is None:
        return f"{own} and {theirs} have too few frames to be compared{where}"
    if result["verdict"] == "equal":
        return f"{own} and {theirs} give the same {what}{where}"
    if result["verdict"] != "undecided":
        more = "more" if result["verdict"] == "higher" else "less"
        words = f"{own} gives {more} {what} than {theirs}{where}: {size}"
        if result["radiated"]["unequal"]:
            words += f". It also radiated {more}"
        elif result["radiated"]["differs"]:
            words += f". Yet it radiated {'less' if more == 'more' else 'more'}"
        if result["accounts_disagree"]:
            words += ". Per elapsed second, the sign is the opposite"
        return words
    words = f"{own} and {theirs} cannot be told apart in {what}{where}: {size}"
    return words + reasons.why_undecided(result, found.own.means.trace_frames)


def _release_cautions(found: Difference, own: str, theirs: str) -> Iterator[str]:
    sides = [(own, found.own.counts), (theirs, found.theirs.counts)]
    if all(0 < counts.from_first_release == counts.frames for _, counts in sides):
        yield f"Both sides are from {troubles.FIRST_RELEASE}. They compare with no later run"
        return
    for name, counts in sides:
        if counts.from_first_release:
            yield (
                f"{_OTHER_SIGNAL}: {counts.from_first_release:,} of the {counts.frames:,} frames "
                f"of {name} are from {troubles.FIRST_RELEASE}"
            )


def _cautions(found: Difference, result: Mapping[str, Any], own: str, theirs: str) -> Iterator[str]:
    yield from _release_cautions(found, own, theirs)
    yield from storage_cautions(found, result, own, theirs)
    judged, radiated = result["judged_by"], result["radiated"]
    if radiated["unequal"]:
        ratio = radiated["ratio"]
        size = f"{ratio:.3g} times the energy of" if ratio is not None else "energy, unlike"
        yield f"{_UNEQUAL}: {own} radiated {size} {theirs}"
    if result["accounts_disagree"]:
        yield (
            f"The two accounts disagree in sign: in protocol time (the slots alone) {own} is "
            f"{'ahead of' if result[judged]['mean'] > 0 else 'behind'} {theirs}, but per elapsed "
            f"second its DC power differs by {difference(result['on_air']['dc_power_w'], 'W')}"
        )
    energy = result["energy"]
    is_opposed = _opposed(found, judged, result[judged]["mean"], energy["mean"])
    if is_opposed and is_shown(found.of("energy")):
        yield (
            f"Energy and DC power disagree in sign: the energy of {own} differs from that of "
            f"{theirs} by {difference(energy)}"
        )
    yield from reasons.cautions(result, own, theirs)
    if result["verdict"] == "undecided" and found.own.has_wrapped:
        frames = found.own.means.trace_frames
        yield f"The trace has {frames:,} frames, and replaying it will not decide this"
    for name, side in ((own, found.own), (theirs, found.theirs)):
        if failed := side.counts.failures.total():
            good = averages.as_json(side.good_mean(judged))
            yield (
                f"{percent(failed / side.counts.frames)} of the frames of {name} failed, and "
                f"count as zero. Its good frames have the {QUANTITIES[judged]} "
                f"{with_interval(good, UNITS[judged])}"
            )
