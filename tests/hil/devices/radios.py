"""Our driver on an emulator's transmitter, for tests that need no run."""

from contextlib import contextmanager

import hil
from hil.config.load import load_first
from hil.devices.opening import Radios, Roles
from hil.devices.outputs import radio_at
from hil.devices.safety.guard import guarding
from hil.devices.safety.permit import Permit
from tests.support import EMULATOR


@contextmanager
def tuned(settings):
    """An emulator, and its transmitting radios, open and tuned."""
    with hil.emulate({}, EMULATOR | settings) as emulator, guarding(Permit()) as guard:
        bench = load_first({"bench": emulator.bench}).config.bench
        roles = Roles([radio_at(uri) for uri in emulator.transmitter_uris], None)
        radios = Radios(guard, bench, roles, settings.get("link.antennas", 3))
        radios.tune()
        yield emulator, radios
