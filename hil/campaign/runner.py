"""Turning a stretch of a point's frames into steps, on whichever backend it has."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any

from hil.benches.emulated import DrivenEmulator
from hil.benches.rig import Rig
from hil.benches.simulated import Loopback, symbol_simulator
from hil.campaign.watching import MeterWatch
from hil.errors import DeviceError
from hil.feedback.connect import Link, exchange_over
from hil.feedback.remote import RemoteLink
from hil.loop.bench import Bench
from hil.loop.controller import Controller
from hil.loop.receiving import ReceiverEnd
from hil.plans.plan import Plan
from hil.reconnecting import reconnect
from hil.store.step import Capture, Position, Step

_LOG = logging.getLogger("hil")

Record = Callable[[str, Any], None]
"""Adds a value to a list in the run's record."""


def batch_frames(plan: Plan) -> int:
    """The frames in one stored batch of a `symbol` point. 32 batches give an interval."""
    return min(max(plan.config.frames // 32, 1), 2**12 if plan.adapts else 2**20)


class Lab:
    """Keeps radios open from one point to the next, for as long as the points agree on them."""

    def __init__(self, plans: Sequence[Plan], link: Link, record: Record) -> None:
        self._plans, self._link, self._record = plans, link, record
        self._emulator_stack, self._rig_stack = ExitStack(), ExitStack()
        self._emulator: DrivenEmulator | None = None
        self._rig: Rig | None = None
        self._rig_key: object = None
        self._unchecked = plans
        self._warned: set[str] = set()
        self._watches = {plan.point.index: MeterWatch(plan.config.frames) for plan in plans}

    def steps(self, plan: Plan, position: Position, stop: int) -> Iterator[Step]:
        """The steps from `position` until the point has `stop` frames."""
        if not plan.config.bench.has_radios or _rig_key(plan) != self._rig_key:
            self.close()
        if plan.config.bench.backend == "symbol":
            return _batches(plan, position, stop)
        return self._frames(plan, position, stop)

    def close(self) -> None:
        with self._emulator_stack:
            self._emulator = self._rig_key = None
            self._close_rig()

    def _frames(self, plan: Plan, position: Position, stop: int) -> Iterator[Step]:
        controller, link = Controller(plan), self._link
        bench, end = self._open(plan)
        if position.state:
            controller.policy.restore(position.state["agent"])
            if not plan.config.bench.has_radios:
                bench.clock.sleep_until(position.state["clock_ns"])
        for frame in range(position.frames, stop):
            end.last_capture = None
            record = controller.run_frame(bench, frame)
            if plan.config.bench.has_radios and plan.config.bench.meter.model != "receiver":
                for kind, warning in self._watches[record.point].warnings(record).items():
                    self._warn(warning, kind)
            state = {"agent": controller.policy.state(), "clock_ns": bench.clock.now_ns()}
            capture: Capture | None = end.last_capture if plan.config.bench.capture_iq else None
            yield Step(record.point, record, Position(frame + 1, state), capture)

            if isinstance(link, RemoteLink) and not link.is_connected:
                self._close_rig()  # RF is off while we wait
                link.await_receiver()
            elif not (controller.lost_device or end.lost_device or self._has_new_receiver()):
                continue
            if plan.config.bench.has_radios:
                bench, end = self._reopen(plan)

    def _has_new_receiver(self) -> bool:
        """Whether a receiver of another release took over, which needs the tone elsewhere."""
        at_carrier = "tone_at_carrier" in self._link.features
        return self._rig is not None and self._rig.tone_at_carrier != at_carrier

    def _reopen(self, plan: Plan) -> tuple[Bench, ReceiverEnd]:
        """Connect again, set and read back every setting, and survey the bench anew."""
        _LOG.warning("A device was lost. Connecting again")
        unsilenced = ""
        try:
            self._close_rig()
        except DeviceError as error:  # opening a radio silences it, so there is still hope
            unsilenced = f". {error}"
        try:
            return reconnect(partial(self._open, plan), plan.config.bench.reconnect_attempts)
        except DeviceError as error:
            raise DeviceError(f"{error}{unsilenced}") from None

    def _open(self, plan: Plan) -> tuple[Bench, ReceiverEnd]:
        if not plan.config.bench.has_radios:
            loopback = Loopback(plan)
            end = ReceiverEnd({plan.point.index: plan}, loopback.radio)
            return loopback.bench(exchange_over(self._link, end.respond, lambda: None)), end
        rig = self._rig or self._open_rig(plan)
        bench = rig.bench(plan)
        for warning in rig.warnings:
            self._warn(warning, warning)
        rig.warnings.clear()
        return bench, rig.end

    def _warn(self, warning: str, kind: str) -> None:
        if kind not in self._warned:  # said at once, and not only in the morning
            _LOG.warning("Warning: %s", warning)
            self._record("warnings", warning)
            self._warned.add(kind)

    def _open_rig(self, plan: Plan) -> Rig:
        again = self._rig_key == _rig_key(plan)
        self._rig_key = key = _rig_key(plan)
        if plan.config.bench.backend == "emulator" and self._emulator is None:
            self._emulator = DrivenEmulator(plan, self._emulator_stack, 0)
        sharing = {p.point.index: p for p in (plan, *self._plans) if _rig_key(p) == key}
        with plan.point.locating_errors(), ExitStack() as stack:
            rig = Rig(sharing, self._link, self._emulator, stack, again)
            rig.check(self._unchecked)
            self._rig, self._rig_stack, self._unchecked = rig, stack.pop_all(), []
        self._record("benches", rig.description)
        return rig

    def _close_rig(self) -> None:
        self._rig = None
        self._rig_stack.close()


def _rig_key(plan: Plan) -> object:
    """Points with the same key can share one tuning and one survey."""
    config = plan.config
    physical = config.bench.backend == "emulator" and not config.bench.emulate.noise
    return config.bench, config.link.antennas, config.link.noise_variance * physical


def _batches(plan: Plan, position: Position, stop: int) -> Iterator[Step]:
    simulator, size = symbol_simulator(plan), batch_frames(plan)
    if position.state:
        simulator.policy.restore(position.state["agent"])
    for first in range(position.frames, stop, size):
        totals = simulator.simulate(first, min(size, stop - first))
        after = Position(first + totals.frames, {"agent": simulator.policy.state()})
        yield Step(plan.point.index, totals, after)
