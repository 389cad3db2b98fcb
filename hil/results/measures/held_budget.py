"""The part of a point's spread that a tracked budget takes out of its mean.

What one batch spends beyond its share, the others save. So a batch's extra harvest counts only as
far as it exceeds what that energy would have brought elsewhere.
"""

from dsp.statistics import RatioSums
from hil.results.measures.sums import Quantity
from hil.store.reader import StoredPoint

_MOST_IF_LINEAR, _MOST_WITH_A_CURVE = 0.7, 0.5
"""The planned price need not be the real one. A share that is too low only widens an interval."""


def is_harvest(quantity: Quantity) -> bool:
    """Whether it is what all frames harvest, for each frame or for each second."""
    if quantity.per:
        return (quantity.value, quantity.per) == ("dc_energy_j", "elapsed_s")
    return quantity in (Quantity("energy"), Quantity("dc_power_w"))


def marginal_share(point: StoredPoint) -> float:
    """What the budget's last unit of energy harvests, over what its mean unit does."""
    plan, config = point.plan, point.config
    is_linear = config["harvester"]["model"] == "linear"
    is_modelled = config["bench"].get("meter", {}).get("model", "receiver") == "receiver"
    most = _MOST_IF_LINEAR if is_linear and is_modelled else _MOST_WITH_A_CURVE
    planned: float = plan["power"]["price"] * plan["budget"] / plan["predicted_energy"]
    return min(planned, most)


def at_even_spending(harvest: RatioSums, radiated: RatioSums, share: float) -> RatioSums:
    """The batches' `harvest`, as if each had `radiated` its share. The total stays the same."""
    excess = radiated.y / radiated.y.sum() - radiated.x / radiated.x.sum()
    return harvest._replace(y=harvest.y - share * harvest.y.sum() * excess)
