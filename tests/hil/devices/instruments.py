"""Emulated meters on a harvester of their own, for tests that need no radio."""

from contextlib import closing, contextmanager
from types import SimpleNamespace

import pytest

from hil.config.keys.meter import MeterConfig
from hil.devices.meters.factory import open_instrument
from hil.devices.safety.guard import guarding
from hil.devices.safety.permit import Permit
from sim_backend.air.rectifier import Rectifier
from sim_backend.emulator.server import LocalServer
from sim_backend.emulator.terminal import HAS_TERMINALS, LocalTerminal

needs_terminals = pytest.mark.skipif(not HAS_TERMINALS, reason="Windows has no pseudo-terminals")


def harvester(watts=1e-4, time_constant_s=1e-6):
    """It turns all of its input into DC, and 100 µW are 1 V across its load."""
    rectifier = Rectifier(SimpleNamespace(dc_power=lambda rf: rf), 1, 1e4, time_constant_s)
    rectifier.illuminate(watts)
    return rectifier


@contextmanager
def served(serve, baud=None):
    """The VISA address of an instrument on 127.0.0.1, or with a `baud` rate on a serial port."""
    with closing(LocalTerminal(serve, baud) if baud else LocalServer(serve, 0)) as end:
        yield f"ASRL{end.path}::INSTR" if baud else f"TCPIP::127.0.0.1::{end.port}::SOCKET"


@contextmanager
def opened(address, **keys):
    keys = {"model": "scpi", "load_ohm": 1e4, "nplc": 0.02, "settle_s": 0} | keys
    config, permit = MeterConfig(address=address, **keys), Permit()
    with (
        permit.in_force(),
        guarding(permit) as guard,
        open_instrument(guard, config, address) as meter,
    ):
        yield meter
