"""The buffer whose samples a transmitting radio repeats."""

import threading
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from hil.devices.libiio import load_iio
from hil.devices.radios.background import Background
from hil.devices.radios.radio import Radio


class CyclicBuffer:
    """It is opened, filled once, and closed. Until it is filled, the ports send zeros.

    These are the steps of pyadi-iio's `tx`, which would also spend four round trips per port on the
    tone generators, whose scales are zero anyway. `before_opening` is called while it is closed.
    """

    def __init__(self, radio: Radio, before_opening: Callable[[], None]) -> None:
        self._sdr, self._before_opening = radio.sdr, before_opening
        self._background, self._create = Background(radio), load_iio().Buffer
        self._length, self.is_filled = 0, False
        # Every port is in it, since a port outside the buffer would send its tone generators.
        for name in self._sdr._tx_channel_names[: 2 * radio.ports]:
            self._sdr._txdac.find_channel(name, True).enabled = True

    def expect(self, length: int) -> None:
        """Return when nothing is sent, and open a buffer of `length` samples in the background."""
        silent = threading.Event()

        def renew() -> None:  # in one thread, so that the opening follows without a gap
            try:
                if self.is_filled:
                    self._close()
            finally:
                silent.set()
            self._open(length)

        self._background.start(renew)
        silent.wait()

    def fill(self, codes: NDArray[np.int16]) -> None:
        """Send `codes` [samples, I and Q of each port] over and over."""
        self._background.finish()
        self._open(len(codes))
        self.is_filled = True
        self._sdr._tx_buffer_push(codes)

    def close(self) -> None:
        """The ports go back to their tone generators."""
        self._background.settle()
        self._close()
        self._background.finish()

    def _open(self, length: int) -> None:
        if length != self._length:
            self._close()
            self._before_opening()
            self._sdr._txbuf = self._create(self._sdr._txdac, length, True)
            self._length = length

    def _close(self) -> None:
        self._sdr.tx_destroy_buffer()
        self._length, self.is_filled = 0, False
