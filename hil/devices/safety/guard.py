"""The guard around all that a bench can leave on."""

import math
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from functools import partial

from hil.common import interrupts
from hil.common.errors import BeamLost, DeviceError, RunError, TurnedOff
from hil.devices.libiio import quiet
from hil.devices.outputs import Output
from hil.devices.safety.held import Held
from hil.devices.safety.permit import Permit
from hil.devices.safety.silencing import silence, silence_all
from hil.devices.safety.watchdog import SILENCE_S, Watchdog

STALLED = "the controller stalled, and the watchdog turned RF off"

TICK_S = 0.05
_GRACE_S = 1.4
"""How long the controller may go without a sign of life, beyond a wait that it announced."""
_STANDSTILL_S = SILENCE_S - 0.1
"""After so long without a tick, the watchdog has acted or may be about to."""
_ANSWER_S = 1.3
"""A radio that takes so long over a call, beyond its upload, counts as lost."""
_READ_BACK_EVERY_S = 0.25
_CONFIRM_RF_S, _CONFIRM_SOURCE_S = 0.8, 1.6
"""What is not read back as off within this is named. A source-measure unit goes off after RF."""
_HURRIED_END_S = 2.0
"""The longest that Ctrl-C waits for a device."""

Job = Callable[[], object]


class Guard:
    """Holds a bench's devices, lets them send, and switches all off when anything goes wrong.

    That is a request to stop, a device that fails or is late, or a controller that stalls. Every
    later call then raises that fault. `tick` looks for these, and `guarding` has a thread call it.
    All its deadlines are on the clock `now`.
    """

    def __init__(
        self,
        permit: Permit,
        now: Callable[[], float] = time.monotonic,
        start_watchdog: Callable[[], Watchdog] = Watchdog,
    ) -> None:
        self.permit, self._now, self._start_watchdog = permit, now, start_watchdog
        self._held: list[Held] = []
        self._silenced: list[Held] = []
        self._read_backs: dict[Held, Callable[[bool], None]] = {}
        self._watchdog: Watchdog | None = None
        self._lock = threading.RLock()
        self._fault: str | None = None
        self._is_watched = self._is_sending = self._is_closed = False
        self._ticked = self._read_back_at = self._lease = now()
        self._failed_at = math.inf
        self._threads_aside: set[int] = set()

    def hold(self, output: Output, will_send: bool = False) -> Held:
        """Lock a device. If it `will_send`, the watchdog starts while the device is opened."""
        self.check()
        self.permit.listen(output.name)
        held = Held(output, self.permit)
        with self._lock:
            self._held.append(held)
        if will_send and self._watchdog is None:
            self._watchdog = self._start_watchdog()
        return held

    def note_silenced(self, held: Held) -> None:
        """It was read back as off when it was opened."""
        self._silenced.append(held)
        self.permit.note_off(held.output)

    def allow_on(self, held: Held) -> None:
        """From now on it counts as on, until it is read back as off."""
        self.check()
        assert self._watchdog
        self._watchdog.watch(self.permit.note(held.output, "on"))
        with self._lock:
            if not self._is_watched:
                self._ticked, self._is_watched = self._now(), True
        held.may_be_on = True
        self.permit.note_on(held.output)
        # `off` asks first and reads the notes next, so it sees this one, or is seen here.
        self.check()

    def begin_sending(self, read_backs: Mapping[Held, Callable[[bool], None]]) -> None:
        """From now on the controller must show that it lives, and the devices must answer."""
        self.keep_alive()
        self._read_backs, self._is_sending = dict(read_backs), True

    def keep_alive(self, wait_s: float = 0.0) -> None:
        """Say that the controller is alive, and will now be busy for `wait_s`."""
        if threading.get_ident() not in self._threads_aside:
            self._lease = self._now() + wait_s + _GRACE_S
        self.check()

    @contextmanager
    def aside(self) -> Iterator[None]:
        """For a thread that works beside the controller. Its calls are no sign of life."""
        self._threads_aside.add(threading.get_ident())
        try:
            yield
        finally:
            self._threads_aside.remove(threading.get_ident())

    def run(self, jobs: Mapping[Held, Job], extra_s: float = 0.0) -> None:
        """Do a job on each device at once. All run to their end before an error is raised."""
        self.keep_alive(extra_s)
        answers = [self._start(held, job, extra_s) for held, job in jobs.items()]
        while wait(answers, TICK_S).not_done:
            self.keep_alive()
        self.keep_alive()
        for answer in answers:
            answer.result()

    def confirm(self, is_quick: bool = True) -> None:
        """Raise unless all that was sent so far went out as the controller set it."""
        self.run({held: partial(read, is_quick) for held, read in self._read_backs.items()})

    def check(self) -> None:
        """Raise unless RF may be on now. Any thread can ask."""
        interrupts.check()
        self.permit.check()
        self._notice_standstill()
        if self._fault:
            raise BeamLost(self._fault)

    def tick(self) -> None:
        now = self._now()
        try:
            self.permit.check()
        except TurnedOff as request:
            self._fail(str(request))
        self._notice_standstill()
        self._ticked = now
        if watchdog := self._watchdog:
            watchdog.beat()
        if self._fault:
            self._name_unconfirmed(now - self._failed_at)
        elif self._is_sending:
            self._watch_deadlines(now)

    def close(self) -> None:
        """Switch all off, and let go. The permit has the warning for what is not confirmed off."""
        if self._is_closed:
            return
        with interrupts.deferred():
            self._is_closed = True
            with suppress(RunError, KeyboardInterrupt):  # each is remembered
                self.confirm(is_quick=False)  # a new opening would erase another host's `off`
            self._fail("the bench is closed")
            try:
                self._await_ends()
            finally:
                self._name_unconfirmed(math.inf)
            self._dismiss_watchdog()
            for held in self._held:
                if held.is_off.is_set() or (held in self._silenced and not held.may_be_on):
                    self.permit.note(held.output, "off").remove()

    def _start(self, held: Held, job: Job, extra_s: float = 0.0) -> Future[object]:
        return held.start(partial(self._guarded, job), self._now() + _ANSWER_S + extra_s)

    def _guarded(self, job: Job) -> None:
        """It runs in the device's thread, where the job may have waited for another."""
        self.check()
        try:
            job()
        except TurnedOff as change:
            self._notice_standstill()
            if not self._fault:  # or else the change is our own
                self.permit.withdraw(str(change))
            self._fail(str(change))
        except DeviceError as error:
            if self._is_sending:
                self._fail(str(error))
            raise

    def _watch_deadlines(self, now: float) -> None:
        for held in self._held:
            if held.is_late(now):
                self._fail(f"{held.output.label}: does not answer")
        if now > self._lease:
            self._fail(STALLED)
        if now >= self._read_back_at + _READ_BACK_EVERY_S:
            self._read_back_at = now
            for held, read in self._read_backs.items():
                # A call in this thread could hang, and the watch with it.
                has_own_thread = not held.output.kind.runs_in_callers_thread
                if has_own_thread and held.is_idle and not self._fault:
                    self._start(held, partial(read, False))

    def _notice_standstill(self) -> None:
        if not (self._is_watched and (watchdog := self._watchdog)):
            return
        if watchdog.has_ended or self._now() - self._ticked > _STANDSTILL_S:
            self._fail(STALLED)

    def _fail(self, fault: str) -> None:
        with self._lock:
            if self._fault is None:
                self._failed_at, self._fault = self._now(), fault
            radios = [held for held in self._held if held.output.kind.is_rf and held.may_be_on]
            for held in self._held:
                held.shut_down(after=[] if held.output.kind.is_rf else radios)

    def _name_unconfirmed(self, waited_s: float) -> None:
        for held in self._held:
            is_late = waited_s > (_CONFIRM_RF_S if held.output.kind.is_rf else _CONFIRM_SOURCE_S)
            if is_late and (waited_s == math.inf or not held.output.is_going_off):
                with self.permit.lock:
                    if held.may_be_on and not held.is_off.is_set():
                        self.permit.note_unknown(held.output, held.problem)

    def _await_ends(self) -> None:
        began = self._now()
        for held in reversed(self._held):
            held.release(max(began + _HURRIED_END_S - self._now(), 0))
        for held in self._held:
            assert held.ended
            while wait([held.ended], TICK_S).not_done:
                hurries = interrupts.is_signalled()
                patience_s = _HURRIED_END_S if hurries else held.output.kind.patience_s
                if self._now() - began > patience_s and not held.output.is_going_off:
                    break

    def _dismiss_watchdog(self) -> None:
        watchdog, self._watchdog = self._watchdog, None
        if watchdog:
            watchdog.dismiss()


@contextmanager
def guarding(permit: Permit) -> Iterator[Guard]:
    """A guard with a thread that keeps its watch, whatever the caller's thread is doing."""
    guard, ended = Guard(permit), threading.Event()

    def keep_watch() -> None:
        while not ended.wait(TICK_S):
            guard.tick()

    threading.Thread(target=keep_watch, daemon=True).start()
    with quiet():
        try:
            yield guard
        finally:
            try:
                guard.close()
            finally:
                ended.set()


def confirm_off(outputs: Sequence[Output], permit: Permit) -> None:
    """Lock these, switch them off and read that back. Raises a DeviceError if any does not."""
    with guarding(permit) as guard:
        held = {output: guard.hold(output) for output in outputs}
        problems = silence_all(
            {output: partial(silence, output) for output in outputs},
            lambda output: guard.note_silenced(held[output]),
            permit.note_unknown,
        )
        for output, problem in problems.items():
            permit.note_unknown(output, problem)
    if problems:
        raise DeviceError(f"{', '.join(o.label for o in problems)} could not be confirmed off")
