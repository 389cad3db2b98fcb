"""Before a run: whether its frames can show the differences that its plans predict.

How much a difference varies comes from a `trial` of the planned rules. A large sweep is sampled, so
the trials take a bounded time.
"""

import math
from collections.abc import Sequence
from itertools import combinations, pairwise
from statistics import NormalDist
from typing import Any

import numpy as np

from dsp.decisions import ExpectedDifference
from dsp.series_memory import SeriesMemory
from dsp.statistics import FEWEST_BATCHES, RISK
from hil.plans.plan import FIRST_PRECISION_CHECK, Plan
from hil.results.comparisons import pairs
from hil.results.comparisons.differences import FEWEST_PAIRED_BATCHES
from hil.results.comparisons.trial import Trial, lasting_variance
from hil.results.comparisons.verdicts import scheme_of
from hil.results.measures import inputs

MOST_TRIALS = 48
_MOST_SCHEMES = 8
_ALL_COEFFICIENTS = 750_000
_MOST_COEFFICIENTS = 120_000
"""All trials together draw about the first number of channel coefficients, and one the second."""


def forecast(plans: Sequence[Plan]) -> list[dict[str, Any]]:
    """An entry for each pair of schemes that has a prediction, as `compare` would judge it."""
    groups = pairs.contests(plan.point.parameters for plan in plans)
    family = pairs.pair_count(groups)
    entries = []
    known = [
        [plans[index] for index in group if _is_predicted(plans[index])]
        for group in groups
        if not plans[group[0]].point.parameters.get("repeat")
    ]
    known = [group for group in known if len(group) > 1]
    room = MOST_TRIALS // min(max(map(len, known), default=1), _MOST_SCHEMES)
    places = np.unique(np.linspace(0, len(known) - 1, min(room, len(known))).round().astype(int))
    count = sum(min(len(known[at]), _MOST_SCHEMES) for at in places)
    for group in (known[at] for at in places):
        is_linear = all(plan.point.config.harvester.model == "linear" for plan in group)
        judged = "energy" if is_linear else "dc_power_w"
        chosen = _pairs(group, judged)
        coefficients = min(_ALL_COEFFICIENTS // count, _MOST_COEFFICIENTS)
        trials = {plan: Trial(plan, judged, coefficients) for pair in chosen for plan in pair}
        entries += [_entry(trials[own], trials[theirs], family) for theirs, own in chosen]
    return entries


def _is_predicted(plan: Plan) -> bool:
    """Whether the prediction is for the policy that will run and the channel that it will meet."""
    config = plan.point.config
    is_drawn = config.channel.model in ("rayleigh", "rician")
    is_met = plan.bench.kind.channel is None or plan.bench.emulated.fading
    return is_drawn and is_met and plan.prediction_applies


def _pairs(group: list[Plan], judged: str) -> list[tuple[Plan, Plan]]:
    """Of many schemes, only the best few matter, each against the next."""
    if len(group) <= _MOST_SCHEMES:
        return list(combinations(group, 2))
    ranked = sorted(group, key=lambda plan: getattr(plan.prediction, judged))
    return list(pairwise(ranked[-_MOST_SCHEMES:]))


def _entry(own_trial: Trial, their_trial: Trial, family: int) -> dict[str, Any]:
    own, theirs, judged = own_trial.plan, their_trial.plan, own_trial.judged
    base = getattr(theirs.prediction, judged)
    predicted = getattr(own.prediction, judged) - base
    frames = min(_expected_frames(own_trial), _expected_frames(their_trial))
    needed = None
    if abs(predicted) > 1e-6 * abs(base):
        expected = _expected(own_trial, their_trial, predicted, frames)
        needed = expected.count_to_decide(RISK / family)
    return {
        "point": own.index,
        "baseline": theirs.index,
        "parameters": own.point.parameters,
        "baseline_scheme": scheme_of(theirs.point.parameters),
        "judged_by": judged,
        "predicted": predicted,
        "relative": predicted / base if base else None,
        "frames": frames,
        "ends_at_precision": frames < min(own.frames, theirs.frames),
        "frames_to_decide": needed,
        "decidable": None if needed is None else frames >= needed,
        "family": family,
    }


def _expected(own: Trial, theirs: Trial, size: float, frames: int) -> ExpectedDifference:
    """The difference as `Difference` will take it, if the points end after so many `frames`."""
    plans = own.plan, theirs.plan
    is_paired = _are_paired(*plans, frames)
    memory = _memory(own.plan).joined(_memory(theirs.plan))
    parts = [(own, theirs)] if is_paired else [(own, None), (theirs, None)]
    noise = lasting = 0.0
    for first, second in parts:
        fleeting, slow = _variances(first, second, memory)
        noise, lasting = noise + fleeting, lasting + slow
    is_batched = is_paired and not own.plan.bench.kind.stores_frames
    is_batched |= bool(memory.length) or not memory.is_known
    skewness, kurtosis = _shape(own, theirs) if is_paired and not memory.length else (0, 0)
    return ExpectedDifference(
        size,
        noise,
        lasting,
        memory if is_batched else None,
        share=min(own.counting_share, theirs.counting_share),
        sits_out=any(plan.point.config.power.scheme != "constant" for plan in plans),
        skewness=skewness,
        kurtosis=kurtosis,
    )


def _shape(trial: Trial, minus: Trial) -> tuple[float, float]:
    """The skewness and the excess kurtosis of a frame's difference."""
    differences = trial.values() - minus.values()
    scores = (differences - differences.mean()) / (differences.std() or 1)
    return float(np.mean(scores**3)), float(np.mean(scores**4)) - 3


def _variances(trial: Trial, minus: Trial | None, memory: SeriesMemory) -> tuple[float, float]:
    """n times the variance of a mean of n frames: the part from noise, and that from `memory`."""
    whole = float(np.var(trial.values() - (minus.values() if minus else 0)))
    if not memory.length:
        return whole, 0.0
    of_channel, lasting = lasting_variance(trial, minus)
    return max(whole - of_channel, 0), lasting


def _are_paired(own: Plan, theirs: Plan, frames: int) -> bool:
    """Radios are paired only if the points take turns, and `symbol` only in enough batches."""
    first, second = ((p.seed, p.link.antennas, p.point.config.channel) for p in (own, theirs))
    if first != second or own.bench.kind is not theirs.bench.kind:
        return False
    if not own.bench.kind.stores_frames:
        has_batches = frames >= min(FEWEST_PAIRED_BATCHES * own.step_frames, own.frames)
        return own.frames == theirs.frames and has_batches
    return not own.bench.kind.is_real_time or own.campaign.order != "sequential"


def _memory(plan: Plan) -> SeriesMemory:
    length = inputs.memory_frames(plan.point.config.channel.model_dump())
    return SeriesMemory(length, is_known=not (plan.adapts or plan.bench.kind.is_real_time))


def _expected_frames(trial: Trial) -> int:
    """A point with `campaign.precision` stops once its own interval is narrow enough."""
    plan, memory = trial.plan, _memory(trial.plan)
    precision, mean = plan.campaign.precision, float(trial.values().mean())
    if precision is None or mean <= 0:
        return plan.frames
    half_width = NormalDist().inv_cdf(1 - RISK / 2) * math.sqrt(
        sum(_variances(trial, None, memory))
    )
    precise = max((half_width / (precision * mean)) ** 2, FIRST_PRECISION_CHECK)
    fewest_steps = 1 if memory == SeriesMemory(is_known=True) else FEWEST_BATCHES
    steps = max(math.ceil(precise / plan.step_frames), fewest_steps)
    return min(plan.frames, steps * plan.step_frames)
