"""Frames whose reading is missing, which count as the frames like them that were read.

Leaving them out would be wrong beside frames that fail. Those are known to have harvested nothing,
and are never left out, so they would weigh too much. The same goes for frames without power.

A group of like frames has the ratio r = Σy/Σx in the share p of it that was read. Then

    z = r·x + (y - r·x)/p   in a frame that was read,   z = r·x   in one that was not

has the sum that the whole group should have, and a spread that allows for the missing readings.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

from dsp.arrays import Real
from dsp.statistics import RatioSums, SampleMean, independent_ratio
from hil.loop.records import OK
from hil.results.measures.sums import Quantity

_WITH_POWER = f"status = '{OK}' AND power > 0"
_WITHOUT_POWER = f"status = '{OK}' AND power = 0"


@dataclass(frozen=True)
class Filled:
    """A quantity's `sums` with z in place of y, and our own SQL for z in a frame as `value`.

    `read` counts the frames of each batch that have y.
    """

    sums: RatioSums
    value: str
    read: Real

    def independent_ratio(self) -> SampleMean:
        """Only the frames that were read give degrees of freedom."""
        ratio = independent_ratio(self.sums._replace(pairs=self.read))
        return replace(ratio, count=round(self.sums.pairs.sum()))


def filled(quantity: Quantity, sums_of: Callable[[Quantity], RatioSums]) -> Filled | None:
    """None if frames with power lack the reading, and none of them has it."""
    y, x = quantity.value, quantity.per or "1"
    sums, cases = sums_of(quantity), []
    read_frames = sums.pairs
    for group in (_WITH_POWER, _WITHOUT_POWER):
        alike = replace(quantity, where=f"({quantity.where}) AND {group}")
        unread = sums_of(replace(alike, value="0", where=f"{alike.where} AND {y} IS NULL"))
        if not unread.pairs.any():
            continue
        read = sums_of(alike)
        if group == _WITH_POWER and not read.pairs.any():
            return None
        read_x = float(read.x.sum())
        ratio = float(read.y.sum()) / read_x if read_x else 0.0
        weight = 1 + float(unread.x.sum()) / read_x if read_x else 1.0
        rest = ratio * (1 - weight)
        parts = sums, read, _mixed(read, weight, rest), _mixed(unread, 0, ratio)
        sums = RatioSums(*(a - b + c + d for a, b, c, d in zip(*parts, strict=True)))
        in_group = f"coalesce({weight!r} * {y} + {rest!r} * {x}, {ratio!r} * {x})"
        cases.append(f"WHEN {group} THEN {in_group}")
    return Filled(sums, f"CASE {' '.join(cases)} ELSE {y} END" if cases else y, read_frames)


def _mixed(sums: RatioSums, a: float, b: float) -> RatioSums:
    """The sums with a·y + b·x in place of y."""
    return sums._replace(
        y=a * sums.y + b * sums.x,
        yy=a * a * sums.yy + 2 * a * b * sums.xy + b * b * sums.xx,
        xy=a * sums.xy + b * sums.xx,
    )
