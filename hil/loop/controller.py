"""The transmitting end of a frame."""

import math
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from functools import partial

import numpy as np

from dsp.arrays import Complex
from dsp.estimation.estimators import Estimate
from dsp.policy.rules import TrainedFrames
from dsp.streams import Stream, generator
from dsp.units import to_db
from hil.common.errors import BeamLost, DeviceError
from hil.devices.protocols import Reading
from hil.loop.devices import Devices
from hil.loop.feedback.messages import Feedback, FrameFailure
from hil.loop.feedback.proxy import coefficients
from hil.loop.records import OK, FrameRecord
from hil.loop.sent_energy import CountedTransmitter, HeldBeam
from hil.plans.plan import Plan


class Controller:
    """Runs the frames of one point on its `devices`.

    `lost_device` says that the last frame needs a reconnection, and `listen_s` how long it waited
    for feedback.
    """

    def __init__(self, plan: Plan, devices: Devices) -> None:
        self._plan, self.policy, self.lost_device = plan, plan.start(), False
        self._waveform = plan.bench.waveform
        self._ended_ns: int | None = None
        self._slot_ns, self.listen_s = round(plan.bench.slot_s * 1e9), 0.0
        self._steering_ns: deque[int] = deque(maxlen=8)
        self.use(devices)

    def use(self, devices: Devices) -> None:
        """Go on with these, after a reconnection."""
        self._devices, self._clock = devices, devices.clock
        self._sender, self._held = CountedTransmitter(devices), HeldBeam()
        self._on_air: FrameRecord | None = None
        self._silent_ns: int | None = None
        self._own_lengths = None
        if (ours := devices.layout) and (planned := self._plan.layout) and ours != planned:
            self._own_lengths = dict(asdict(ours).items() - asdict(planned).items())

    def note_pause(self, since_ns: int) -> None:
        """A real channel moves on while no frame runs. A simulated one waits for the next frame."""
        bench = self._plan.bench
        if bench.backend == "iio" and not bench.emulate.fading:
            frame_ns = self._plan.link.slots * self._slot_ns
            self.policy.elapse(max(self._clock.now_ns() - since_ns, 0) / frame_ns)

    def run_frame(self, frame: int, is_last: bool = True) -> FrameRecord:
        """Unless the frame `is_last`, radios get ready for the next, and may keep the beam on."""
        devices, now_ns = self._devices, self._clock.now_ns()
        record = FrameRecord(self._plan.index, frame, start_s=now_ns / 1e9)
        began_ns, self._silent_ns = self._silent_ns or now_ns, None
        devices.begin_frame(frame)
        devices.receiver.begin_frame(record.point, frame)
        fading = devices.fading(frame) if devices.fading else 1.0
        self.lost_device, slots, estimate = False, 0, None
        try:
            if self.policy.rules.stopping.longest:
                self._send_training(record, fading)
                slots, estimate = self._await_feedback(record, began_ns)
            weights, power = self._aim(frame, slots, estimate)
            end_ns = self._steer(record, slots, weights * (fading * math.sqrt(power)), began_ns)
            self._note_beam(record, slots, estimate, weights, power)
            self._harvest(record, slots, end_ns)
        except FrameFailure as failure:
            record.status, record.detail = failure.cause, str(failure)
        except DeviceError as error:
            record.status, record.detail, self.lost_device = "device", str(error), True
        self._hold_or_mute(record, is_last)
        if self._plan.own_policy:  # its `observe` may take long, and must hear no cut frame
            if slots and not is_last:
                self._expect_training()
            self._confirm(record)
        used, estimate = (slots, estimate) if record.status == OK else (None, None)
        self.policy.observe(used, estimate, record.radiated, record.meter_power_w)
        if self.policy.rules.stopping.longest and not is_last:
            self._expect_training()
        if not self._plan.own_policy:  # it is free of cost after `_expect_training`
            self._confirm(record)
        since_ns, self._ended_ns = self._ended_ns or now_ns, self._clock.now_ns()
        self._held.add_to(record)
        record.sent_j = self._sender.take_joules()
        record.elapsed_s = (self._ended_ns - since_ns) / 1e9
        return record

    def _hold_or_mute(self, record: FrameRecord, is_last: bool) -> None:
        """A good beam from radios stays on until something else is to be sent."""
        if self._devices.shortcuts and record.status == OK and not (is_last or self.lost_device):
            self._held.begin(self._clock.now_ns(), record.meter_power_w)
            self._on_air = record
            return
        self._on_air = None
        with self._noting_loss(record):
            self._sender.mute()

    def _confirm(self, record: FrameRecord) -> None:
        """After `wpt-hil off` this raises, and so the frame is never stored."""
        if self._devices.confirm:
            with self._noting_loss(record):
                self._devices.confirm()

    def _expect_training(self) -> None:
        """The next frame's training slots begin as the beam ends, so they hide the storing too."""
        devices = self._devices
        if devices.shortcuts and devices.layout and not (self.lost_device or self._silent_ns):
            self._silent_ns = self._clock.now_ns()
            self._held.end(self._silent_ns)
            with self._noting_loss():
                self._sender.mute(devices.shortcuts.expect_training)
                devices.receiver.expect(devices.layout.capture)

    @contextmanager
    def _noting_loss(self, record: FrameRecord | None = None) -> Iterator[None]:
        """A beam that the guard cut spoils the `record`."""
        try:
            yield
        except DeviceError as error:
            self.lost_device = True
            if record and isinstance(error, BeamLost) and record.status == OK:
                record.fail("device", str(error))

    def _send_training(self, record: FrameRecord, fading: Complex | float) -> None:
        layout, rules, started = self._devices.layout, self.policy.rules, self._clock.now_ns()
        assert layout is not None
        pilots = rules.pilot_block.pilots * fading
        self._sender.transmit(self._waveform.samples(layout, record.point, record.frame, pilots))
        record.arm_s = (self._clock.now_ns() - started) / 1e9
        record.radiated = rules.stopping.longest  # unless feedback ends it sooner

    def _await_feedback(self, record: FrameRecord, began_ns: int) -> tuple[int, Estimate]:
        devices, armed_ns, lengths = self._devices, self._clock.now_ns(), self._own_lengths
        try:
            feedback = devices.receiver.train(self.policy.rules, devices.added_noise, lengths)
            if not self._plan.bench.has_radios:
                self._clock.sleep_until(armed_ns + self._simulated_listening_ns(feedback))
        finally:
            record.training_s = self.listen_s = (self._clock.now_ns() - armed_ns) / 1e9
        self._sender.mute(devices.shortcuts.expect_beam if devices.shortcuts else None)
        slots_s = (began_ns + feedback.slots * self._slot_ns - armed_ns) / 1e9
        record.training_s = max(record.training_s, slots_s)
        record.snr_db, record.carrier_offset_hz = feedback.snr_db, feedback.carrier_offset_hz
        record.clipped, record.captures = feedback.clipped, feedback.captures
        return feedback.slots, self._estimate(feedback)

    def _simulated_listening_ns(self, feedback: Feedback) -> int:
        """A separate receiver's captures do not move our virtual clock. Stale ones take no time."""
        bench, layout = self._plan.bench, self._devices.layout
        assert layout is not None
        captures = max((feedback.captures or 1) - bench.impairments.stale_buffers, 1)
        return captures * round(layout.capture / bench.sample_rate_hz * 1e9)

    def _aim(self, frame: int, slots: int, estimate: Estimate | None) -> tuple[Complex, float]:
        is_told = self._plan.rules.steering.beamformer == "perfect"
        oracle = self._devices.true_channel if is_told else None
        randomness = partial(generator, self._plan.seed, Stream.BEAM, frame)
        channels = oracle()[None] if oracle else None
        beam, powers = self.policy.aim(
            TrainedFrames(np.array([frame]), slots, estimate, randomness, channels)
        )
        weights, power = beam.weights[0], float(powers[0])
        if not slots and (on := self._on_air) and on.weights is not None:
            sent = on.weights * math.sqrt(on.power)
            if self.policy.accepts(sent, weights * math.sqrt(power)):
                return on.weights, on.power
        return weights, power

    def _steer(self, record: FrameRecord, slots: int, weights: Complex, began_ns: int) -> int:
        """Put the beam on the air as the training and feedback slots end. Returns the frame's end.

        The pilots on the air are short. So long slots have room for arming, listening and steering,
        and the rest of them is waited out in silence.
        """
        link, clock = self._plan.link, self._clock
        decided_ns = max(clock.now_ns(), began_ns + slots * self._slot_ns)
        if slots:
            due_ns = decided_ns + link.feedback_slots * self._slot_ns
            clock.sleep_until(due_ns - min(self._steering_ns, default=0))
        asked_ns = clock.now_ns()
        turns = self._sender.beam(weights)
        self._held.end(clock.now_ns() if turns else asked_ns)
        if slots:
            self._steering_ns.append(clock.now_ns() - asked_ns)
        record.steer_s = max(clock.now_ns() - decided_ns, 0) / 1e9
        return decided_ns + (link.slots - slots) * self._slot_ns

    def _harvest(self, record: FrameRecord, slots: int, end_ns: int) -> None:
        """Read the meter, and hold the beam until the frame ends."""
        devices, began = self._devices, self._clock.now_ns()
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
