"""The transmitting end of a frame."""

import math
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

from dsp.arrays import Complex
from dsp.estimation.estimators import Estimate
from dsp.policy.rules import TrainedFrames
from dsp.streams import Stream, generator
from dsp.units import to_db
from hil.common.errors import BeamLost, DeviceError
from hil.devices.protocols import Reading
from hil.loop.charging import Charging
from hil.loop.devices import Devices
from hil.loop.feedback.messages import Feedback, FrameFailure
from hil.loop.feedback.proxy import coefficients
from hil.loop.records import FrameRecord, Reception
from hil.loop.sent_energy import CountedTransmitter, HeldBeam
from hil.plans.plan import Plan


class Controller:
    """Runs the frames of one point on its `devices`.

    `lost_device` says that the last frame needs a reconnection, and `listen_s` how long it waited
    for feedback. A beam is weights [tones, antennas], and an estimate has a row for each tone.
    """

    def __init__(self, plan: Plan, devices: Devices, charging: Charging | None = None) -> None:
        self._plan = plan
        self._charging = charging or Charging(plan, {})
        self._policy = plan.start()
        self._waveform = plan.bench.waveform
        self._slot_ns = round(plan.bench.slot_s * 1e9)
        self._last_end_ns: int | None = None
        self._steering_times_ns: deque[int] = deque(maxlen=8)
        self.lost_device = False
        self.listen_s = 0.0
        self.use(devices)

    def use(self, devices: Devices) -> None:
        """Go on with these, after a reconnection."""
        self._devices, self._clock = devices, devices.clock
        self._transmitter = CountedTransmitter(devices)
        self._held_beam = HeldBeam()
        self._charging.beam_off(self._last_end_ns or 0)
        self._frame_on_air: FrameRecord | None = None
        self._muted_at_ns: int | None = None
        self._changed_lengths = None
        fitted, planned = devices.layout, self._plan.layout
        if fitted and planned and fitted != planned:
            self._changed_lengths = dict(asdict(fitted).items() - asdict(planned).items())

    def state(self) -> dict[str, Any]:
        """All that the next frame depends on. Runs store it under these keys."""
        state = {"agent": self._policy.state(), "clock_ns": self._clock.now_ns()}
        return state | self._charging.state()

    def restore(self, state: dict[str, Any]) -> None:
        self._policy.restore(state["agent"])
        if not self._plan.bench.kind.is_real_time:  # a virtual clock goes on where it stopped
            self._clock.sleep_until(state["clock_ns"])
        self.note_pause(state["clock_ns"])

    def note_pause(self, since_ns: int) -> None:
        if self._devices.channel_moves_on:
            frame_ns = self._plan.link.slots * self._slot_ns
            self._policy.elapse(max(self._clock.now_ns() - since_ns, 0) / frame_ns)

    def run_frame(self, frame: int, is_last: bool = True) -> FrameRecord:
        """Unless the frame `is_last`, radios get ready for the next, and may keep the beam on."""
        devices, now_ns = self._devices, self._clock.now_ns()
        reception = Reception()
        record = FrameRecord(self._plan.index, frame, [reception], start_s=now_ns / 1e9)
        began_ns = self._muted_at_ns or now_ns
        self._muted_at_ns = None
        self.lost_device = False
        devices.begin_frame(frame)
        devices.receiver.begin_frame(record.point, frame)
        fading = devices.fading(frame) if devices.fading else 1.0
        slots, estimate = 0, None
        try:
            if self._policy.rules.stopping.longest:
                self._send_training(record, fading)
                slots, estimate = self._await_feedback(record, reception, began_ns)
            weights, power = self._aim(frame, slots, estimate)
            end_ns = self._steer(record, slots, weights * (fading * math.sqrt(power)), began_ns)
            record.slots, record.weights, record.power = slots, weights, power
            record.radiated = slots + self._plan.link.wpt_symbols(slots) * power
            self._harvest(record, reception, slots, estimate, end_ns)
        except FrameFailure as failure:
            reception.fail(failure.cause, str(failure))
        except DeviceError as error:
            reception.fail("device", str(error))
            self.lost_device = True
        is_last = is_last or self._charging.must_mute
        self._hold_or_mute(record, is_last)
        self._learn(record, reception, slots, estimate, is_last)
        self._close_accounts(record, now_ns)
        if self._charging.is_full and not is_last:  # a model knows only once the frame has ended
            self._hold_or_mute(record, is_last=True)
        return record

    def _send_training(self, record: FrameRecord, fading: Complex | float) -> None:
        layout, rules = self._devices.layout, self._policy.rules
        assert layout is not None
        began_ns = self._clock.now_ns()
        pilots = rules.pilot_block.pilots * fading
        self._transmitter.transmit(
            self._waveform.samples(layout, record.point, record.frame, pilots)
        )
        record.arm_s = (self._clock.now_ns() - began_ns) / 1e9
        record.radiated = rules.stopping.longest  # unless feedback ends it sooner

    def _await_feedback(
        self, record: FrameRecord, reception: Reception, began_ns: int
    ) -> tuple[int, Estimate]:
        devices, armed_ns = self._devices, self._clock.now_ns()
        try:
            feedback = devices.receiver.train(
                self._policy.rules, devices.added_noise, self._changed_lengths
            )
            if devices.listening_ns:
                self._clock.sleep_until(armed_ns + devices.listening_ns(feedback))
        finally:
            record.training_s = self.listen_s = (self._clock.now_ns() - armed_ns) / 1e9
        self._transmitter.mute(devices.shortcuts.expect_beam if devices.shortcuts else None)
        slots_s = (began_ns + feedback.slots * self._slot_ns - armed_ns) / 1e9
        record.training_s = max(record.training_s, slots_s)
        reception.snr_db, reception.clipped = feedback.snr_db, feedback.clipped
        reception.carrier_offset_hz = feedback.carrier_offset_hz
        reception.captures = feedback.captures
        return feedback.slots, self._estimate(feedback)

    def _estimate(self, feedback: Feedback) -> Estimate:
        is_partial = len(feedback.antennas) < self._plan.link.antennas
        antennas = np.array([feedback.antennas]) if is_partial else None
        return Estimate(coefficients(feedback)[None], antennas)

    def _aim(self, frame: int, slots: int, estimate: Estimate | None) -> tuple[Complex, float]:
        """The weights [tones, antennas], and their power in units of P0."""
        true_channel, channels = self._devices.true_channel, None
        if true_channel and self._plan.rules.steering.beamformer == "perfect":
            channels = true_channel()[None]
        randomness = partial(generator, self._plan.seed, Stream.BEAM, frame)
        beam, powers = self._policy.aim(
            TrainedFrames(np.array([frame]), slots, estimate, randomness, channels)
        )
        weights, power = beam.weights, float(powers[0])
        last = self._frame_on_air
        if not slots and last and last.weights is not None:
            sent, wanted = last.weights * math.sqrt(last.power), weights * math.sqrt(power)
            if self._policy.accepts(sent.ravel(), wanted.ravel()):
                return last.weights, last.power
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
            clock.sleep_until(due_ns - min(self._steering_times_ns, default=0))
        asked_ns = clock.now_ns()
        stayed_on = self._transmitter.beam(weights)
        self._end_held_beam(clock.now_ns() if stayed_on else asked_ns)
        if slots:
            self._steering_times_ns.append(clock.now_ns() - asked_ns)
        record.steer_s = max(clock.now_ns() - decided_ns, 0) / 1e9
        return decided_ns + (link.slots - slots) * self._slot_ns

    def _harvest(
        self,
        record: FrameRecord,
        reception: Reception,
        slots: int,
        estimate: Estimate | None,
        end_ns: int,
    ) -> None:
        """Read the meter, and hold the beam until the frame ends."""
        link, began_ns = self._plan.link, self._clock.now_ns()
        self._charging.beam_on(began_ns)
        if estimate:
            reception.estimate = estimate.spread(estimate.coefficients, link.antennas, math.nan)
        try:
            reading = self._devices.meter.measure(max(end_ns - began_ns, 0) / 1e9)
        except DeviceError as error:
            reading = Reading.missing(str(error))
            self.lost_device = True
        self._charging.hear(self._clock.now_ns(), reading)
        self._clock.sleep_until(end_ns)
        ended_ns = self._clock.now_ns()
        record.wpt_s = (ended_ns - began_ns) / 1e9
        record.overrun_s = max(ended_ns - end_ns, 0) / 1e9
        self._note_reading(reception, reading, link.wpt_symbols(slots), record.wpt_s)

    def _note_reading(
        self, reception: Reception, reading: Reading, wpt_symbols: int, wpt_s: float
    ) -> None:
        reception.meter_v = reading.voltage_v
        rf_w, dc_w = reading.rf_power_w, reading.dc_power_w
        unit_w, unit_dbm = self._plan.unit_power_w, self._devices.unit_dbm
        reception.rf_power_w, reception.rf_drift_w = rf_w, reading.rf_drift_w
        reception.meter_power_w, reception.meter_drift_w = dc_w, reading.drift_w
        reception.meter_window_s, reception.meter_samples = reading.window_s, reading.samples
        reception.meter_overload, reception.meter_problem = reading.overload, reading.problem
        reception.energy = None if rf_w is None else wpt_symbols * rf_w / unit_w
        if rf_w and unit_dbm is not None:
            reception.received_dbm = unit_dbm + to_db(rf_w / unit_w)
        if dc_w is None:
            reception.dc_power_w = reception.dc_energy_j = None
        else:
            reception.dc_source = reading.source
            reception.dc_power_w = dc_w * wpt_symbols / self._plan.link.symbols
            reception.dc_energy_j = dc_w * wpt_s

    def _hold_or_mute(self, record: FrameRecord, is_last: bool) -> None:
        """A good beam from radios stays on until something else is to be sent."""
        if self._devices.shortcuts and record.served and not (is_last or self.lost_device):
            self._held_beam.begin(self._clock.now_ns(), record)
            self._frame_on_air = record
        else:
            self._frame_on_air = None
            self._charging.beam_off(self._clock.now_ns())
            with self._noting_loss(record):
                self._transmitter.mute()

    def _end_held_beam(self, now_ns: int) -> None:
        self._held_beam.end(now_ns)
        self._charging.beam_off(now_ns)

    def _learn(
        self,
        record: FrameRecord,
        reception: Reception,
        slots: int,
        estimate: Estimate | None,
        is_last: bool,
    ) -> None:
        """Tell the policy of the frame, read the radios back, and get ready for the next frame."""
        is_users_policy = self._plan.own_policy is not None
        if is_users_policy:  # its `observe` may take long, and must hear of no frame that was cut
            if slots and not is_last:
                self._expect_training()
            self._confirm(record)
        if record.served:
            self._policy.observe(slots, estimate, record.radiated, reception.meter_power_w)
        else:
            self._policy.observe(None, None, record.radiated, None)
        if self._policy.rules.stopping.longest and not is_last:
            self._expect_training()
        if not is_users_policy:  # this late, the read-back costs no time of its own
            self._confirm(record)

    def _expect_training(self) -> None:
        """Mute and open the buffers now, so that storing this frame overlaps the next training."""
        devices = self._devices
        if devices.shortcuts and devices.layout and not (self.lost_device or self._muted_at_ns):
            self._muted_at_ns = self._clock.now_ns()
            self._end_held_beam(self._muted_at_ns)
            with self._noting_loss():
                self._transmitter.mute(devices.shortcuts.expect_training)
                devices.receiver.expect(devices.layout.capture)

    def _confirm(self, record: FrameRecord) -> None:
        """After `wpt-hil off` this raises, and so the frame is never stored."""
        if self._devices.confirm:
            with self._noting_loss(record):
                self._devices.confirm()

    def _close_accounts(self, record: FrameRecord, start_ns: int) -> None:
        """The joules and the time since the last frame ended count as this frame's."""
        since_ns = self._last_end_ns or start_ns
        self._last_end_ns = self._clock.now_ns()
        self._held_beam.add_to(record)
        record.sent_j = self._transmitter.take_joules()
        record.elapsed_s = (self._last_end_ns - since_ns) / 1e9
        self._charging.end_frame(record, since_ns, self._last_end_ns)

    @contextmanager
    def _noting_loss(self, record: FrameRecord | None = None) -> Iterator[None]:
        """RF that the guard cut spoils the `record`, whatever else it seemed to fail by."""
        try:
            yield
        except DeviceError as error:
            self.lost_device = True
            if record and isinstance(error, BeamLost):
                for reception in record.receptions:
                    if reception.status != "device":
                        reception.fail("device", str(error))
