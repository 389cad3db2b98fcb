"""What turns a point's frames into steps. Each kind of bench names its runner."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from hil.config.backends.base import Backend
from hil.devices.safety.permit import Permit
from hil.loop.controller import Controller
from hil.loop.devices import Devices
from hil.loop.feedback.connection import Connection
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

    @abstractmethod
    def _open(self, plan: Plan) -> tuple[Devices, ReceiverEnd]:
        """The point's devices, and its receiver."""

    def _note_loss(self) -> None:
        """A device failed in the last frame."""

    def _must_open_again(self) -> bool:
        """Asked between two frames. This waits for a separate receiver that has gone."""
        if not self._run.connection.is_connected:
            self._run.connection.await_receiver()
        return False

    def steps(self, plan: Plan, position: Position, stop: int) -> Iterator[Step]:
        devices, receiver = self._open(plan)
        controller = Controller(plan, devices)
        if position.state:
            controller.restore(position.state)
        for frame in range(position.frames, stop):
            is_last = frame + 1 == stop
            receiver.last_capture = None
            record = controller.run_frame(frame, is_last)
            state = controller.state()
            if controller.lost_device or receiver.lost_device:
                self._note_loss()
            capture = receiver.last_capture if plan.bench.capture_iq else None
            yield Step(plan.index, record, Position(frame + 1, state), capture)

            if not is_last and self._must_open_again():
                devices, receiver = self._open(plan)
                controller.use(devices)
                controller.note_pause(state["clock_ns"])


def runner_class(kind: Backend) -> type[BenchRunner]:
    module, _, name = kind.runner.partition(":")
    found: type[BenchRunner] = getattr(import_module(module), name)
    return found
