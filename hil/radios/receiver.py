"""The receiving radio."""

import numpy as np

from dsp.arrays import Complex
from hil.config.bench_schema import BenchConfig
from hil.errors import DeviceError
from hil.radios.library import TIMEOUT_MS
from hil.radios.radio import Radio, allowed_range, device_errors

_ADC_FULL_SCALE = 2**11
_GAIN_KEY = "bench.receiver.gain_db"


class IioReceiver:
    """The first port of a tuned `radio`, at manual gain. Each capture is one unbroken DMA block.

    The kernel keeps four old blocks and drops new data, so by default each capture gets a new
    buffer. With `one_block` the buffer is kept, and the kernel is asked to queue nothing.
    """

    def __init__(self, radio: Radio, bench: BenchConfig) -> None:
        self._radio, self._sdr, self._bench = radio, radio.sdr, bench
        self._keeps_buffer = bench.receiver.buffering == "one_block"
        self._gain_db: int | None = None
        with device_errors(radio.uri):
            self._port = radio.channels("voltage0", False)[0]
            radio.set_word(self._port, "gain_control_mode", "manual")
            self._gains = allowed_range(self._port, "hardwaregain")  # depends on the band
            self._sdr.rx_enabled_channels = [0]
            self._sdr._rxadc.set_kernel_buffers_count(1 if self._keeps_buffer else 4)
            if bench.receiver.gain_db != "auto":
                radio.set(self._port, "hardwaregain", bench.receiver.gain_db, _GAIN_KEY)

    def set_gain(self, gain_db: int) -> int:
        gain_db = int(np.clip(gain_db, *self._gains))
        if gain_db != self._gain_db:
            with device_errors(self._radio.uri):
                self._radio.set(self._port, "hardwaregain", gain_db, _GAIN_KEY)
            self._gain_db = gain_db
        return gain_db

    def capture(self, count: int) -> Complex:
        sdr, duration_ms = self._sdr, 1000 * count / self._bench.sample_rate_hz
        with device_errors(self._radio.uri):
            if count != sdr.rx_buffer_size:  # a new size counts only for a new buffer
                sdr.rx_destroy_buffer()
                sdr.rx_buffer_size = count
                if duration_ms > TIMEOUT_MS / 8:
                    sdr.ctx.set_timeout(TIMEOUT_MS + int(4 * duration_ms))
            try:
                samples = np.asarray(sdr.rx(), np.complex64)
            finally:
                if not self._keeps_buffer:
                    sdr.rx_destroy_buffer()
        if len(samples) != count:
            raise DeviceError(f"{self._radio.uri}: gave {len(samples)} of {count} samples")
        return samples / _ADC_FULL_SCALE
