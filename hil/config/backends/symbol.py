"""The paper's model, many frames at a time."""

from hil.config import size_limits
from hil.config.backends.base import Backend


class SymbolBackend(Backend):
    name = "symbol"
    runner = "hil.bench.simulated:SymbolRunner"
    keys = frozenset({"link.transmit_power_dbm"})
    most_antennas = size_limits.ANTENNAS
    stores_frames = False
    headline = "Simulated on the paper's model. No hardware took part, and nothing was measured."
