"""The buffer whose samples a transmitting radio repeats."""

import threading
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from hil.devices.libiio import load_iio
from hil.devices.radios.radio import Radio


class CyclicBuffer:
    """It is opened, filled once, and closed. Until it is filled, the ports send zeros.

    These are the steps of pyadi-iio's `tx`, which would also spend four round trips per port on the
    tone generators, whose scales are zero anyway.

    The daemon answers a CLOSE before the waveform has stopped, and an OPEN only afterwards. So a
    radio is known to be silent only while an empty buffer is open. `once_silent` is called then.
    """

    def __init__(self, radio: Radio, once_silent: Callable[[], None]) -> None:
        self._sdr, self._once_silent = radio.sdr, once_silent
        self._background, self._create = radio.transmit_work, load_iio().Buffer
        self._length, self.is_filled, self._may_linger = 0, False, False
        # Every port is in it, since a port outside the buffer would send its tone generators.
        for name in self._sdr._tx_channel_names[: 2 * radio.ports]:
            self._sdr._txdac.find_channel(name, True).enabled = True

    def expect(self, length: int, meanwhile: Callable[[], None]) -> None:
        """Close it, call `meanwhile` as it closes, and open one of `length` in the background."""
        silent = threading.Event()

        def renew() -> None:  # in one thread, so that the opening follows without a gap
            try:
                if self.is_filled:
                    self._close()
            finally:
                silent.set()
            self._open(length)

        self._background.start(renew)
        meanwhile()
        silent.wait()

    def await_silence(self, length: int) -> None:
        """Return once no earlier waveform can be on the air. That may open a buffer of `length`."""
        self._background.finish()
        if self._may_linger:
            self._open(length)

    def fill(self, codes: NDArray[np.int16]) -> None:
        """Send `codes` [samples, I and Q of each port] over and over."""
        self._background.finish()
        self._open(len(codes))
        self.is_filled = self._may_linger = True
        self._sdr._tx_buffer_push(codes)

    def close(self) -> None:
        """The ports go back to their tone generators."""
        self._background.settle()
        self._close()
        self._background.finish()

    def _open(self, length: int) -> None:
        if length != self._length:
            self._close()
            self._sdr._txbuf = self._create(self._sdr._txdac, length, True)
            self._length, self._may_linger = length, False
            self._once_silent()

    def _close(self) -> None:
        self._sdr.tx_destroy_buffer()
        self._length, self.is_filled = 0, False
