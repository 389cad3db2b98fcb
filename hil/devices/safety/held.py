"""One device in the guard's hands, from its lock until it is off and closed."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from typing import Any, Protocol

from hil.common import interrupts
from hil.common.errors import DeviceError
from hil.devices.libiio import quiet
from hil.devices.outputs import Output
from hil.devices.safety.locks import locked
from hil.devices.safety.permit import Permit
from hil.devices.safety.silencing import NO_ANSWER, RETRY_S, RF_FIRST_S, insist, silence
from hil.devices.worker import Worker, fulfil, in_background

_LAST_CALL_S = 5.0
"""As long as libiio waits for a connection."""

_ending: dict[str, Future[None]] = {}
"""By name, the devices that this process has given up, and that keep their lock until the last call
to them has returned. That call could otherwise reach a radio that another run has opened."""


class Device(Protocol):
    def switch_off(self) -> None:
        """Raise a DeviceError unless it is then known to be off. Any thread can call this."""

    def close(self) -> None: ...


class Held:
    """Its calls run one at a time. Unless they are a user's code, they have a thread of their own.

    It `may_be_on` once the guard has let it send, and `is_off` after a read-back that followed the
    last such call. `problem` says why it is not.
    """

    def __init__(self, output: Output, permit: Permit) -> None:
        _await_earlier_holder(output)
        self.output, self._permit = output, permit
        self._locks = ExitStack()
        self._locks.enter_context(locked(output.name, output.label))
        self.device: Device | None = None
        self.may_be_on, self.is_off = False, threading.Event()
        self.problem = NO_ANSWER
        self._worker, self._calling = Worker(), threading.Lock()
        self._due: dict[Future[Any], float] = {}
        self._is_ending, self._released = False, threading.Event()
        self._has_tried = threading.Event()
        self.ended: Future[None] | None = None

    @property
    def is_idle(self) -> bool:
        return not self._due

    def is_late(self, now: float) -> bool:
        return any(now > due for due in list(self._due.values()))

    def identify(self, serial: str) -> None:
        """The same radio can have several addresses, so its serial number is locked too."""
        self._locks.enter_context(locked(serial, self.output.label))
        self.output = replace(self.output, serial=serial)
        self._permit.listen(serial)

    def start(self, job: Callable[[], object], due: float) -> Future[Any]:
        """The `job` must have returned by the time `due`."""
        if self.output.kind.runs_in_callers_thread:
            answer: Future[Any] = Future()
            fulfil(partial(self._call, job), answer)
            return answer
        answer = self._worker.submit(partial(self._call, job))
        self._due[answer] = due
        answer.add_done_callback(self._due.pop)
        return answer

    def shut_down(self, after: Sequence["Held"] = ()) -> None:
        """Refuse further calls, and switch it off in the background, `after` those others."""
        if not self._is_ending:
            self._is_ending = True
            self.ended = _ending[self.output.name] = in_background(partial(self._end, after))

    def release(self, patience_s: float) -> None:
        """Say that the caller's thread has done with the device, so that it can be closed."""
        try:
            if self.output.kind.runs_in_callers_thread and self._has_tried.wait(patience_s):
                self._close()
        finally:
            self._released.set()

    def _call(self, job: Callable[[], object]) -> object:
        with self._calling:
            if self._is_ending:
                raise DeviceError(f"{self.output.label}: is being switched off")
            return job()

    def _end(self, after: Sequence["Held"]) -> None:
        with quiet(), self._locks:
            for other in after:
                other.is_off.wait(RF_FIRST_S / len(after))
            if self.may_be_on:
                self._switch_off()
            self._has_tried.set()
            self._released.wait()
            wait([self._worker.submit(self._close)])
            self._worker.close()
            if self.may_be_on and not self.is_off.is_set():  # now it takes a new connection
                self._try(partial(insist, partial(silence, self.output)))

    def _switch_off(self) -> None:
        """Over its own connection, and if that hangs or fails over others, until it is released."""
        attempt = self._worker.submit(self._switch_off_after_last_call)
        wait([attempt], RETRY_S)
        while not self.is_off.is_set():
            if self.output.kind.is_shared:
                self._try(partial(silence, self.output), is_final=not self._calling.locked())
            if attempt.done():
                self._has_tried.set()
            if self.is_off.wait(RETRY_S) or (attempt.done() and self._released.is_set()):
                return

    def _switch_off_after_last_call(self) -> None:
        if self.device is None:
            return
        if self._calling.locked():  # a user's `transmit` may hang with RF on
            self._try(self.device.switch_off, is_final=False)
        with self._calling:
            self._try(self.device.switch_off)

    def _try(self, switch_off: Callable[[], object], is_final: bool = True) -> None:
        """It is not final while a call is under way that could turn the device on again."""
        try:
            switch_off()
        except DeviceError as error:
            self.problem = str(error)
            return
        with self._permit.lock:
            if is_final and not self.is_off.is_set():
                self.is_off.set()
                self._permit.note_off(self.output)

    def _close(self) -> None:
        device, self.device = self.device, None
        if device:
            with suppress(DeviceError):
                device.close()


def _await_earlier_holder(output: Output) -> None:
    if not (ended := _ending.get(output.name)):
        return
    for _ in range(round(_LAST_CALL_S / RETRY_S)):
        if wait([ended], RETRY_S).done:
            _ending.pop(output.name, None)
            return
        interrupts.check()
    raise DeviceError(f"{output.label}: does not answer")
