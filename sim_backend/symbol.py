"""The paper's model, many frames at a time: no waveforms, no radios, no failed frames."""

from collections.abc import Callable, Iterator

import numpy as np

from dsp.allocation.harvesters import Harvester
from dsp.arrays import Complex, Index, Real, beam_gain, squared_norm
from dsp.estimation.estimators import Estimate, running_mean
from dsp.policy.base import Policy
from dsp.policy.rules import TrainedFrames
from dsp.streams import Stream, complex_normal, generator
from dsp.totals import Moments, Totals
from sim_backend.air.channels import ChannelSource, block_length
from sim_backend.reduced_training import train_reduced

_Group = tuple[int, Index, Complex, Estimate | None]


class SymbolSimulator:
    """Runs `policy` on `channels`. A gain of 1 delivers `unit_power_w` to the `harvester`.

    A policy that adapts goes frame by frame, so its ranges of frames must follow one another.
    As on radios, each frame's estimates come with a common phase of their own.
    """

    def __init__(
        self,
        policy: Policy,
        channels: ChannelSource,
        harvester: Harvester,
        unit_power_w: float,
        seed: int,
    ) -> None:
        self.policy, self.channels, self._seed = policy, channels, seed
        self._harvester, self._unit_power_w = harvester, unit_power_w
        self.on_frames: Callable[[Index, int, Real, Real, Real], None] | None = None
        """Is told frames' numbers, their training slots, and their sent, received and DC power."""
        # A user's policy, or one that learns, may look at each antenna's own coefficient.
        rules = policy.rules
        self._is_plain = type(policy) is Policy
        self._is_reducible = (
            self._is_plain and rules.steering.is_textbook and not rules.stopping.is_fixed
        )

    def simulate(self, first: int, count: int) -> Totals:
        """The totals of `count` frames, from frame `first` on. Memory does not grow with them."""
        return sum((self._block(*span) for span in self._spans(first, count)), Totals())

    def length_counts(self, count: int) -> Index:
        """How many of the first `count` frames train for each number of slots, if none adapts."""
        counts = np.zeros(self.policy.rules.stopping.longest + 1, int)
        for first, size in self._spans(0, count):
            rng = generator(self._seed, Stream.ESTIMATE, first)
            for slots, rows, _, _ in self._groups(first, size, rng):
                counts[slots] += len(rows)
        return counts

    def _spans(self, first: int, count: int) -> Iterator[tuple[int, int]]:
        """The first frame and the count of each batch.

        A batch's noise is seeded by its first frame, so other lengths would give other results.
        """
        rules = self.policy.rules
        length = block_length(rules.link.antennas)
        if rules.stopping.is_fixed:
            length //= 4  # so that the batch stays in the processor's cache
        elif self._is_reducible:
            length *= 4  # each frame is only two numbers
        end = first + count
        while first < end:
            size = min(length - first % length, end - first)
            yield first, size
            first += size

    def _block(self, first: int, count: int) -> Totals:
        if self.policy.adapts:
            channels = self.channels.frames(first, count)
            return sum(map(self._frame, range(first, first + count), channels), Totals())
        rng = generator(self._seed, Stream.ESTIMATE, first)
        phases = generator(self._seed, Stream.RADIO, first)
        totals = Totals()
        for slots, rows, stopped, heard in self._groups(first, count, rng):
            # The built-in rules ignore a common phase, and turning costs time.
            estimate = heard if self._is_plain else _turned(heard, phases)
            totals += self._transfer(slots, estimate, first + rows, stopped, rng)[0]
        return totals

    def _frame(self, frame: int, channel: Complex) -> Totals:
        """One frame of a policy that adapts. Its noise does not depend on how a run is split."""
        rules = self.policy.rules
        rng = generator(self._seed, Stream.ESTIMATE, frame)
        if rules.stopping.is_fixed and not (rules.custom_stop and rules.stopping.longest):
            ((slots, _, _, heard),) = self._train(channel[None], rng)
            estimate = _turned(heard, rng)
        else:
            shape = (rules.stopping.longest, len(channel))
            errors = running_mean(complex_normal(rng, shape, rules.link.slot_noise))
            slots, estimate = rules.decide((channel + errors) * _phases(rng, 1))
        totals, dc_power = self._transfer(slots, estimate, np.array([frame]), channel[None], rng)
        self.policy.observe(slots, estimate, totals.radiated.total, dc_power.item())
        return totals

    def _transfer(
        self,
        slots: int,
        estimate: Estimate | None,
        frames: Index,
        channels: Complex,
        rng: np.random.Generator,
    ) -> tuple[Totals, Real]:
        """The totals of frames that trained for k slots, and what a meter reads in each."""
        link = self.policy.rules.link
        beam, power = self.policy.aim(TrainedFrames(frames, slots, estimate, lambda: rng, channels))
        received = power * beam_gain(channels, beam.weights)
        dc_power = self._harvester.dc_power(received * self._unit_power_w)
        if self.on_frames:
            self.on_frames(frames, slots, power, received, dc_power)
        count = len(frames)
        symbols = link.wpt_symbols(slots)
        totals = Totals(
            frames=count,
            energy=Moments.of(received).scaled(symbols),
            slots=Moments(count, count * slots, count * slots**2),
            radiated=Moments.of(slots + symbols * power),
            dc_power_w=Moments.of(dc_power).scaled(symbols / link.symbols),
            idle=count - int(np.count_nonzero(power)),
        )
        return totals, dc_power

    def _groups(self, first: int, count: int, rng: np.random.Generator) -> Iterator[_Group]:
        """As `_train`, for these frames. They may come on axes of their own."""
        if not self._is_reducible:
            yield from self._train(self.channels.frames(first, count), rng)
            return
        rules = self.policy.rules
        norms = self.channels.norms(first, count)
        for slots, rows, turned, heard in train_reduced(norms, rules.link, rules.stopping, rng):
            yield slots, rows, turned, Estimate(rules.steering.filtered(heard, slots))

    def _train(self, channels: Complex, rng: np.random.Generator) -> Iterator[_Group]:
        """For each length: the rows of `channels` that stop there, their channels and reports."""
        rules = self.policy.rules
        rows = np.arange(len(channels))
        slots = rules.stopping.shortest
        if slots == 0:
            yield 0, rows, channels, None
            return
        # Until the first chance to stop, the slots' noise can be drawn as one sum.
        slot_noise = rules.link.slot_noise
        estimates: Complex
        if rules.steering.fills_water:
            noise = complex_normal(rng, channels.shape) @ rules.pilot_block.error_root.T
            estimates = channels @ rules.pilot_block.projector.T + noise
        else:
            estimates = complex_normal(rng, channels.shape, slot_noise / slots)
            estimates += channels
        while slots < rules.stopping.longest and len(rows):
            stops = rules.stopping.stops(slots, squared_norm(estimates))
            if stops.any():
                done, going = np.flatnonzero(stops), np.flatnonzero(~stops)
                estimate = rules.steering.estimate(estimates.take(done, axis=0), slots)
                yield slots, rows[done], channels.take(done, axis=0), estimate
                rows = rows[going]
                channels = channels.take(going, axis=0)
                estimates = estimates.take(going, axis=0)
            heard = channels + complex_normal(rng, channels.shape, slot_noise)
            slots += 1
            estimates = estimates * (1 - 1 / slots) + heard * (1 / slots)
        if len(rows):
            yield slots, rows, channels, rules.steering.estimate(estimates, slots)


def _phases(rng: np.random.Generator, count: int) -> Complex:
    """exp(jφ) [count, 1], for uniform φ."""
    turns: Complex = np.exp(2j * np.pi * rng.random((count, 1)))
    return turns


def _turned(estimate: Estimate | None, rng: np.random.Generator) -> Estimate | None:
    if estimate is None:
        return None
    coefficients = estimate.coefficients
    return Estimate(coefficients * _phases(rng, len(coefficients)), estimate.antennas)
