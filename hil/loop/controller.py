"""The transmitting end of a frame."""

import math
from functools import partial

import numpy as np

from dsp.arrays import Complex
from dsp.estimation.feedback import Estimate
from dsp.policy.rules import TrainedFrames
from dsp.streams import Stream, generator
from dsp.units import to_db
from dsp.waveform.training import frame_waveform
from hil.common.errors import BeamLost, DeviceError
from hil.devices.protocols import Clock, Reading, Transmitter
from hil.loop.devices import Devices
from hil.loop.feedback.messages import Feedback, FrameFailure
from hil.loop.feedback.proxy import coefficients
from hil.loop.records import OK, FrameRecord
from hil.loop.sent_energy import CountedTransmitter
from hil.plans.plan import Plan


class Controller:
    """Runs the frames of one point. `lost_device` says that the last one needs a reconnection."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self.policy, self.lost_device = plan, plan.start(), False
        self._ended_ns: int | None = None
        self._slot_ns = round(plan.bench.slot_s * 1e9)

    def run_frame(self, devices: Devices, frame: int) -> FrameRecord:
        clock, began_ns = devices.clock, devices.clock.now_ns()
        record = FrameRecord(self._plan.index, frame, start_s=began_ns / 1e9)
        sender = CountedTransmitter(devices.transmitter, clock, devices.unit_w)
        devices.begin_frame(frame)
        devices.receiver.begin_frame(record.point, frame)
        fading = devices.fading(frame) if devices.fading else np.ones(1, complex)
        self.lost_device, slots, estimate = False, 0, None
        try:
            if self.policy.rules.stopping.longest:
                self._send_training(devices, sender, record, fading)
                slots, estimate = self._await_feedback(devices, sender, record)
            weights, power = self._aim(devices, frame, slots, estimate)
            end_ns = self._steer(clock, sender, record, slots, weights * fading * math.sqrt(power))
            self._note_beam(record, slots, estimate, weights, power)
            self._harvest(devices, record, slots, end_ns)
        except FrameFailure as failure:
            record.status, record.detail = failure.cause, str(failure)
        except DeviceError as error:
            record.status, record.detail, self.lost_device = "device", str(error), True
        self._end(clock, sender, record, began_ns)
        used, estimate = (slots, estimate) if record.status == OK else (None, None)
        self.policy.observe(used, estimate, record.radiated, record.meter_power_w)
        return record

    def _send_training(
        self, devices: Devices, sender: Transmitter, record: FrameRecord, fading: Complex
    ) -> None:
        layout, rules, started = devices.layout, self.policy.rules, devices.clock.now_ns()
        assert layout is not None
        pilots = rules.pilot_block.pilots * fading
        sender.transmit(frame_waveform(layout, record.point, record.frame, pilots))
        record.arm_s = (devices.clock.now_ns() - started) / 1e9
        record.radiated = rules.stopping.longest  # unless feedback ends it sooner

    def _await_feedback(
        self, devices: Devices, sender: Transmitter, record: FrameRecord
    ) -> tuple[int, Estimate]:
        clock, armed, lengths = devices.clock, devices.clock.now_ns(), None
        if devices.layout != self._plan.layout:
            lengths = dict(vars(devices.layout).items() - vars(self._plan.layout).items())
        try:
            feedback = devices.receiver.train(self.policy.rules, devices.added_noise, lengths)
            sender.mute()
            # The pilots on the air are short. The rest of a long slot is waited out in silence.
            clock.sleep_until(armed + feedback.slots * self._slot_ns)
        finally:
            record.training_s = (clock.now_ns() - armed) / 1e9
        record.snr_db, record.carrier_offset_hz = feedback.snr_db, feedback.carrier_offset_hz
        record.clipped, record.captures = feedback.clipped, feedback.captures
        return feedback.slots, self._estimate(feedback)

    def _aim(
        self, devices: Devices, frame: int, slots: int, estimate: Estimate | None
    ) -> tuple[Complex, float]:
        oracle = devices.true_channel if self._plan.rules.steering.beamformer == "perfect" else None
        randomness = partial(generator, self._plan.seed, Stream.BEAM, frame)
        channels = oracle()[None] if oracle else None
        beam, power = self.policy.aim(
            TrainedFrames(np.array([frame]), slots, estimate, randomness, channels)
        )
        return beam.weights[0], float(power[0])

    def _steer(
        self, clock: Clock, sender: Transmitter, record: FrameRecord, slots: int, weights: Complex
    ) -> int:
        """Put the beam on the air once the feedback slots are over. Returns the frame's end."""
        link, decided = self._plan.link, clock.now_ns()
        if slots and link.feedback_slots:
            # Re-arming takes part of this time, and should take as long as it just did.
            pause_ns = link.feedback_slots * self._slot_ns - round(record.arm_s * 1e9)
            clock.sleep_until(decided + pause_ns)
        sender.beam(weights)
        record.steer_s = (clock.now_ns() - decided) / 1e9
        return decided + (link.slots - slots) * self._slot_ns

    def _harvest(self, devices: Devices, record: FrameRecord, slots: int, end_ns: int) -> None:
        """Read the meter, and hold the beam until the frame ends."""
        began = devices.clock.now_ns()
        try:
            reading = devices.meter.measure(max(end_ns - began, 0) / 1e9)
        except DeviceError as error:
            reading, self.lost_device = Reading.missing(str(error)), True
        devices.clock.sleep_until(end_ns)
        ended = devices.clock.now_ns()
        record.wpt_s, record.overrun_s = (ended - began) / 1e9, max(ended - end_ns, 0) / 1e9

        link, rf, dc = self._plan.link, reading.rf_power_w, reading.dc_power_w
        symbols = link.wpt_symbols(slots)
        record.rf_power_w, record.meter_power_w = rf, dc
        record.dc_source = None if dc is None else reading.source
        record.meter_window_s, record.meter_samples = reading.window_s, reading.samples
        record.meter_overload, record.meter_problem = reading.overload, reading.problem
        record.meter_drift_w, record.rf_drift_w = reading.drift_w, reading.rf_drift_w
        if rf and devices.unit_dbm is not None:
            record.received_dbm = devices.unit_dbm + to_db(rf / self._plan.unit_power_w)
        record.energy = None if rf is None else symbols * rf / self._plan.unit_power_w
        record.dc_power_w = None if dc is None else dc * symbols / link.symbols
        record.dc_energy_j = None if dc is None else dc * record.wpt_s

    def _end(
        self, clock: Clock, sender: CountedTransmitter, record: FrameRecord, began_ns: int
    ) -> None:
        """Mute, and note what the frame really sent and took, the pause before it included."""
        try:
            sender.mute()
        except DeviceError as error:
            self.lost_device = True
            if isinstance(error, BeamLost) and record.status == OK:
                record.fail("device", str(error))
        since_ns, self._ended_ns = self._ended_ns or began_ns, clock.now_ns()
        record.sent_j, record.elapsed_s = sender.sent_j, (self._ended_ns - since_ns) / 1e9

    def _estimate(self, feedback: Feedback) -> Estimate:
        partial = len(feedback.antennas) < self._plan.link.antennas
        return Estimate(
            coefficients(feedback)[None], np.array([feedback.antennas]) if partial else None
        )

    def _note_beam(
        self,
        record: FrameRecord,
        slots: int,
        estimate: Estimate | None,
        weights: Complex,
        power: float,
    ) -> None:
        link = self._plan.link
        record.slots, record.weights, record.power = slots, weights, power
        record.radiated = slots + link.wpt_symbols(slots) * power
        if estimate:
            record.estimate = estimate.spread(estimate.coefficients, link.antennas, math.nan)[0]
