"""Keeping radios open from one point to the next, and opening them again when one is lost."""

import logging
from contextlib import ExitStack
from copy import deepcopy
from functools import partial

from hil.bench.emulated import DrivenEmulator, emulator_for
from hil.bench.radio_bench import RadioBench
from hil.bench.runners import FrameRunner, RunContext
from hil.bench.survey.scale import RunScale
from hil.common.errors import BeamLost, DeviceError
from hil.devices.opening import reconnect
from hil.loop.devices import Devices
from hil.loop.receiver import ReceiverEnd
from hil.plans.plan import Plan

_LOG = logging.getLogger("hil")


class RadioRunner(FrameRunner):
    """The run's first survey sets the scale for all its benches."""

    def __init__(self, run: RunContext) -> None:
        super().__init__(run)
        self._scale = RunScale(run.earlier_benches)
        self._emulator_stack = ExitStack()
        self._bench_stack = ExitStack()
        self._emulator: DrivenEmulator | None = None
        self._bench: RadioBench | None = None
        self._bench_key: object = None
        self._has_worked = False
        self._is_lost = False

    def stays_open_for(self, plan: Plan) -> bool:
        return _bench_key(plan) == self._bench_key

    def close(self) -> None:
        with self._emulator_stack:
            self._emulator = self._bench_key = None
            self._is_lost = False
            self._close_bench()
        self._run.permit.forget_emulated()

    def _note_loss(self) -> None:
        """The bench is opened again only if a frame is left that needs it."""
        self._is_lost = self._bench is not None

    def _must_open_again(self) -> bool:
        connection = self._run.connection
        if not connection.is_connected:
            self._note_loss()
            self._close_bench()  # RF is off while we wait
            connection.await_receiver()
        # A receiver of another release may have taken over, which needs the tone elsewhere.
        tone_at_carrier = "tone_at_carrier" in connection.features
        if self._bench and self._bench.tone_at_carrier != tone_at_carrier:
            self._note_loss()
        return self._is_lost

    def _open(self, plan: Plan) -> tuple[Devices, ReceiverEnd]:
        """A bench that has never worked is refused at once. One that has is tried again."""
        if self._must_open_again():
            return self._reconnect(plan)
        try:
            return self._connect(plan)
        except DeviceError as error:
            if not (self._has_worked or isinstance(error, BeamLost)):
                raise
            earlier = f". Before that: {error}"
        return self._reconnect(plan, earlier)

    def _reconnect(self, plan: Plan, earlier: str = "") -> tuple[Devices, ReceiverEnd]:
        """Connect again, set and read back every setting, and survey the bench anew."""
        _LOG.warning("A device was lost. Connecting again")
        self._is_lost = False
        try:
            self._close_bench()
        except DeviceError as error:  # a meter of the user's that cannot be closed may still open
            earlier = f". {error}"
        try:
            return reconnect(partial(self._connect, plan), plan.bench.reconnect_attempts)
        except DeviceError as error:
            raise DeviceError(f"{error}{earlier}") from None

    def _connect(self, plan: Plan) -> tuple[Devices, ReceiverEnd]:
        bench = self._bench or self._open_bench(plan)
        devices = bench.devices(plan)
        for warning in bench.warnings:
            self._run.warn(warning)
        bench.warnings.clear()
        return devices, bench.end

    def _open_bench(self, plan: Plan) -> RadioBench:
        run, key = self._run, _bench_key(plan)
        scale = deepcopy(self._scale)  # a survey that fails sets no scale
        self._emulator = self._emulator or emulator_for(plan, run.plans, self._emulator_stack)
        sharing = {p.index: p for p in (plan, *run.plans) if _bench_key(p) == key}
        with plan.point.locating_errors(), ExitStack() as stack:
            bench = RadioBench(
                sharing,
                run.connection,
                self._emulator,
                run.permit,
                stack,
                scale,
                again=self._bench_key == key,
                before_rf=partial(self._before_survey, plan),
            )
            if not self._has_worked:
                bench.check(run.plans)
            bench.check_clock()
            self._bench, self._bench_stack = bench, stack.pop_all()
        self._bench_key, self._scale, self._has_worked = key, scale, True
        run.record("benches", bench.description)
        return bench

    def _close_bench(self) -> None:
        self._bench = None
        self._bench_stack.close()


def _bench_key(plan: Plan) -> object:
    """Points with the same key can share one tuning and one survey."""
    bench = plan.bench
    # The run's own emulator puts the link's noise on the air, where a survey measures it.
    noise_is_surveyed = bench.kind.starts_emulator and not bench.emulate.noise
    return bench, plan.link.antennas, plan.link.noise_variance if noise_is_surveyed else None
