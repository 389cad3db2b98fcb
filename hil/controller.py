"""The transmitting end of a frame."""

import itertools
import math
import secrets
from collections.abc import Callable

import numpy as np

from dsp.arrays import Complex
from dsp.estimation import Report
from dsp.streams import Stream, generator
from dsp.waveform import FrameCode, tone, training_waveform
from hil.devices import Bench, Reading
from hil.feedback.messages import Failure, Feedback, FrameFailure, Message, Train
from hil.planning import Plan
from hil.store.frame import FrameRecord


class Controller:
    """Runs the frames of one point on `bench`. `exchange` sends a request and gives its reply."""

    def __init__(self, plan: Plan, bench: Bench, exchange: Callable[[Message], Message]) -> None:
        self._plan, self._bench, self._exchange = plan, bench, exchange
        self._slot_ns = round(plan.config.bench.slot_s * 1e9)
        # A random start keeps a reply to an earlier process from matching.
        self._requests = itertools.count(secrets.randbits(52))

    def run_frame(self, frame: int) -> FrameRecord:
        bench, clock = self._bench, self._bench.clock
        bench.begin_frame(frame)
        record = FrameRecord(self._plan.point.index, frame, start_s=clock.now_ns() / 1e9)
        try:
            slots, report = self._train(record) if self._plan.layout else (0, None)
            self._transfer(record, slots, report)
        except FrameFailure as failure:
            record.status, record.detail = failure.cause, str(failure)
        finally:
            bench.transmitter.mute()
        return record

    def _train(self, record: FrameRecord) -> tuple[int, Report]:
        """Send the training waveform until the receiver has decided."""
        plan, bench, clock = self._plan, self._bench, self._bench.clock
        assert plan.layout is not None
        started = clock.now_ns()
        code = FrameCode.of(plan.layout, record.point, record.frame)
        bench.transmitter.transmit(
            training_waveform(plan.layout, code, plan.policy.sounding.pilots)
        )
        armed = clock.now_ns()
        record.arm_s, record.radiated = (armed - started) / 1e9, plan.policy.longest_training
        try:
            request = Train(request=next(self._requests), point=record.point, frame=record.frame)
            feedback = self._accept(self._exchange(request))
            # The pilots on the air are short. Long slots are waited out, so that joules follow k.
            clock.sleep_until(armed + feedback.slots * self._slot_ns)
        finally:
            record.training_s = (clock.now_ns() - armed) / 1e9
        record.snr_db, record.carrier_offset_hz = feedback.snr_db, feedback.carrier_offset_hz
        record.clipped, record.captures = feedback.clipped, feedback.captures
        coefficients = np.array([feedback.coefficients]).view(complex)[..., 0]
        partial = len(feedback.antennas) < plan.policy.link.antennas
        return feedback.slots, Report(
            coefficients, np.array([feedback.antennas]) if partial else None
        )

    def _accept(self, reply: Message) -> Feedback:
        """The reply, if it is feedback that this plan could have given."""
        policy = self._plan.policy
        if isinstance(reply, Failure):
            raise FrameFailure(reply.cause, reply.detail)
        if not isinstance(reply, Feedback):
            raise FrameFailure("malformed", f"a {reply.type} message came instead of feedback")
        if not policy.shortest_training <= reply.slots <= policy.longest_training:
            raise FrameFailure("malformed", f"the plan never stops after {reply.slots} slots")
        count, antennas = policy.steering.feedback_dimension, reply.antennas
        possible = sorted(set(antennas).intersection(range(policy.link.antennas)))
        if antennas != possible or not len(antennas) == len(reply.coefficients) == count:
            raise FrameFailure("malformed", f"expected {count} coefficients, on rising antennas")
        return reply

    def _transfer(self, record: FrameRecord, slots: int, report: Report | None) -> None:
        """Pick the beam and its power, hold it until the frame ends, and read the meter."""
        plan, bench, clock = self._plan, self._bench, self._bench.clock
        link, decided = plan.policy.link, clock.now_ns()
        weights, power = self._aim(record.frame, slots, report)
        symbols = link.wpt_symbols(slots)
        end = decided + (link.slots - slots) * self._slot_ns
        if slots and link.feedback_slots:
            bench.transmitter.mute()
            clock.sleep_until(decided + link.feedback_slots * self._slot_ns)
        bench.transmitter.transmit(tone(weights * math.sqrt(power)))
        steered = clock.now_ns()
        reading = bench.meter.measure(max(end - steered, 0) / 1e9)
        clock.sleep_until(end)

        record.slots, record.weights, record.power = slots, weights, power
        record.radiated = slots + symbols * power
        record.steer_s, record.wpt_s = (steered - decided) / 1e9, (clock.now_ns() - steered) / 1e9
        if report:
            record.estimate = report.spread(report.coefficients, link.antennas, math.nan)[0]
        self._note_reading(record, reading, symbols)

    def _aim(self, frame: int, slots: int, report: Report | None) -> tuple[Complex, float]:
        oracle = self._bench.true_channel if self._plan.config.beamformer == "perfect" else None
        beam, power = self._plan.policy.aim(
            slots,
            report,
            np.array([frame]),
            lambda: generator(self._plan.point.seed, Stream.BEAM, frame),
            oracle()[None] if oracle else None,
        )
        return beam.weights[0], float(power[0])

    def _note_reading(self, record: FrameRecord, reading: Reading, symbols: int) -> None:
        rf, dc = reading.rf_power_w, reading.dc_power_w
        record.rf_power_w, record.meter_power_w, record.dc_source = rf, dc, reading.source
        record.meter_window_s, record.meter_samples = reading.window_s, reading.samples
        record.meter_overload, record.meter_problem = reading.overload, reading.problem
        record.energy = None if rf is None else symbols * rf / self._plan.unit_power_w
        record.dc_power_w = None if dc is None else dc * symbols / self._plan.policy.link.symbols
        record.dc_energy_j = None if dc is None else dc * record.wpt_s
