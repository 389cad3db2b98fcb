"""How much of a frame the bench spends outside the beam, and what would shorten that."""

import math
import time
from collections.abc import Iterator
from statistics import median

import numpy as np

from dsp.arrays import Complex
from dsp.beamforming import beamformers
from dsp.units import to_db
from hil.bench.doctor.checks import Check, judge
from hil.bench.radio_bench import RadioBench
from hil.common.formatting import percent, quantity
from hil.config.backends.base import Delays
from hil.loop.controller import Controller
from hil.loop.feedback.proxy import coefficients
from hil.loop.records import OK
from hil.plans.on_air import MOST_OVERHEAD, FrameTiming
from hil.plans.plan import Plan

_FRAMES = 5
_MEAN_OVER_MEDIAN = 1.1
"""A run's mean delay also has the frames that change the gain, or that the computer holds up."""


def frames(bench: RadioBench, plan: Plan, advised: dict[str, float]) -> Iterator[Check]:
    controller = Controller(plan, bench.devices(plan))
    records, listening = [], []
    for frame in range(_FRAMES):
        records.append(controller.run_frame(frame, is_last=frame + 1 == _FRAMES))
        listening.append(controller.listen_s)
    received = [reception for record in records for reception in record.receptions]
    bad = [r.detail or r.meter_problem for r in received if r.status != OK or r.meter_problem]
    finding = f"{len(bad)} of {_FRAMES} failed" + (f": {bad[-1]}" if bad else "")
    yield judge("frames", not bad, finding, "See the checks above", len(bad) > _FRAMES // 2)

    beam = np.eye(plan.link.antennas, dtype=complex)[0]
    muting, steering = [], []
    for _ in range(_FRAMES):
        steering.append(_seconds_to_send(bench, beam))
        muting.append(_seconds_to_send(bench, None))
    arm_s, mute_s = median(record.arm_s for record in records), median(muting)
    delays = Delays(mute_s + arm_s, median(listening), mute_s + median(steering))
    in_a_run = FrameTiming(plan, delays.times(_MEAN_OVER_MEDIAN))
    slot_s, overhead = in_a_run.shortest_slot_s(), in_a_run.overhead(plan.bench.slot_s)
    _, beam_s, planned_s = in_a_run.seconds(slot_s)
    feedback_slots = plan.link.feedback_slots + math.ceil((planned_s - beam_s) / slot_s)
    advised |= {"bench.slot_s": slot_s, "link.feedback_slots": feedback_slots}
    yield judge(
        "latency",
        overhead <= MOST_OVERHEAD,
        f"arming {delays.arm_s * 1e3:.1f} ms, training {delays.listen_s * 1e3:.1f} ms, steering "
        f"{delays.steer_s * 1e3:.1f} ms: an overhead of {percent(overhead)}. The shortest frame "
        f"with under 10 % is {quantity(slot_s * plan.link.slots, 's')}, in slots of {slot_s:g} s",
        f"Set bench.slot_s: {slot_s:g}. With link.feedback_slots: {feedback_slots}, the plan then "
        "allows for steering",
    )


def live_weights(bench: RadioBench, plan: Plan, advised: dict[str, float]) -> Iterator[Check]:
    """Only frames without training can use them. A beam is turned into the best one, both ways."""
    config, transmitter = plan.bench.transmitter, bench.transmitter
    may_help = plan.layout is None or plan.adapts
    is_possible = bench.levels and config.steering == "buffer"
    if not (transmitter.has_shortcuts and is_possible and (may_help or config.live_weights)):
        return
    best = beamformers.matched(coefficients(bench.surveyor.sound())[None])[0]
    best = best * math.sqrt(min(bench.peak_power, 1))
    other = 0.6 * best * np.exp(1.2j * (np.arange(len(best)) % 2 + 0.5))
    transmitter.use_live_weights(True)
    try:
        expected = bench.surveyor.power(best).tone
        transmitter.beam(other[None])
        turn_s = _seconds_to_send(bench, best)
        error_db = to_db(max(bench.surveyor.power(best).tone, 1e-30) / expected)
    finally:
        transmitter.use_live_weights(config.live_weights)
    finding = f"{error_db:+.2f} dB from the same beam in a buffer, turned in {turn_s * 1e3:.1f} ms"
    if abs(error_db) > 0.5:
        cure = "Set bench.transmitter.live_weights: false"
        yield judge("live weights", not config.live_weights, f"unusable: {finding}", cure, True)
    elif config.live_weights:
        yield Check("live weights", "ok", finding)
    else:
        advised["bench.transmitter.live_weights"] = True
        advice = "Set bench.transmitter.live_weights: true, and a new beam needs no pause"
        yield Check("live weights", "ok", finding, advice)


def _seconds_to_send(bench: RadioBench, weights: Complex | None) -> float:
    began = time.perf_counter()
    if weights is None:
        bench.transmitter.mute()
    else:
        bench.transmitter.beam(weights[None])
    return time.perf_counter() - began
