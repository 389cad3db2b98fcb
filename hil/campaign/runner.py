"""Running a point's frames in this process, on whichever kind of bench it has."""

import logging
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from hil.bench.runners import BenchRunner, RunContext, runner_class
from hil.campaign.frame_warnings import FrameWarnings
from hil.common.formatting import without_numbers
from hil.devices.opening import reconnect
from hil.devices.safety.guard import confirm_off
from hil.devices.safety.permit import Permit
from hil.loop.feedback.connection import Connection
from hil.loop.records import FrameRecord, Position, Step
from hil.plans.plan import Plan

_LOG = logging.getLogger("hil")


class Runner:
    """Has one bench open at a time. `record` adds a value to a list in the run's record.

    `benches` are those in the record of a run that is resumed.
    """

    def __init__(
        self,
        plans: Sequence[Plan],
        connection: Connection,
        record: Callable[[str, Any], None],
        permit: Permit,
        benches: Sequence[dict[str, Any]] = (),
    ) -> None:
        self._run = RunContext(plans, connection, permit, record, self._warn, benches)
        self._runners: dict[type[BenchRunner], BenchRunner] = {}
        self._warned: set[str] = set()
        self._frame_warnings = {plan.index: FrameWarnings(plan) for plan in plans}

    def steps(self, plan: Plan, position: Position, stop: int) -> Iterator[Step]:
        """The steps from `position` until the point has `stop` frames."""
        kind = runner_class(plan.bench.kind)
        if kind not in self._runners:
            self._runners[kind] = kind(self._run)
        if not self._runners[kind].stays_open_for(plan):
            self.close()
            self._await_unconfirmed(plan)
        for step in self._runners[kind].steps(plan, position, stop):
            if isinstance(step.result, FrameRecord):
                for topic, warning in self._frame_warnings[plan.index].after(step.result).items():
                    self._warn(warning, topic)
            yield step

    def close(self) -> None:
        for runner in self._runners.values():
            runner.close()

    def _await_unconfirmed(self, plan: Plan) -> None:
        """No other bench sends while the last one may still be on."""
        permit = self._run.permit
        if outputs := list(permit.unconfirmed):
            reconnect(partial(confirm_off, outputs, permit), plan.bench.reconnect_attempts)

    def _warn(self, warning: str, topic: str | None = None) -> None:
        """It is said at once, and not only in the morning. Each `topic` is said once.

        One that repeats another with other numbers, as at each point of a sweep, is only stored.
        """
        if (topic or warning) in self._warned:
            return
        if without_numbers(warning) not in self._warned:
            _LOG.warning("Warning: %s", warning)
        self._warned |= {topic or warning, without_numbers(warning)}
        self._run.record("warnings", warning)
