"""Settings for arrays. Simulated backends never open these addresses."""

from tests.support import EMULATOR


def array(radios, antennas=None):
    uris = [f"ip:127.0.0.1:{number + 1}" for number in range(radios)]
    return {"bench.transmitter.uri": uris, "link.antennas": antennas or radios}


def emulated(radios, antennas=None):
    return EMULATOR | array(radios, antennas) | {"bench.symbol_samples": 32}
