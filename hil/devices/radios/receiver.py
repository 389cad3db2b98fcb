"""The receiving radio."""

import numpy as np

from dsp.arrays import Complex
from dsp.waveform.iq_signals import SUBCARRIER, shifted
from hil.common.errors import DeviceError
from hil.config.keys.bench import BenchConfig
from hil.devices.libiio import TIMEOUT_MS
from hil.devices.radios.calls import device_errors
from hil.devices.radios.radio import Radio
from hil.devices.radios.tuning import check_range

_ADC_FULL_SCALE = 2**11
_SPARE_S = 0.004
"""A kept buffer also serves captures that are this much shorter. A frame has two lengths: the
training capture and the power reading, which would otherwise take a new buffer each."""


class IioReceiver:
    """The first port of a tuned `radio`, at manual gain. Each capture is one unbroken DMA block.

    A buffer holds old samples, so by default each capture gets a new one. With `one_block` it is
    kept, and trusted to queue nothing. A training capture that is `expected` needs no such trust,
    since its header shows whether it is stale.
    """

    def __init__(self, radio: Radio, bench: BenchConfig) -> None:
        self._radio, self._sdr, self._bench = radio, radio.sdr, bench
        self._keeps_buffer, self._is_open = bench.receiver.buffering == "one_block", False
        self._gain_db: int | None = None
        self._background = radio.receive_work
        self._port = radio.chips[0].receiver.ports[0]
        with device_errors(radio.uri):
            self._port.set("gain_control_mode", "manual")
            radio.settings["gain_control_mode"] = "manual"
            self._gains = self._port.limits("hardwaregain")  # depends on the band
            self._sdr.rx_enabled_channels = [0]
            self._sdr._rxadc.set_kernel_buffers_count(1)
        if bench.receiver.gain_db != "auto":
            check_range(radio, "bench.receiver.gain_db", bench.receiver.gain_db, self._gains)

    def set_gain(self, gain_db: int) -> int:
        gain_db = int(np.clip(gain_db, *self._gains))
        if gain_db != self._gain_db:
            with device_errors(self._radio.uri):
                self._port.set("hardwaregain", gain_db)
            self._gain_db = self._radio.settings["gain_db"] = gain_db
        return gain_db

    def expect(self, count: int) -> None:
        """Open the buffer for the next capture in the background, and read off its first block."""
        self._background.start(lambda: self._get_ready(count))

    def forget(self) -> None:
        """The capture that was expected will not come."""
        if not self._keeps_buffer:
            self._background.start(self._close)

    def capture(self, count: int) -> Complex:
        self._background.finish()
        with device_errors(self._radio.uri):
            self._resize(count)
            try:
                samples = self._read()
            finally:
                if not self._keeps_buffer:
                    self._background.start(self._close)
        return shifted(samples[:count] / _ADC_FULL_SCALE, SUBCARRIER - self._radio.receive_offset)

    def _get_ready(self, count: int) -> None:
        self._resize(count)
        if not self._is_open:
            self._read()

    def _resize(self, count: int) -> None:
        sdr, rate = self._sdr, self._bench.sample_rate_hz
        if not count <= sdr.rx_buffer_size <= count + _SPARE_S * rate * self._keeps_buffer:
            self._close()  # a new size counts only for a new buffer
            sdr.rx_buffer_size = count
            if (duration_ms := 1000 * count / rate) > TIMEOUT_MS / 8:
                sdr.ctx.set_timeout(TIMEOUT_MS + int(4 * duration_ms))

    def _read(self) -> Complex:
        self._is_open = True
        samples = np.asarray(self._sdr.rx(), np.complex64)
        if len(samples) != (asked := self._sdr.rx_buffer_size):
            raise DeviceError(f"{self._radio.uri}: gave {len(samples)} of {asked} samples")
        return samples

    def _close(self) -> None:
        self._sdr.rx_destroy_buffer()
        self._is_open = False
