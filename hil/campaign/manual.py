"""Values that a person sets: which points share them, and asking for them with RF off."""

import json
import sys
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from typing import Any

from hil.campaign.runner import Runner
from hil.devices.own.instance import open_own_radio
from hil.devices.safety.locks import hold_radio
from hil.devices.safety.rf_off import turn_off
from hil.plans.plan import Plan

Ask = Callable[[dict[str, Any]], object]
"""Is given the manual values by name, and returns once they are set. EOFError stops the run."""


def manual_groups(plans: Sequence[Plan]) -> list[list[Plan]]:
    """The points that run between two questions. A value that is listed twice is set twice."""
    groups: dict[tuple[str, int], list[Plan]] = {}
    seen: Counter[str] = Counter()
    for plan in plans:
        manual, point = plan.point.manual, json.dumps(plan.point.parameters)
        seen[point] += bool(manual)
        groups.setdefault((json.dumps(manual), seen[point]), []).append(plan)
    return list(groups.values())


def confirm_rf_off(plans: Sequence[Plan], runner: Runner) -> None:
    """Returns only if every radio read back as off, also one that the run has not opened yet."""
    runner.close()
    benches = [plan.bench for plan in plans if plan.bench.backend == "iio"]
    uris = {uri for bench in benches for uri in bench.senders}
    # A receiver boots transmitting too. One on another host is that host's to silence.
    uris |= {bench.hearer for bench in benches if bench.hearer}
    with ExitStack() as stack:
        for uri in uris:
            stack.enter_context(hold_radio(uri, uri))
        if uris:
            turn_off(sorted(uris))
    for plan in {repr(plan.bench.transmitter): plan for plan in plans}.values():
        if user := plan.point.own_class("transmitter"):
            with open_own_radio(user, "transmit", "mute") as radio:
                radio.call("mute")


def described(values: dict[str, Any]) -> str:
    return " and ".join(f"{name} to {value}" for name, value in values.items())


def ask_on_standard_input(values: dict[str, Any]) -> None:
    """Takes one line, from a terminal or from whatever else feeds standard input."""
    if sys.stdin is None or sys.stdin.closed:
        raise EOFError
    if is_terminal := sys.stdin.isatty():
        _discard_typed()
    question = f"RF is off. Set {described(values)}, then press Enter: "
    print(question, end="" if is_terminal else "\n", file=sys.stderr, flush=True)
    is_answered = False
    try:
        is_answered = bool(sys.stdin.readline())
    except UnicodeDecodeError:
        is_answered = True
    except OSError:  # as under nohup
        pass
    finally:
        if is_terminal and not is_answered:
            print(file=sys.stderr)
    if not is_answered:
        raise EOFError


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
