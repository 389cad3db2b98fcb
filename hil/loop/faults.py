"""The faults that `bench.faults` switches on. Each frame's are drawn from the seed."""

import re

from dsp.streams import Stream, generator
from hil.config import size_limits
from hil.loop.feedback.messages import Reply, encode, seal
from hil.plans.plan import Plan

DEAD_DAEMON_S = 0.5
"""How long a radio with the fault `dead_daemon` refuses connections."""


def faults_of(plan: Plan, frame: int) -> set[str]:
    chances = vars(plan.bench.faults)
    if not any(chances.values()):
        return set()
    draws = generator(plan.seed, Stream.FAULT, frame).random(len(chances))
    return {
        name for (name, chance), draw in zip(chances.items(), draws, strict=True) if draw < chance
    }


class BadNetwork:
    """Turns a reply into what is really sent."""

    def __init__(self) -> None:
        self._before_next: list[bytes] = []
        self._after_next: list[bytes] = []

    def carry(self, reply: Reply, faults: set[str]) -> list[bytes]:
        wire = encode(reply)
        before, after = self._before_next, self._after_next
        self._before_next = [wire] if faults & {"late", "repeated"} else []
        self._after_next = [wire] if "reordered" in faults else []
        if faults & {"lost", "late", "reordered"}:
            return before + after
        if "oversized" in faults:
            wire += b" " * size_limits.MESSAGE_BYTES
        elif "malformed" in faults:
            at = hash((reply.point, reply.frame)) % (len(wire) - 20) + 20
            wire = wire[:at] + bytes([wire[at] ^ 1]) + wire[at + 1 :]
        elif "nan" in faults:
            body = reply.model_dump_json().encode()
            wire = seal(re.sub(rb'(\[\[|"tone":)[^,]+', rb"\1NaN", body, count=1))
        return [*before, wire, *after]
