"""Frames whose reading is missing, which count as the frames like them that were read.

Leaving them out would be wrong beside frames that fail. Those are known to have harvested nothing,
and are never left out, so they would weigh too much. The same goes for frames without power.

In a group of like frames, y goes in proportion to some b: joules to the time that the beam was on,
which a stalled meter makes far longer. The share p of Σb that was read gives r = Σy/Σb. Then

    z = r·b + (y - r·b)/p   in a frame that was read,   z = r·b   in one that was not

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

SumsOf = Callable[[Quantity], RatioSums]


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


def filled(quantity: Quantity, sums_of: SumsOf) -> Filled | None:
    """None if frames with power lack the reading, and none of them has it."""
    y, sums, cases = quantity.value, sums_of(quantity), []
    read_frames = sums.pairs
    for group in (_WITH_POWER, _WITHOUT_POWER):
        alike = replace(quantity, where=f"({quantity.where}) AND {group}")
        if not sums_of(_where_unread(alike, "0")).pairs.any():
            continue
        if group == _WITH_POWER and not sums_of(alike).pairs.any():
            return None
        change, value = _filled_group(alike, sums_of)
        sums = RatioSums(*(whole + part for whole, part in zip(sums, change, strict=True)))
        cases.append(f"WHEN {group} THEN {value}")
    return Filled(sums, f"CASE {' '.join(cases)} ELSE {y} END" if cases else y, read_frames)


def _filled_group(alike: Quantity, sums_of: SumsOf) -> tuple[RatioSums, str]:
    """What z in place of y adds to the sums, and z in SQL."""
    y, b = alike.value, alike.grows_with
    if not b or not sums_of(replace(alike, per=b)).x.any():
        b = alike.per or "1"
    y_by_x, y_by_b = sums_of(alike), sums_of(replace(alike, per=b))
    read = sums_of(replace(alike, value=b, where=f"{alike.where} AND {y} IS NOT NULL"))
    unread = sums_of(_where_unread(alike, b))
    read_b = float(read.y.sum())
    r = float(y_by_x.y.sum()) / read_b if read_b else 0.0
    # In a frame that was read, z = u·y + v·b.
    u = 1 + float(unread.y.sum()) / read_b if read_b else 1.0
    v = r * (1 - u)
    change = unread._replace(
        y=(u - 1) * y_by_x.y + v * read.y + r * unread.y,
        yy=(u**2 - 1) * y_by_x.yy + 2 * u * v * y_by_b.xy + v**2 * read.yy + r**2 * unread.yy,
        xy=(u - 1) * y_by_x.xy + v * read.xy + r * unread.xy,
    )
    return change, f"coalesce({u!r} * {y} + {v!r} * {b}, {r!r} * {b})"


def _where_unread(quantity: Quantity, value: str) -> Quantity:
    return replace(quantity, value=value, where=f"{quantity.where} AND {quantity.value} IS NULL")
