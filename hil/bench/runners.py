"""What turns a point's frames into steps. Each kind of bench names its runner."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from hil.common.errors import DeviceError, RunError
from hil.config.backends.base import Backend
from hil.devices.protocols import Reading
from hil.devices.safety.permit import Permit
from hil.loop.charging import Charging
from hil.loop.controller import Controller
from hil.loop.devices import Devices
from hil.loop.feedback.connection import Connection
from hil.loop.real_capacitor import IDLE_ATTEMPTS, FoundFull, check_before_survey, shows_full
from hil.loop.receiver import ReceiverEnd
from hil.loop.records import Position, Step
from hil.plans.plan import Plan


@dataclass(frozen=True)
class RunContext:
    """What all benches of a run share.

    `record` adds a value to a list in the run's record. `earlier_benches` are those in the record
    of a run that is resumed.
    """

    plans: Sequence[Plan]
    connection: Connection
    permit: Permit
    record: Callable[[str, Any], None]
    warn: Callable[[str], None]
    earlier_benches: Sequence[dict[str, Any]] = ()


class BenchRunner(ABC):
    """One serves all of a run's points that name it."""

    def __init__(self, run: RunContext) -> None:
        self._run = run

    @abstractmethod
    def steps(self, plan: Plan, position: Position, stop: int) -> Iterator[Step]:
        """The steps from `position` until the point has `stop` frames."""

    def stays_open_for(self, plan: Plan) -> bool:
        """Whether this point can go on with what is open, without a `close` before it."""
        return False

    def close(self) -> None:  # noqa: B027 - a simulation has nothing open
        """Let go of all equipment. Further steps open it again."""


class FrameRunner(BenchRunner):
    """Runs the controller on devices, frame by frame."""

    _before_survey_v: float | None = None

    @abstractmethod
    def _open(self, plan: Plan) -> tuple[Devices, ReceiverEnd]:
        """The point's devices, and its receiver."""

    def _note_loss(self) -> None:
        """A device failed in the last frame."""

    def _before_survey(self, plan: Plan, idle: Reading) -> None:
        """Is given a DC instrument's readings with RF off, before and during a bench's survey."""
        check_before_survey(plan.point.config, idle)
        if self._before_survey_v is None:  # opening may take several attempts
            self._before_survey_v = idle.voltage_v

    def _must_open_again(self) -> bool:
        """Asked between two frames. This waits for a separate receiver that has gone."""
        if not self._run.connection.is_connected:
            self._run.connection.await_receiver()
        return False

    def steps(self, plan: Plan, position: Position, stop: int) -> Iterator[Step]:
        charging = Charging(plan, position.state)
        try:
            for step in self._frames(plan, position, stop, charging):
                position = step.position
                yield step
        except FoundFull as found:
            self._hear_idle(charging, found.reading)
            state = position.state | charging.state()
            yield Step(plan.index, None, Position(position.frames, state))

    def _frames(
        self, plan: Plan, position: Position, stop: int, charging: Charging
    ) -> Iterator[Step]:
        devices, receiver = self._ready(plan, charging)
        controller = Controller(plan, devices, charging)
        if position.state:
            controller.restore(position.state)
        for frame in range(position.frames, stop):
            is_last = frame + 1 == stop
            receiver.last_capture = None
            record = controller.run_frame(frame, is_last)
            voltages = charging.log(frame + 1, record.receptions[0].meter_v)
            state = controller.state()
            if controller.lost_device or receiver.lost_device:
                self._note_loss()
            capture = receiver.last_capture if plan.bench.capture_iq else None
            yield Step(plan.index, record, Position(frame + 1, state), capture, voltages)

            if is_last or charging.is_full:
                return
            is_lost = self._must_open_again()
            if is_lost and charging.real:
                charging.real.note_survey()
            if is_lost or charging.needs_reading:
                devices, receiver = self._ready(plan, charging)
                controller.use(devices)
                controller.note_pause(state["clock_ns"])

    def _ready(self, plan: Plan, charging: Charging) -> tuple[Devices, ReceiverEnd]:
        """As `_open`, once a real capacitor has been read with RF off, if that is due."""
        self._before_survey_v = None
        for _ in range(IDLE_ATTEMPTS):
            devices, receiver = self._open(plan)
            if not (charging.needs_reading and devices.read_idle):
                return devices, receiver
            try:
                reading = devices.read_idle()
            except DeviceError as error:
                reading = Reading.missing(str(error))
                self._note_loss()
            if (until_v := plan.campaign.until_v) and shows_full(reading, until_v):
                raise FoundFull(reading)
            if reading.voltage_v is not None:
                self._hear_idle(charging, reading)
                return devices, receiver
        if plan.campaign.until_v is None:
            return self._open(plan)
        raise RunError(
            "the capacitor's voltage cannot be read, so no more is sent: "
            f"{reading.problem or 'the meter gives none'}"
        )

    def _hear_idle(self, charging: Charging, reading: Reading) -> None:
        if charging.real and (warning := charging.real.hear_idle(reading, self._before_survey_v)):
            self._run.warn(warning)


def runner_class(kind: Backend) -> type[BenchRunner]:
    module, _, name = kind.runner.partition(":")
    found: type[BenchRunner] = getattr(import_module(module), name)
    return found
