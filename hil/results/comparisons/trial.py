"""A trial of a plan's rules on the paper's model, which shows how its frames will vary."""

import math

import numpy as np

from dsp.arrays import Complex, Real, beam_gain, matrix_root, squared_norm
from dsp.policy.rules import TrainedFrames
from dsp.statistics import effective_count
from dsp.streams import complex_normal
from hil.plans.plan import Plan

_FEWEST_FRAMES = 300
_LIKENESS = 0.7
"""The correlation of two channels at which `lasting_variance` sees how fast a likeness fades."""


class Trial:
    """The quantity `judged` in frames that have about so many channel `coefficients` in all.

    All plans with one channel model meet the same channels.
    """

    def __init__(self, plan: Plan, judged: str, coefficients: int) -> None:
        self.plan, self.judged = plan, judged
        self._shape = max(coefficients // plan.link.antennas, _FEWEST_FRAMES), plan.link.antennas
        self._values: dict[float | None, Real] = {}

    def values(self, likeness: float | None = None) -> Real:
        """With a `likeness`: those with new noise, on channels that correlate so with the first."""
        if likeness not in self._values:
            plan, rng = self.plan, np.random.default_rng(0)
            scatter = complex_normal(rng, self._shape)
            seed = _noise_seed(plan)
            if likeness is not None:
                fresh = complex_normal(rng, self._shape, 1 - likeness**2)
                scatter, seed = likeness * scatter + fresh, [4, *seed]
            channels = scatter @ matrix_root(plan.channel.covariance).T + plan.channel.mean
            self._values[likeness] = self.run(channels, np.random.default_rng(seed))
        return self._values[likeness]

    @property
    def counting_share(self) -> float:
        """The share of the frames that make up the mean."""
        values = self.values()
        return effective_count(float(values.sum()), float(values @ values)) / len(values)

    def run(self, channels: Complex, rng: np.random.Generator) -> Real:
        """The values [frames] on these `channels` [frames, m]."""
        plan = self.plan
        rules, link = plan.rules, plan.link
        rows = np.arange(len(channels))
        values = np.zeros(len(channels))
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
                if self.judged == "dc_power_w":
                    gain = plan.harvester.dc_power(gain * plan.unit_power_w) / link.symbols
                values[done] = link.wpt_symbols(slots) * gain
            rows, estimates = rows[~stops], estimates[~stops]
            slots += 1
            if plan.bench.kind.stores_frames:  # a frame's noise is its own, whoever else goes on
                noise = complex_normal(rng, channels.shape, link.slot_noise)[rows]
            else:
                noise = complex_normal(rng, estimates.shape, link.slot_noise)
            estimates = estimates + (channels[rows] + noise - estimates) / slots
        return values


def lasting_variance(trial: Trial, minus: Trial | None) -> tuple[float, float]:
    """The variance that the channel gives one frame, and n times what it gives the mean of n.

    Frames whose channels correlate by r have a covariance of about c·r^p. Two likenesses give c
    and p. With r = ρ^k at the lag k, the sum over all lags is c·(1 + ρ^p)/(1 - ρ^p).
    """

    def values(likeness: float | None) -> Real:
        return trial.values(likeness) - (minus.values(likeness) if minus else 0)

    channel = trial.plan.point.config.channel
    same, alike = (float(np.cov(values(None), values(r))[0, 1]) for r in (1, _LIKENESS))
    if same <= 0:
        return 0.0, 0.0
    # Without a line of sight, nothing follows the amplitude. Over 8 is only the trial's chance.
    lowest = 2 if channel.model == "rayleigh" else 1
    exponent = min(max(math.log(max(alike / same, 1e-9), _LIKENESS), lowest), 8)
    kept = min(channel.memory**exponent, 1 - 1e-12)
    return same, same * (1 + kept) / (1 - kept)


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
    """Two schemes share their noise where the backend would draw the same for both.

    `symbol` draws that of a fixed length at once, and that of a dynamic one in another way.
    """
    if not plan.bench.kind.stores_frames:
        return [1, plan.rules.stopping.is_fixed, plan.adapts]
    is_drawn = not plan.bench.kind.is_real_time or plan.bench.emulated.noise
    return [2, plan.rules.stopping.longest] if is_drawn else [3, plan.index]
