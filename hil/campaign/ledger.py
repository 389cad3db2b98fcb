"""How far each point has come, and when it, or the whole run, should stop."""

import math
from collections.abc import Callable, Sequence

from hil.common import interrupts
from hil.common.errors import RunError
from hil.loop.records import FrameRecord, Position, Step
from hil.plans.plan import FIRST_PRECISION_CHECK, Plan
from hil.results.summary import energy_interval, is_off_budget
from hil.store.writer import RunWriter

Progress = Callable[[int, int], None]
"""Is told the frames done so far, and the frames in all."""

_CHECK_GROWTH = 1.15


class Ledger:
    """Every step passes through `add`. All decisions follow from what is stored."""

    def __init__(self, plans: Sequence[Plan], writer: RunWriter, progress: Progress | None) -> None:
        self._plans, self._writer, self._progress = plans, writer, progress
        self._positions = writer.positions()
        self._ended = {plan.index for plan in plans if self._ends_early(plan)}
        self._done = sum(position.frames for position in self._positions.values())
        self._total = sum(self._last_frame(plan) for plan in plans)
        self._bad_in_a_row = dict.fromkeys(range(len(plans)), 0)

    def position(self, plan: Plan) -> Position:
        return self._positions.get(plan.index) or Position()

    def is_finished(self, plan: Plan) -> bool:
        return self.position(plan).frames >= self._last_frame(plan)

    def next_stop(self, plan: Plan) -> int:
        """The frame count at which the point ends, or is next checked for its precision."""
        return next_check(plan, self.position(plan).frames)

    def add(self, *steps: Step) -> None:
        """Successive steps of one point, which do not go past its `next_stop`."""
        plan, failure = self._plans[steps[0].point], None
        for count, step in enumerate(steps, 1):
            if failure := self._too_many_failed(plan, step):
                steps = steps[:count]
                break
        self._writer.add(*steps)
        for step in steps:
            self._done += step.position.frames - self.position(plan).frames
            self._positions[step.point] = step.position
            if step is steps[-1] and self._ends_early(plan):
                self._ended.add(step.point)
                self._total -= plan.frames - step.position.frames
            if self._progress:
                self._progress(self._done, self._total)
        interrupts.check()
        if failure:
            raise failure

    def _last_frame(self, plan: Plan) -> int:
        return self.position(plan).frames if plan.index in self._ended else plan.frames

    def _ends_early(self, plan: Plan) -> bool:
        return self.position(plan).is_final or self._is_precise(plan)

    def _is_precise(self, plan: Plan) -> bool:
        precision, frames = plan.campaign.precision, self.position(plan).frames
        if precision is None or frames == 0 or next_check(plan, frames - 1) != frames:
            return False
        reader = self._writer.reader
        point = reader.points[plan.index]
        mean, half_width = energy_interval(reader, point) or (0, 1)
        return mean > 0 and half_width <= precision * mean and not is_off_budget(reader, point)

    def _too_many_failed(self, plan: Plan, step: Step) -> RunError | None:
        record = step.result
        if not isinstance(record, FrameRecord):
            return None
        problems = [reception.problem for reception in record.receptions]
        count = self._bad_in_a_row[record.point] + 1 if all(problems) else 0
        self._bad_in_a_row[record.point] = count
        if count < plan.campaign.max_failed_in_a_row:
            return None
        cause = "; ".join(filter(None, problems))
        return RunError(f"{count} frames in a row failed or had no reading. The last: {cause}")


def next_check(plan: Plan, frames: int) -> int:
    """The checks lie at counts that depend on the plan alone, so a resumed run meets the same."""
    if plan.campaign.precision is None:
        return plan.frames
    unit = plan.step_frames
    check = unit * math.ceil(FIRST_PRECISION_CHECK / unit)
    while check <= frames:
        check = unit * math.ceil(check * _CHECK_GROWTH / unit)
    return min(check, plan.frames)
