"""The kinds of bench. Each is one module, whose class answers all that `base` asks.

Other code asks `bench.kind`, and never tests a backend's name.
"""

from hil.config.backends.base import Backend
from hil.config.backends.emulator import EmulatorBackend
from hil.config.backends.iio import IioBackend
from hil.config.backends.loopback import LoopbackBackend
from hil.config.backends.symbol import SymbolBackend

BACKENDS: dict[str, Backend] = {
    kind.name: kind
    for kind in (SymbolBackend(), LoopbackBackend(), EmulatorBackend(), IioBackend())
}
DEFAULT = LoopbackBackend.name


def backend_named(name: object) -> Backend:
    """For a name that is not yet checked. A wrong one, which will be refused, gives the default."""
    return BACKENDS.get(str(name).strip().lower(), BACKENDS[DEFAULT])
