"""Before a run: whether its frames can show the differences that its plans predict.

How much a difference varies from frame to frame comes from a short trial of the planned rules on
the paper's model. A large sweep is sampled, so the trials take a bounded time.
"""

import math
from collections.abc import Sequence
from itertools import combinations, pairwise
from statistics import NormalDist
from typing import Any

import numpy as np

from dsp.arrays import Complex, Real, beam_gain, matrix_root, squared_norm
from dsp.policy.rules import TrainedFrames
from dsp.statistics import count_to_decide
from dsp.streams import complex_normal
from hil.plans.plan import Plan
from hil.results.comparisons import pairs
from hil.results.comparisons.verdicts import scheme_of
from hil.results.measures import inputs

MOST_TRIALS = 48
_MOST_SCHEMES = 8
_TRIAL_FRAMES = 4000
_FEWEST_TRIAL_FRAMES = 300
_TRIAL_COEFFICIENTS = 16_000
"""A trial with many antennas has fewer frames, so that it draws about this many coefficients."""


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
    for at in np.unique(np.linspace(0, len(known) - 1, min(room, len(known))).round().astype(int)):
        group = known[at]
        is_linear = all(plan.point.config.harvester.model == "linear" for plan in group)
        judged = "energy" if is_linear else "dc_power_w"
        chosen = _pairs(group, judged)
        trials = {plan: _trial(plan, judged) for plan in {plan for pair in chosen for plan in pair}}
        entries += [_entry(own, theirs, judged, trials, family) for theirs, own in chosen]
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


def _entry(
    own: Plan, theirs: Plan, judged: str, trials: dict[Plan, Real], family: int
) -> dict[str, Any]:
    base = getattr(theirs.prediction, judged)
    predicted = getattr(own.prediction, judged) - base
    if _meet_same_channels(own, theirs):
        variance = float(np.var(trials[own] - trials[theirs]))
    else:
        variance = float(np.var(trials[own]) + np.var(trials[theirs]))
    variance *= max(map(_inflation, (own, theirs)))
    differs = abs(predicted) > 1e-6 * abs(base)
    needed = count_to_decide(predicted, variance, family) if differs else None
    frames = min(_expected_frames(plan, trials[plan]) for plan in (own, theirs))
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


def _meet_same_channels(own: Plan, theirs: Plan) -> bool:
    """Radios are paired only if the points take turns, and `symbol` only in batches of one size."""
    first, second = ((p.seed, p.link.antennas, p.point.config.channel) for p in (own, theirs))
    if first != second or own.bench.kind is not theirs.bench.kind:
        return False
    if not own.bench.kind.stores_frames:
        return own.frames == theirs.frames
    return not own.bench.kind.is_real_time or own.campaign.order != "sequential"


def _inflation(plan: Plan) -> float:
    """(1 + r)/(1 - r): how many frames that correlate by r are worth an independent one.

    The noise has no memory, so this errs on the side of more frames.
    """
    memory = inputs.memory_frames(plan.point.config.channel.model_dump())
    return 1 / math.tanh(0.5 / min(memory, 1e12)) if memory else 1.0


def _expected_frames(plan: Plan, trial: Real) -> int:
    """A point with `campaign.precision` stops once its own interval is narrow enough."""
    precision, mean = plan.campaign.precision, float(trial.mean())
    if precision is None or mean <= 0:
        return plan.frames
    half_width = NormalDist().inv_cdf(0.975) * float(trial.std()) * math.sqrt(_inflation(plan))
    precise = math.ceil((half_width / (precision * mean)) ** 2)
    return min(plan.frames, max(precise, plan.first_precision_check))


def _trial(plan: Plan, judged: str) -> Real:
    """`judged` in each of some frames. All plans with one channel model meet the same channels."""
    rules, link = plan.rules, plan.link
    count = min(max(_TRIAL_COEFFICIENTS // link.antennas, _FEWEST_TRIAL_FRAMES), _TRIAL_FRAMES)
    scatter = complex_normal(np.random.default_rng(0), (count, link.antennas))
    channels = scatter @ matrix_root(plan.channel.covariance).T + plan.channel.mean
    rng = np.random.default_rng(_noise_seed(plan))
    rows = np.arange(count)
    values = np.zeros(count)
    slots = rules.stopping.shortest
    estimates = _first_estimates(plan, channels, rng) if slots else channels
    while len(rows):
        stops = np.ones(len(rows), bool)
        if slots < rules.stopping.longest:
            stops = rules.stopping.stops(slots, squared_norm(estimates))
        done = rows[stops]
        if len(done):
            estimate = rules.steering.estimate(estimates[stops], slots) if slots else None
            trained = TrainedFrames(done, slots, estimate, lambda: rng, channels[done])
            beam, power = rules.aim(trained)
            gain = power * beam_gain(channels[done], beam.weights)
            if judged == "dc_power_w":
                gain = plan.harvester.dc_power(gain * plan.unit_power_w) / link.symbols
            values[done] = link.wpt_symbols(slots) * gain
        rows, estimates = rows[~stops], estimates[~stops]
        slots += 1
        received = channels[rows] + complex_normal(rng, estimates.shape, link.slot_noise)
        estimates = estimates + (received - estimates) / slots
    return values


def _first_estimates(plan: Plan, channels: Complex, rng: np.random.Generator) -> Complex:
    """The LS estimates at the first chance to stop."""
    rules = plan.rules
    if rules.steering.fills_water:
        noise = complex_normal(rng, channels.shape) @ rules.pilot_block.error_root.T
        seen: Complex = channels @ rules.pilot_block.projector.T + noise
        return seen
    variance = plan.link.slot_noise / rules.stopping.shortest
    return channels + complex_normal(rng, channels.shape, variance)


def _noise_seed(plan: Plan) -> list[int]:
    """Two schemes share their noise where the backend would draw the same for both."""
    if not plan.bench.kind.stores_frames:
        return [1]
    is_drawn = not plan.bench.kind.is_real_time or plan.bench.emulated.noise
    return [2, plan.rules.stopping.longest] if is_drawn else [3, plan.index]
