"""Values that a person sets: which points share them, and asking for them with RF off."""

import json
import os
import select
import sys
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from hil.bench.equipment import outputs_of
from hil.campaign.runner import Runner
from hil.common import interrupts
from hil.devices.safety.guard import confirm_off
from hil.devices.safety.permit import Permit
from hil.plans.plan import Plan

Ask = Callable[[dict[str, Any]], object]
"""Is given the manual values by name, and returns once they are set. EOFError stops the run."""

_DISCHARGED = {"capacitor": "discharged"}


def manual_groups(plans: Sequence[Plan]) -> list[list[Plan]]:
    """The points that run between two questions. A value that is listed twice is set twice."""
    groups: dict[tuple[str, int], list[Plan]] = {}
    seen: Counter[str] = Counter()
    for plan in plans:
        manual, point = plan.point.manual, json.dumps(plan.point.parameters)
        seen[point] += bool(manual)
        groups.setdefault((json.dumps(manual), seen[point]), []).append(plan)
    parts = []
    for group in groups.values():
        parts += [[plan] for plan in group] if any(map(_is_discharged, group)) else [group]
    return parts


def values_to_set(plan: Plan, has_begun: bool) -> dict[str, Any]:
    """A point that goes on keeps the charge that it has made."""
    if _is_discharged(plan) and not has_begun:
        return plan.point.manual | _DISCHARGED
    return plan.point.manual


def _is_discharged(plan: Plan) -> bool:
    return plan.campaign.discharge and plan.point.config.has_real_capacitor


def confirm_rf_off(plans: Sequence[Plan], runner: Runner, permit: Permit) -> None:
    """Returns only if every radio read back as off, also one that the run has not opened yet.

    A receiving radio boots transmitting too. One on another host is that host's to silence.
    """
    runner.close()
    points = [plan.point for plan in plans]
    radios = [output for output in outputs_of(points) if output.kind.is_rf]
    confirm_off(list(dict.fromkeys([*permit.unconfirmed, *radios])), permit)


def described(values: dict[str, Any]) -> str:
    return " and ".join(f"{name} to {value}" for name, value in values.items())


def _instruction(values: dict[str, Any]) -> str:
    others = {name: value for name, value in values.items() if {name: value} != _DISCHARGED}
    if others == values:
        return f"Set {described(values)}"
    return "Discharge the capacitor" + (f" and set {described(others)}" if others else "")


def ask_on_standard_input(values: dict[str, Any]) -> None:
    """Takes one line, from a terminal or from whatever else feeds standard input."""
    if sys.stdin is None or sys.stdin.closed:
        raise EOFError
    if is_terminal := sys.stdin.isatty():
        _discard_typed()
    question = f"RF is off. {_instruction(values)}, then press Enter: "
    print(question, end="" if is_terminal else "\n", file=sys.stderr, flush=True)
    is_answered = False
    try:
        is_answered = bool(_read_line())
    except UnicodeDecodeError:
        is_answered = True
    except OSError:  # as under nohup
        pass
    finally:
        if is_terminal and not is_answered:
            print(file=sys.stderr)
    if not is_answered:
        raise EOFError


def _read_line() -> str:
    """The wait heeds `wpt-hil off`, except on Windows, which cannot poll a console or a pipe."""
    try:
        descriptor = sys.stdin.fileno()
    except (OSError, ValueError, AttributeError):  # a program has put a stream of its own there
        return sys.stdin.readline()
    if sys.platform == "win32":
        return sys.stdin.readline()
    line, was_blocking = "", os.get_blocking(descriptor)
    while not line.endswith("\n"):
        interrupts.check()
        has_input = select.select([descriptor], [], [], 0.05)[0]
        os.set_blocking(descriptor, False)
        try:  # also without input, since Python may have read this line ahead with the last
            part = sys.stdin.readline()
        except BlockingIOError:
            continue
        finally:
            os.set_blocking(descriptor, was_blocking)
        if has_input and not part:
            break
        line += part
    return line


def _discard_typed() -> None:
    """An Enter that was pressed too early must not turn RF on while someone is at the antenna."""
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            msvcrt.getwch()
    else:
        import termios

        with suppress(termios.error, OSError):
            termios.tcflush(sys.stdin, termios.TCIFLUSH)
