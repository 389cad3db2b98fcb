"""What a point will really send and take, beside the paper's account in protocol time.

The header repeats for as long as the receiver listens, and radios take time to arm and to steer.
"""

from collections.abc import Sequence

import numpy as np

from dsp.arrays import Real
from dsp.units import dbm_to_watts
from hil.common.formatting import percent, quantity
from hil.config.backends.base import Delays
from hil.devices.safety.levels import unit_output_dbm
from hil.plans.level_notes import path_key
from hil.plans.meter_window import round_up
from hil.plans.plan import Plan

MOST_OVERHEAD = 0.1
_COEFFICIENTS_PER_S, _ADAPTING_FRAME_S, _LEARNING_FRAME_S = 9e7, 3e-4, 1.1e-3
"""The pace of frames in batches, fitted to the benchmarks on one core."""


def antenna_unit_w(plan: Plan, ports: Sequence[int] | None = None) -> Real:
    """P0 of each antenna [m] in watts, after the amplifier. The radios have these `ports`."""
    bench, antennas = plan.bench, plan.link.antennas
    gains_db = [bench.transmitter.mean_gain_db] * antennas
    if bench.radios > 1:
        gains_db = bench.transmitter.antenna_gains_db(antennas, ports)
    if bench.kind.runs_drivers:
        offset_db = unit_output_dbm(bench, 0) + (bench.limits.amplifier_gain_db or 0)
    else:
        offset_db = plan.point.config.link.transmit_power_dbm - bench.transmitter.mean_gain_db
    return np.array([dbm_to_watts(gain_db + offset_db) for gain_db in gains_db])


class FrameTiming:
    """How the frames of a `plan` pass on a bench with these `delays`, or with the assumed ones."""

    def __init__(self, plan: Plan, delays: Delays | None = None) -> None:
        self._plan = plan
        self.delays = delays or plan.bench.kind.delays(
            plan.bench, plan.link.antennas, _capture(plan)
        )

    def seconds(self, slot_s: float) -> tuple[float, float, float]:
        """The mean time that a frame takes, that its beam is on, and that the paper's beam is."""
        link, delays = self._plan.link, self.delays
        chances = self._plan.prediction.length_probability
        slots = np.arange(len(chances))
        spare_s = np.where(slots > 0, slots * slot_s - delays.arm_s - delays.listen_s, 0.0)
        late_s = np.maximum(-spare_s, 0)
        planned_s = link.wpt_symbols(slots) / link.antennas * slot_s
        hidden_s = np.maximum(spare_s, 0) + np.where(slots > 0, link.feedback_slots * slot_s, 0.0)
        steering_s = np.maximum(delays.steer_s - hidden_s, 0)
        beam_s = np.maximum(planned_s - steering_s, 0)
        taken_s = link.slots * slot_s + late_s + np.maximum(steering_s - planned_s, 0)
        return float(chances @ taken_s), float(chances @ beam_s), float(chances @ planned_s)

    def overhead(self, slot_s: float) -> float:
        """The time outside the beam that the paper does not count, over the paper's frame."""
        taken_s, beam_s, planned_s = self.seconds(slot_s)
        frame_s = self._plan.link.slots * slot_s
        return (taken_s - frame_s + planned_s - beam_s) / frame_s

    def shortest_slot_s(self) -> float:
        """The least `bench.slot_s`, to two digits, that keeps the overhead under 10 %."""
        low, high = 1e-6, 60.0
        for _ in range(24):
            middle = (low * high) ** 0.5
            if self.overhead(middle) > MOST_OVERHEAD:
                low = middle
            else:
                high = middle
        return round_up(high)


def _capture(plan: Plan) -> int:
    return plan.layout.capture if plan.layout else 0


def predict_on_air(plan: Plan) -> dict[str, float] | None:
    """Over all of the point's frames. None for a backend that sends no waveforms."""
    if not plan.bench.kind.stores_frames:
        return None
    link, prediction, slot_s = plan.link, plan.prediction, plan.bench.slot_s
    timing = FrameTiming(plan)
    taken_s, beam_s, planned_s = timing.seconds(slot_s)
    kept = beam_s / planned_s
    unit_s = (prediction.radiated - prediction.mean_slots) * slot_s / link.antennas * kept
    if plan.layout:
        trained_share = 1 - float(prediction.length_probability[0])
        unit_s += (
            trained_share * timing.delays.listen_s * plan.bench.waveform.mean_power(plan.layout)
        )
    sent_j = unit_s * float(antenna_unit_w(plan).mean())
    dc_j = prediction.dc_power_w * link.slots * slot_s * kept
    return {
        "elapsed_s": plan.frames * taken_s,
        "sent_j": plan.frames * sent_j,
        "dc_j": plan.frames * dc_j,
        "dc_power_w": dc_j / taken_s,
        "efficiency": dc_j / sent_j if sent_j else 0.0,
        "overhead": timing.overhead(slot_s),
    }


def on_air_notes(plan: Plan) -> list[str]:
    bench = plan.bench
    notes = _unphysical_notes(plan)
    if not bench.kind.stores_frames:
        return notes
    timing = FrameTiming(plan)
    if (overhead := timing.overhead(bench.slot_s)) > MOST_OVERHEAD:
        basis = ""
        if bench.kind.is_measured:
            basis = ", with assumed delays that wpt-hil doctor measures"
        notes.append(
            f"The overhead of the header and of steering is {percent(overhead)} of the frame"
            f"{basis}. energy and radiated leave it out, and on_air counts it. A bench.slot_s of "
            f"{timing.shortest_slot_s():g} keeps it under 10 %"
        )
    if bench.emulated.fading:
        notes.append(
            "The joules sent will be more than predicted, and the efficiency is no real link's, "
            "since the antennas also send the emulated fading"
        )
    return notes


def _unphysical_notes(plan: Plan) -> list[str]:
    """Whether a beam would bring the harvester more than is sent."""
    sent_w, antennas = float(antenna_unit_w(plan).mean()), plan.link.antennas
    is_calibrated = plan.calibration and plan.calibration.received_power_dbm is not None
    if plan.unit_power_w * antennas <= sent_w * (1 + 1e-9) or is_calibrated:
        return []
    return [
        f"P0 is {quantity(sent_w, 'W')}, and a beam from {antennas} antenna(s) cannot give the "
        f"harvester {quantity(plan.unit_power_w * antennas, 'W')} of it. Watts and efficiencies "
        f"that rest on {path_key(plan.point)} are not physical"
    ]


def expected_seconds(plan: Plan) -> float:
    """For all its frames in one process. A point with `campaign.precision` may end sooner."""
    bench = plan.bench
    if bench.kind.stores_frames:
        frame_s = bench.kind.computing_s(bench, _capture(plan))
        return plan.frames * (frame_s or FrameTiming(plan).seconds(bench.slot_s)[0])
    draws = 2 if plan.rules.stopping.is_fixed else 2 + plan.prediction.mean_slots
    frame_s = plan.link.antennas * draws / _COEFFICIENTS_PER_S
    if plan.learning:
        frame_s += _LEARNING_FRAME_S
    elif plan.adapts:
        frame_s += _ADAPTING_FRAME_S
    return plan.frames * frame_s
