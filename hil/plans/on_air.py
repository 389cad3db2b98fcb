"""What a point will really send and take, beside the paper's account in protocol time.

The header repeats for as long as the receiver listens, and radios take time to arm and to steer.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Real
from dsp.units import dbm_to_watts, watts_to_dbm
from hil.common.formatting import percent, quantity
from hil.devices.safety.levels import unit_output_dbm
from hil.plans.meter_window import round_up
from hil.plans.plan import Plan

MOST_OVERHEAD = 0.1
_REAL_REARM_S = 0.03
"""Assumed. `wpt-hil doctor` measures it."""
_HOST_S = 0.0025
"""What an idle computer adds to a re-arm, with the emulator on it too."""
_REAL_BYTES_PER_S, _SYNCHRONISED_PER_S = 20e6, 5.5e6


def antenna_unit_w(plan: Plan, ports: Sequence[int] | None = None) -> Real:
    """P0 of each antenna [m] in watts, after the amplifier. The radios have these `ports`."""
    bench, antennas = plan.bench, plan.link.antennas
    gains_db = bench.transmitter.antenna_gains_db(antennas, ports) if bench.is_array else []
    gains_db = gains_db or [bench.transmitter.mean_gain_db] * antennas
    if bench.has_radios:
        offset_db = unit_output_dbm(bench, 0) + (bench.limits.amplifier_gain_db or 0)
    else:
        offset_db = plan.point.config.link.transmit_power_dbm - bench.transmitter.mean_gain_db
    return np.array([dbm_to_watts(gain_db + offset_db) for gain_db in gains_db])


@dataclass(frozen=True)
class Delays:
    """What a bench takes to `arm` the training waveform, to `listen` to it, and to `steer`."""

    arm_s: float
    listen_s: float
    steer_s: float

    @classmethod
    def assumed(cls, plan: Plan) -> "Delays":
        bench, layout = plan.bench, plan.layout
        capture = layout.capture if layout else 0
        listen_s = capture / bench.sample_rate_hz
        if not bench.has_radios:
            return cls(0.0, listen_s, 0.0)
        rearm_s, bytes_per_s, trip_s = _REAL_REARM_S, _REAL_BYTES_PER_S, 0.0
        if bench.backend == "emulator":
            # Closing a buffer, and connecting, opening and filling the next.
            trip_s = bench.emulator.round_trip_s
            rearm_s = bench.emulator.rearm_s + 5 * trip_s + _HOST_S
            bytes_per_s = bench.emulator.usb_bytes_per_s
        ports = max(bench.transmitter.assumed_ports(plan.link.antennas))
        upload_s = 2 * ports * capture / bytes_per_s
        listen_s += trip_s + 4 * capture / bytes_per_s + capture / _SYNCHRONISED_PER_S
        return cls(rearm_s + upload_s, listen_s, rearm_s)

    def frame(self, plan: Plan, slot_s: float) -> tuple[float, float, float]:
        """The mean seconds that a frame takes, that its beam is on, and that the paper's is."""
        link, chances = plan.link, plan.prediction.length_probability
        slots = np.arange(len(chances))
        trains = slots > 0
        spare_s = trains * (slots * slot_s - self.arm_s - self.listen_s)
        late_s = np.maximum(-spare_s, 0)
        planned_s = link.wpt_symbols(slots) / link.antennas * slot_s
        hidden_s = np.maximum(spare_s, 0) + trains * link.feedback_slots * slot_s
        steering_s = np.maximum(self.steer_s - hidden_s, 0)
        beam_s = np.maximum(planned_s - steering_s, 0)
        taken_s = link.slots * slot_s + late_s + np.maximum(steering_s - planned_s, 0)
        return float(chances @ taken_s), float(chances @ beam_s), float(chances @ planned_s)

    def overhead(self, plan: Plan, slot_s: float) -> float:
        """The time outside the beam that the paper does not count, over the paper's frame."""
        taken_s, beam_s, planned_s = self.frame(plan, slot_s)
        frame_s = plan.link.slots * slot_s
        return (taken_s - frame_s + planned_s - beam_s) / frame_s

    def times(self, factor: float) -> "Delays":
        return Delays(self.arm_s * factor, self.listen_s * factor, self.steer_s * factor)

    def shortest_slot_s(self, plan: Plan) -> float:
        """The least `bench.slot_s`, to two digits, that keeps the overhead under 10 %."""
        low, high = 1e-6, 60.0
        for _ in range(24):
            middle = (low * high) ** 0.5
            low, high = (
                (middle, high) if self.overhead(plan, middle) > MOST_OVERHEAD else (low, middle)
            )
        return round_up(high)


def predict_on_air(plan: Plan) -> dict[str, float] | None:
    """Over all of the point's frames. The `symbol` backend has no air."""
    if plan.bench.backend == "symbol":
        return None
    link, prediction, slot_s = plan.link, plan.prediction, plan.bench.slot_s
    delays = Delays.assumed(plan)
    taken_s, beam_s, planned_s = delays.frame(plan, slot_s)
    kept = beam_s / planned_s
    unit_s = (prediction.radiated - prediction.mean_slots) * slot_s / link.antennas * kept
    if plan.layout:
        trains = 1 - float(prediction.length_probability[0])
        unit_s += trains * delays.listen_s * plan.bench.waveform.mean_power(plan.layout)
    sent_j = unit_s * float(antenna_unit_w(plan).mean())
    dc_j = prediction.dc_power_w * link.slots * slot_s * kept
    return {
        "elapsed_s": plan.frames * taken_s,
        "sent_j": plan.frames * sent_j,
        "dc_j": plan.frames * dc_j,
        "dc_power_w": dc_j / taken_s,
        "efficiency": dc_j / sent_j if sent_j else 0.0,
        "overhead": delays.overhead(plan, slot_s),
    }


def on_air_notes(plan: Plan) -> list[str]:
    bench = plan.bench
    if bench.backend == "symbol":
        return []
    delays, notes = Delays.assumed(plan), []
    if (overhead := delays.overhead(plan, bench.slot_s)) > MOST_OVERHEAD:
        basis = ", with assumed delays that wpt-hil doctor measures" * (bench.backend == "iio")
        notes.append(
            f"The overhead of the header and of steering is {percent(overhead)} of the frame"
            f"{basis}. energy and radiated leave it out, and on_air counts it. A bench.slot_s of "
            f"{delays.shortest_slot_s(plan):g} keeps it under 10 %"
        )
    sent_w, antennas = float(antenna_unit_w(plan).mean()), plan.link.antennas
    is_calibrated = plan.calibration and plan.calibration.received_power_dbm is not None
    if plan.unit_power_w * antennas > sent_w and not is_calibrated:
        notes.append(
            f"An antenna sends {quantity(sent_w, 'W')} at P0, which cannot give the harvester the "
            f"{watts_to_dbm(plan.unit_power_w):.3g} dBm of link.received_power_dbm. Watts and "
            "efficiencies that rest on that key are not physical"
        )
    if bench.has_radios and bench.emulate.fading:
        notes.append(
            "The joules sent will be more than predicted, and the efficiency is no real link's, "
            "since the antennas also send the emulated fading"
        )
    return notes


_COEFFICIENTS_PER_S = 9e7
_ADAPTING_FRAME_S = 3e-4
_LEARNING_FRAME_S = 1.1e-3
_LOOP_FRAME_S = 4e-4
_SAMPLES_PER_S = 1e7


def expected_seconds(plan: Plan) -> float:
    """For all its frames in one process. A point with `campaign.precision` may end sooner."""
    config, bench = plan.point.config, plan.bench
    capture = plan.layout.capture if plan.layout else 0
    if bench.backend == "symbol":
        draws = 2 if plan.rules.stopping.is_fixed else 2 + plan.prediction.mean_slots
        frame_s = config.link.antennas * draws / _COEFFICIENTS_PER_S
        frame_s += _LEARNING_FRAME_S if plan.learning else _ADAPTING_FRAME_S * plan.adapts
    elif bench.backend == "loopback":
        frame_s = (
            _LOOP_FRAME_S + capture * (1 + bench.impairments.stale_buffers / 3) / _SAMPLES_PER_S
        )
    else:
        frame_s = Delays.assumed(plan).frame(plan, bench.slot_s)[0]
    return config.frames * frame_s
