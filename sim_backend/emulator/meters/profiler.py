"""The DRAMCO Energy Profiler as the emulated harvester's load, after its firmware 1v4.

On a timer it sends its latest sample, whether or not anyone listens.
"""

import time
from io import BufferedIOBase

from sim_backend.air.rectifier import Rectifier
from sim_backend.emulator.iiod.boards import IDENTITY

BAUD = 460_800
_SUPPLY_V = 3.3
"""Of its converter, which is taken to read no more than that."""
_STALL_S = 1.5


class EmulatedProfiler:
    """It falls silent for a while when it has `stalls`."""

    def __init__(self, rectifier: Rectifier, rate_hz: float) -> None:
        self._rectifier = rectifier
        self._period_s = 1 / rate_hz
        self.stalls = 0

    def serve(self, source: BufferedIOBase, sink: BufferedIOBase) -> None:
        while True:
            time.sleep(self._period_s - time.perf_counter() % self._period_s)
            if self.stalls:
                self.stalls = 0
                time.sleep(_STALL_S)
            # The firmware prints text between packets too. Ours says that this is no hardware.
            sink.write(f"{IDENTITY}\n".encode() + self._packet())

    def _packet(self) -> bytes:
        millivolts = int(1000 * min(self._rectifier.mean_voltage(0), _SUPPLY_V))
        ohms = max(int(self._rectifier.load_ohm), 1)
        picowatts = int(millivolts**2 * 1e6 / ohms)
        packet = bytearray([0x02, 4 * 4 + 1])
        for value in (millivolts, ohms, picowatts, 0):
            packet += min(value, 0xFFFFFFFF).to_bytes(4, "big")  # its processor saturates too
        checksum = 0
        for byte in packet:
            checksum ^= byte
        return bytes([*packet, checksum])
