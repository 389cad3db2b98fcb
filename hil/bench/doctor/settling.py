"""How long the harvester needs to settle."""

from dataclasses import dataclass, field

from dsp.arrays import Complex
from hil.devices.meters.instrument import Instrument
from hil.devices.meters.rise_time import NoRise, measure_rise
from hil.devices.protocols import Sender
from hil.plans.meter_window import MARGIN, assumed_reading_s, round_up, time_needed_s, window_slots
from hil.plans.plan import Plan


@dataclass(frozen=True)
class Settling:
    """What `doctor` says of the harvester. There is `advice` unless all is well."""

    finding: str
    advice: str = ""
    settings: dict[str, float] = field(default_factory=dict)


def judge_settling(
    plan: Plan, instrument: Instrument, transmitter: Sender, weights: Complex
) -> Settling:
    """Switch a beam with `weights` on and off, and follow the harvester."""
    settle_s = plan.bench.meter.settle_s

    def switch(on: bool) -> None:
        instrument.keep_alive(0)
        if on:
            transmitter.beam(weights[None])
        else:
            transmitter.mute()

    try:
        rise = measure_rise(instrument, switch, settle_s)
    except NoRise as reason:
        return Settling(
            f"no rise time was measured: {reason}",
            "Check that the beam reaches the harvester, and that the meter is across its load",
        )
    risen = "past half by the first reading"
    if rise.rise_s is not None:
        risen = f"in {rise.rise_s * 1e3:.3g} ms from 10 % to 90 %"
    finding = f"the DC power rises {risen}, and is within 1 % by {rise.settled_s * 1e3:.3g} ms"
    if rise.was_settled:
        return Settling(finding, settings={"bench.meter.settle_s": settle_s})
    advised_s = round_up(rise.settled_s * MARGIN)
    slot_s = max(_shortest_slot_s(plan, instrument, advised_s, 0), plan.bench.slot_s)
    return Settling(
        f"{finding}. At bench.meter.settle_s it is {rise.shortfall:.0%} short",
        f"Set bench.meter.settle_s: {advised_s:g}, with bench.slot_s: {slot_s:g} or more",
        {"bench.meter.settle_s": advised_s, "bench.slot_s": slot_s},
    )


def leave_room_for_meter(plan: Plan, instrument: Instrument, advised: dict[str, float]) -> None:
    """Lengthen the `advised` slot until the meter fits, with all the other advice followed."""
    stated, slot_s = plan.link.feedback_slots, advised["bench.slot_s"]
    further = min(int(advised["link.feedback_slots"]) - stated, window_slots(plan) // 2)
    settle_s = advised.get("bench.meter.settle_s", plan.bench.meter.settle_s)
    advised["bench.slot_s"] = max(_shortest_slot_s(plan, instrument, settle_s, further), slot_s)
    advised["link.feedback_slots"] = stated + further


def _shortest_slot_s(plan: Plan, instrument: Instrument, settle_s: float, lost_slots: int) -> float:
    """With room for two readings, from which a run can tell whether they still move."""
    reading_s = max(instrument.reading_s * MARGIN, assumed_reading_s(plan))
    return round_up(
        time_needed_s(plan, settle_s, 2 * reading_s) / (window_slots(plan) - lost_slots)
    )
