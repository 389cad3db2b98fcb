"""A modelled capacitor behind the `symbol` backend, in protocol time."""

import numpy as np

from dsp.arrays import Index, Real
from dsp.totals import Moments, Totals
from hil.loop.charging import Charging, next_logged
from hil.loop.records import VoltageRow
from hil.plans.plan import Plan
from sim_backend.symbol import SymbolSimulator


class BatchOfFrames:
    """The values of `count` frames from frame `first` on. A simulator gives them in any order."""

    def __init__(self, first: int, count: int) -> None:
        self._first = first
        self.slots: Index = np.zeros(count, int)
        self.power, self.received, self.dc_power_w = np.zeros((3, count))

    def note(self, frames: Index, slots: int, power: Real, received: Real, dc_w: Real) -> None:
        rows = frames - self._first
        self.slots[rows], self.power[rows] = slots, power
        self.received[rows], self.dc_power_w[rows] = received, dc_w

    def totals(self, plan: Plan, count: int) -> Totals:
        """Of its first `count` frames."""
        slots, power = self.slots[:count], self.power[:count]
        symbols = plan.link.wpt_symbols(slots)
        return Totals(
            frames=count,
            energy=Moments.of(symbols * self.received[:count]),
            slots=Moments.of(slots.astype(float)),
            radiated=Moments.of(slots + symbols * power),
            dc_power_w=Moments.of(symbols / plan.link.symbols * self.dc_power_w[:count]),
            idle=count - int(np.count_nonzero(power)),
        )


def simulate_charging(
    plan: Plan, simulator: SymbolSimulator, charging: Charging, first: int, count: int
) -> tuple[Totals, list[VoltageRow]]:
    """As `simulator.simulate`, but only up to the frame that reaches `campaign.until_v`."""
    if charging.model is None:
        return simulator.simulate(first, count), []
    batch = BatchOfFrames(first, count)
    simulator.on_frames = batch.note
    totals = simulator.simulate(first, count)
    link, slot_s = plan.link, plan.bench.slot_s
    beam_s = link.wpt_symbols(batch.slots) / link.antennas * slot_s
    done, rows = 0, []
    while done < count and not charging.is_full:
        span = slice(done, next_logged(first + done) - first)
        done += charging.model.feed_frames(
            batch.dc_power_w[span], beam_s[span], link.slots * slot_s
        )
        rows += charging.log(first + done)
    return (totals if done == count else batch.totals(plan, done)), rows
