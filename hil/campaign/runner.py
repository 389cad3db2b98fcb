"""Turning a stretch of a point's frames into steps, on whichever backend it has."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from copy import deepcopy
from functools import partial
from typing import Any

from hil.bench.emulated import DrivenEmulator
from hil.bench.radio_bench import RadioBench
from hil.bench.simulated import LoopbackBench, symbol_simulator
from hil.bench.survey.scale import RunScale
from hil.campaign.frame_warnings import DecayWarning, MeterWarnings
from hil.common.errors import BeamLost, DeviceError
from hil.devices.opening import reconnect
from hil.devices.safety.guard import confirm_off
from hil.devices.safety.permit import Permit
from hil.loop.controller import Controller
from hil.loop.devices import Devices
from hil.loop.feedback.connection import Connection, exchange_over
from hil.loop.feedback.remote import RemoteConnection
from hil.loop.receiver import ReceiverEnd
from hil.loop.records import Capture, Position, Step
from hil.plans.plan import Plan

_LOG = logging.getLogger("hil")

Record = Callable[[str, Any], None]
"""Adds a value to a list in the run's record."""


def batch_frames(plan: Plan) -> int:
    """The frames in one stored batch of a `symbol` point. 32 batches give an interval."""
    return min(max(plan.frames // 32, 1), 2**12 if plan.adapts else 2**20)


class Runner:
    """Keeps radios open from one point to the next, for as long as the points agree on them.

    `benches` are those in the record of a run that is resumed. The first of them sets its scale.
    """

    def __init__(
        self,
        plans: Sequence[Plan],
        connection: Connection,
        record: Record,
        permit: Permit,
        benches: Sequence[dict[str, Any]] = (),
    ) -> None:
        self._scale, self._permit = RunScale(benches), permit
        self._plans, self._connection, self._record = plans, connection, record
        self._emulator_stack, self._bench_stack = ExitStack(), ExitStack()
        self._emulator: DrivenEmulator | None = None
        self._bench: RadioBench | None = None
        self._bench_key: object = None
        self._has_worked = self._is_lost = False
        self._warned: set[str] = set()
        self._watches = {plan.index: _watches(plan) for plan in plans}

    def steps(self, plan: Plan, position: Position, stop: int) -> Iterator[Step]:
        """The steps from `position` until the point has `stop` frames."""
        if not plan.bench.has_radios or _bench_key(plan) != self._bench_key:
            self.close()
            self._await_unconfirmed(plan)
        if plan.bench.backend == "symbol":
            return _batches(plan, position, stop)
        return self._frames(plan, position, stop)

    def close(self) -> None:
        with self._emulator_stack:
            self._emulator = self._bench_key = None
            self._is_lost = False
            self._close_bench()
        self._permit.forget_emulated()

    def _await_unconfirmed(self, plan: Plan) -> None:
        """No other bench sends while the last one may still be on."""
        if outputs := list(self._permit.unconfirmed):
            reconnect(partial(confirm_off, outputs, self._permit), plan.bench.reconnect_attempts)

    def _frames(self, plan: Plan, position: Position, stop: int) -> Iterator[Step]:
        devices, end = self._open_point(plan)
        controller = Controller(plan, devices)
        if position.state:
            controller.policy.restore(position.state["agent"])
            if not plan.bench.has_radios:
                devices.clock.sleep_until(position.state["clock_ns"])
            controller.note_pause(position.state["clock_ns"])
        for frame in range(position.frames, stop):
            end.last_capture = None
            record = controller.run_frame(frame, is_last=frame + 1 == stop)
            for watch in self._watches[record.point]:
                for kind, warning in watch.warnings(record).items():
                    self._warn(warning, kind)
            state: dict[str, Any] = {
                "agent": controller.policy.state(),
                "clock_ns": devices.clock.now_ns(),
            }
            capture: Capture | None = end.last_capture if plan.bench.capture_iq else None
            if controller.lost_device or end.lost_device:
                self._lose_bench()
            yield Step(record.point, record, Position(frame + 1, state), capture)

            if frame + 1 < stop and self._needs_opening():
                devices, end = self._open_point(plan)
                controller.use(devices)
                controller.note_pause(state["clock_ns"])

    def _lose_bench(self) -> None:
        """It is opened again only if a frame is left that needs it."""
        self._is_lost = self._bench is not None

    def _needs_opening(self) -> bool:
        """This waits for a separate receiver that has gone, with RF off."""
        connection = self._connection
        if isinstance(connection, RemoteConnection) and not connection.is_connected:
            self._lose_bench()
            self._close_bench()
            connection.await_receiver()
        elif self._has_new_receiver():
            self._lose_bench()
        return self._is_lost

    def _has_new_receiver(self) -> bool:
        """Whether a receiver of another release took over, which needs the tone elsewhere."""
        at_carrier = "tone_at_carrier" in self._connection.features
        return self._bench is not None and self._bench.tone_at_carrier != at_carrier

    def _open_point(self, plan: Plan) -> tuple[Devices, ReceiverEnd]:
        """A bench that has never worked is refused at once. One that has is tried again."""
        if self._needs_opening():
            return self._reopen(plan)
        try:
            return self._open(plan)
        except DeviceError as error:
            if not (self._has_worked or isinstance(error, BeamLost)):
                raise
            earlier = f". Before that: {error}"
        return self._reopen(plan, earlier)

    def _reopen(self, plan: Plan, earlier: str = "") -> tuple[Devices, ReceiverEnd]:
        """Connect again, set and read back every setting, and survey the bench anew."""
        _LOG.warning("A device was lost. Connecting again")
        self._is_lost = False
        try:
            self._close_bench()
        except DeviceError as error:  # a meter of the user's that cannot be closed may still open
            earlier = f". {error}"
        try:
            return reconnect(partial(self._open, plan), plan.bench.reconnect_attempts)
        except DeviceError as error:
            raise DeviceError(f"{error}{earlier}") from None

    def _open(self, plan: Plan) -> tuple[Devices, ReceiverEnd]:
        if not plan.bench.has_radios:
            loopback = LoopbackBench(plan)
            end = ReceiverEnd({plan.index: plan}, loopback.radio)
            return loopback.devices(exchange_over(self._connection, end.respond, lambda: None)), end
        bench = self._bench or self._open_bench(plan)
        devices = bench.devices(plan)
        for warning in bench.warnings:
            self._warn(warning, warning)
        bench.warnings.clear()
        return devices, bench.end

    def _warn(self, warning: str, kind: str) -> None:
        if kind not in self._warned:  # said at once, and not only in the morning
            _LOG.warning("Warning: %s", warning)
            self._record("warnings", warning)
            self._warned.add(kind)

    def _open_bench(self, plan: Plan) -> RadioBench:
        key, scale = _bench_key(plan), deepcopy(self._scale)  # a survey that fails sets no scale
        again = self._bench_key == key
        if plan.bench.backend == "emulator" and self._emulator is None:
            first = next(p for p in self._plans if p.bench.backend == "emulator")
            self._emulator = DrivenEmulator(plan, self._emulator_stack, 0, first)
        sharing = {p.index: p for p in (plan, *self._plans) if _bench_key(p) == key}
        with plan.point.locating_errors(), ExitStack() as stack:
            bench = RadioBench(
                sharing, self._connection, self._emulator, self._permit, stack, scale, again
            )
            bench.check([] if self._has_worked else self._plans)
            bench.check_clock()
            self._bench, self._bench_stack = bench, stack.pop_all()
        self._bench_key, self._scale, self._has_worked = key, scale, True
        self._record("benches", bench.description)
        return bench

    def _close_bench(self) -> None:
        self._bench = None
        self._bench_stack.close()


def _watches(plan: Plan) -> list[MeterWarnings | DecayWarning]:
    watches: list[MeterWarnings | DecayWarning] = []
    if plan.bench.has_radios and plan.bench.meter.model != "receiver":
        watches.append(MeterWarnings(plan.frames))
    if plan.bench.is_array:
        watches.append(DecayWarning(plan.frames))
    return watches


def _bench_key(plan: Plan) -> object:
    """Points with the same key can share one tuning and one survey."""
    physical = plan.bench.backend == "emulator" and not plan.bench.emulate.noise
    return plan.bench, plan.link.antennas, plan.link.noise_variance * physical


def _batches(plan: Plan, position: Position, stop: int) -> Iterator[Step]:
    simulator, size = symbol_simulator(plan), batch_frames(plan)
    if position.state:
        simulator.policy.restore(position.state["agent"])
    for first in range(position.frames, stop, size):
        totals = simulator.simulate(first, min(size, stop - first))
        after = Position(first + totals.frames, {"agent": simulator.policy.state()})
        yield Step(plan.index, totals, after)
