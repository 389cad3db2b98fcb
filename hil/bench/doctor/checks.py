"""One line of `doctor`'s findings."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Check:
    name: str
    status: Literal["ok", "warning", "failed"]
    finding: str
    advice: str = ""


def judge(name: str, good: bool, finding: str, advice: str, fatal: bool = False) -> Check:
    """The `advice` is given only if the check is not `good`."""
    if good:
        return Check(name, "ok", finding)
    return Check(name, "failed" if fatal else "warning", finding, advice)
