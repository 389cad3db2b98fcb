"""What fading and idle frames will do to a modelled load, from a short trial on `symbol`."""

from collections.abc import Sequence
from typing import Any

from dsp.storage import Capacitor
from hil.bench.simulated import symbol_simulator
from hil.bench.stored_energy import BatchOfFrames
from hil.plans.plan import Plan
from hil.plans.storage import steady_power

_COEFFICIENTS, _MOST_FRAMES, _FEWEST_FRAMES = 3_000_000, 200_000, 1000
"""All trials of a sweep together draw about so many channel coefficients."""
_ADAPTING_COST = 500
"""A frame of a policy that adapts takes as long as so many others."""


def storage_trials(plans: Sequence[Plan]) -> dict[int, dict[str, Any]]:
    """By point, for those that have a load. A user's policy is not run before its time."""
    loaded = [p for p in plans if p.point.config.storage.sleep_v is not None and not p.own_policy]
    trials = {}
    for plan in loaded:
        frames = _COEFFICIENTS // (plan.link.antennas * len(loaded))
        if plan.adapts:
            frames //= _ADAPTING_COST
        if frames >= min(_FEWEST_FRAMES, plan.frames):
            trials[plan.index] = _trial(plan, min(frames, _MOST_FRAMES, plan.frames))
    return trials


def _trial(plan: Plan, frames: int) -> dict[str, Any]:
    """Each frame gets the mean overhead of the plan's bench."""
    circuit, link = plan.point.config.storage.circuit, plan.link
    assert circuit is not None
    batch, simulator = BatchOfFrames(0, frames), symbol_simulator(plan)
    simulator.on_frames = batch.note
    simulator.simulate(0, frames)
    elapsed_s, power_w = steady_power(plan)
    frame_s = elapsed_s / plan.frames
    kept = power_w / plan.prediction.dc_power_w if power_w else 0.0
    beam_s = link.wpt_symbols(batch.slots) / link.symbols * frame_s * kept
    capacitor = Capacitor(circuit)
    capacitor.feed_frames(batch.dc_power_w, beam_s, frame_s)
    return {"frames": frames} | capacitor.charge.of_load()
