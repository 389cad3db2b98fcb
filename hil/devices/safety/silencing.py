"""Switching off what this process does not have open: for `wpt-hil off`, and for the watchdog."""

import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future, wait
from dataclasses import replace
from functools import partial

from hil.common.errors import DeviceError, InputError
from hil.devices.libiio import quiet
from hil.devices.outputs import Output, Silencer
from hil.devices.safety import notes
from hil.devices.safety.locks import is_locked
from hil.devices.worker import fulfil, in_background

NO_ANSWER = "it does not answer"
RF_FIRST_S = 0.5
"""A source-measure unit waits so long for RF to go off. Without it the harvester has no load."""
RETRY_S = 0.2
_INSIST_S = 1.5
_NAMED_AFTER_S = 2.1

Attempt = Callable[[], Output]
"""Gives the output with the serial number that it was found to have, once it is off."""


def silence(output: Output, silencer: Silencer | None = None) -> Output:
    """One attempt, over a connection of its own."""
    if output.ends_with_its_process and not is_locked(output.name):
        return output
    try:
        with quiet():
            serial = (silencer or output.silencer())()
    except InputError as error:  # a library or a file is missing, and the others must still go off
        raise DeviceError(str(error)) from None
    if notes.is_another_device(output, serial):
        raise DeviceError(
            f"the radio with the serial number {output.serial} is no longer at this address. Run "
            "wpt-hil off on its new one"
        )
    return replace(output, serial=serial or output.serial)


def insist(attempt: Attempt) -> Output:
    """Try for a moment: a daemon may be restarting, or a dead client may still hold the device."""
    deadline = time.monotonic() + _INSIST_S
    while True:
        try:
            return attempt()
        except DeviceError:
            if time.monotonic() + RETRY_S > deadline:
                raise
        time.sleep(RETRY_S)


def silence_all(
    attempts: Mapping[Output, Attempt],
    confirmed: Callable[[Output], None],
    late: Callable[[Output, str], None],
) -> dict[Output, str]:
    """Insist on all at once, so that one which hangs holds up no other. Returns the problems.

    `confirmed` hears of each that is off. `late` hears of each that is not after two seconds,
    if some are given longer than that.
    """
    began = time.monotonic()
    answers: dict[Output, Future[None]] = {output: Future() for output in attempts}

    def switch_off(output: Output) -> None:
        if not output.kind.is_rf:
            wait([answers[other] for other in answers if other.kind.is_rf], RF_FIRST_S)
        confirmed(insist(attempts[output]))

    def problems() -> dict[Output, str]:
        errors = {o: a.exception() if a.done() else NO_ANSWER for o, a in answers.items()}
        return {output: str(error) for output, error in errors.items() if error}

    def name_the_late() -> None:
        for output, problem in problems().items():
            if not output.is_going_off:
                late(output, problem)

    timer = threading.Timer(_NAMED_AFTER_S, name_the_late)
    timer.start()
    try:
        for output in sorted(attempts, key=lambda output: output.kind.runs_in_callers_thread):
            job = partial(fulfil, partial(switch_off, output), answers[output])
            if output.kind.runs_in_callers_thread:
                job()
            else:
                in_background(job)
        for output, answer in answers.items():
            wait([answer], max(began + output.kind.patience_s - time.monotonic(), 0))
            while output.is_going_off and not answer.done():
                wait([answer], RETRY_S / 4)
    finally:
        timer.cancel()
        timer.join()
    return problems()
