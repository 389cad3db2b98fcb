"""The paper's model, many frames at a time: no waveforms, no radios, no failed frames."""

from collections.abc import Iterator

import numpy as np

from dsp.agents.base import Agent
from dsp.arrays import Complex, Index, Real, beam_gain, complex_normal, squared_norm
from dsp.estimation import Report, running_mean
from dsp.harvester import Harvester
from dsp.policy import Trained
from dsp.statistics import Moments, Totals
from dsp.streams import Stream, generator
from sim_backend.channel import ChannelSource, block_length


class SymbolSimulator:
    """Runs `agent` on `channels`. A gain of 1 delivers `unit_power_w` to the `harvester`.

    An agent that adapts goes frame by frame, so its ranges of frames must follow one another.
    """

    def __init__(
        self,
        agent: Agent,
        channels: ChannelSource,
        harvester: Harvester,
        unit_power_w: float,
        seed: int,
    ) -> None:
        self.agent, self._channels, self._seed = agent, channels, seed
        self._harvester, self._unit_power_w = harvester, unit_power_w

    def simulate(self, first: int, count: int) -> Totals:
        """The totals of `count` frames, from frame `first` on. Memory does not grow with them."""
        return sum((self._block(*span) for span in self._spans(first, count)), Totals())

    def length_counts(self, count: int) -> Index:
        """How many of the first `count` frames train for each number of slots, if none adapts."""
        counts = np.zeros(self.agent.policy.bounds.longest + 1, int)
        for first, size in self._spans(0, count):
            rng = generator(self._seed, Stream.ESTIMATE, first)
            for slots, rows, _, _ in self._train(self._channels.frames(first, size), rng):
                counts[slots] += len(rows)
        return counts

    def _spans(self, first: int, count: int) -> Iterator[tuple[int, int]]:
        policy, end = self.agent.policy, first + count
        # A quarter block stays in the cache. A dynamic length splits its span, so it takes more.
        length = block_length(policy.link.antennas) // (4 if policy.bounds.is_fixed else 1)
        while first < end:
            size = min(length - first % length, end - first)
            yield first, size
            first += size

    def _block(self, first: int, count: int) -> Totals:
        channels = self._channels.frames(first, count)
        if self.agent.adapts:
            return sum(map(self._frame, range(first, first + count), channels), Totals())
        rng, totals = generator(self._seed, Stream.ESTIMATE, first), Totals()
        for slots, rows, stopped, report in self._train(channels, rng):
            totals += self._transfer(slots, report, first + rows, stopped, rng)[0]
        return totals

    def _frame(self, frame: int, channel: Complex) -> Totals:
        """One frame of an agent that adapts. Its noise does not depend on how a run is split."""
        policy, rng = self.agent.policy, generator(self._seed, Stream.ESTIMATE, frame)
        if policy.bounds.is_fixed:
            ((slots, _, _, report),) = self._train(channel[None], rng)
        else:
            shape = (policy.bounds.longest, len(channel))
            errors = running_mean(complex_normal(rng, shape, policy.link.slot_noise))
            slots, report = policy.decide(channel + errors)
        totals, dc_power = self._transfer(slots, report, np.array([frame]), channel[None], rng)
        self.agent.observe(slots, report, totals.radiated.total, float(dc_power[0]))
        return totals

    def _transfer(
        self,
        slots: int,
        report: Report | None,
        frames: Index,
        channels: Complex,
        rng: np.random.Generator,
    ) -> tuple[Totals, Real]:
        """The totals of frames that trained for k slots, and what a meter reads in each."""
        link = self.agent.policy.link
        beam, power = self.agent.aim(Trained(frames, slots, report, lambda: rng, channels))
        received = power * beam_gain(channels, beam.weights)
        dc_power = self._harvester.dc_power(received * self._unit_power_w)
        count, symbols = len(frames), link.wpt_symbols(slots)
        totals = Totals(
            frames=count,
            energy=Moments.of(received).scaled(symbols),
            slots=Moments(count, count * slots, count * slots**2),
            radiated=Moments.of(slots + symbols * power),
            dc_power_w=Moments.of(dc_power).scaled(symbols / link.symbols),
            idle=count - int(np.count_nonzero(power)),
        )
        return totals, dc_power

    def _train(
        self, channels: Complex, rng: np.random.Generator
    ) -> Iterator[tuple[int, Index, Complex, Report | None]]:
        """For each length: the rows of `channels` that stop there, their channels and reports."""
        policy, rows = self.agent.policy, np.arange(len(channels))
        slots = policy.bounds.shortest
        if slots == 0:
            yield 0, rows, channels, None
            return
        # Until the first chance to stop, the slots' noise can be drawn as one sum.
        slot_noise = policy.link.slot_noise
        estimates: Complex
        if policy.steering.fills_water:
            noise = complex_normal(rng, channels.shape) @ policy.sounding.error_root.T
            estimates = channels @ policy.sounding.projector.T + noise
        else:
            estimates = complex_normal(rng, channels.shape, slot_noise / slots)
            estimates += channels
        while slots < policy.bounds.longest and len(rows):
            stops = policy.bounds.stops(slots, squared_norm(estimates))
            if stops.any():
                done, going = np.flatnonzero(stops), np.flatnonzero(~stops)
                report = policy.steering.report(estimates.take(done, axis=0), slots)
                yield slots, rows[done], channels.take(done, axis=0), report
                rows, channels = rows[going], channels.take(going, axis=0)
                estimates = estimates.take(going, axis=0)
            heard = complex_normal(rng, channels.shape, slot_noise)
            heard += channels
            slots += 1
            # The running mean, without new arrays.
            heard *= 1 / slots
            estimates *= 1 - 1 / slots
            estimates += heard
        if len(rows):
            yield slots, rows, channels, policy.steering.report(estimates, slots)
